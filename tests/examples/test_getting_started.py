"""Each library's first example runs on our env. RL Zoo's is in test_rl_zoo.py.

The code is read from the README that the installed library carries. It gets another id, and fewer
steps. Where a README has no example that fits, the test makes the calls of the library's manual.
"""

import functools
import importlib.metadata
import re

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy

import shepherd_gym
from tests.helpers import STROMBOM
from tests.manual.pages import PARSER

STEPS = 20
"""In an episode of `short_id`."""


@pytest.fixture
def short_id():
    spec = gym.spec(STROMBOM)
    gym.register("Short-v0", spec.entry_point, kwargs=spec.kwargs | {"max_ticks": 5 * STEPS})
    yield "Short-v0"
    del gym.registry["Short-v0"]


def run_readme(library, *marks, changes):
    """Run the first block that holds each mark, with these patterns replaced. Gives its names."""
    readme = importlib.metadata.metadata(library).json["description"]
    blocks = [token.content for token in PARSER.parse(readme) if token.type == "fence"]
    code = "\n".join(next(block for block in blocks if mark in block) for mark in marks)
    for pattern, replacement in changes.items():
        code, count = re.subn(pattern, replacement, code)
        assert count, f"The README of {library} no longer has {pattern}."
    names = {}
    exec(code, names)
    return names


def test_gymnasium():
    names = run_readme("gymnasium", "gym.make", changes={"CartPole-v1": STROMBOM})
    assert names["env"].unwrapped.state.tick == 5 * 1000


@pytest.mark.parametrize("mark", ["vec_env.render()", 'PPO("MlpPolicy", "CartPole-v1")'])
def test_stable_baselines3(monkeypatch, mark):
    short = functools.partialmethod(PPO.__init__, n_steps=8, batch_size=8)
    monkeypatch.setattr(PPO, "__init__", short)
    changes = {"CartPole-v1": STROMBOM, r"\b10_?000?\b": "8"}
    model = run_readme("stable-baselines3", mark, changes=changes)["model"]
    assert model.num_timesteps == 8
    assert model.get_env().get_attr("state")[0].tick == 5 * 8


def test_sb3_contrib(short_id):
    algorithm = pytest.importorskip("sb3_contrib").RecurrentPPO
    model = algorithm("MlpLstmPolicy", short_id, n_steps=8, batch_size=8).learn(8)
    _, lengths = evaluate_policy(model, model.get_env(), 2, return_episode_rewards=True)
    assert lengths == [STEPS] * 2


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="This PettingZoo has no registry.")
def test_pettingzoo():
    changes = {r"butterfly/pistonball-v\d+": "Shepherd-Jadhav-v0"}
    names = run_readme("pettingzoo", 'make("aec"', "agent_iter", changes=changes)
    assert names["info"]["completion_step"] > 0
    assert not names["env"].agents


def test_supersuit():
    pytest.importorskip("supersuit")
    # Its example is for pictures, and ours have no colours to reduce.
    changes = {"SpaceInvaders-v0": STROMBOM, r"color_reduction_v0\(env, 'full'\)": "env"}
    env = run_readme("supersuit", "gymnasium.make", changes=changes)["env"]
    frames = env.reset(seed=0)[0].reshape(4, -1)
    np.testing.assert_array_equal(frames[-1], gym.make(STROMBOM).reset(seed=0)[0])


@pytest.mark.filterwarnings("ignore:`\\w+` is set to None")
def test_minari(minari, short_id):
    changes = {"FrozenLake-v1": short_id, r"range\(100\)": "range(3)"}
    dataset = run_readme("minari", "DataCollector(", changes=changes)["dataset"]
    assert (dataset.total_episodes, dataset.total_steps) == (3, 3 * STEPS)
    assert dataset.recover_environment().spec.max_episode_steps == STEPS


def test_torchrl(short_id):
    envs = pytest.importorskip("torchrl.envs")
    changes = {r"HalfCheetah-v\d+": short_id, "cuda:0": "cpu"}
    env = run_readme("torchrl", "base_env = GymEnv(", changes=changes)["env"]
    env.transform[0].init_stats(STEPS)
    envs.check_env_specs(env)
    assert env.rollout(100)["next", "truncated"].ravel().tolist() == [False] * (STEPS - 1) + [True]


def test_torchrl_takes_a_batch_and_a_team():
    envs = pytest.importorskip("torchrl.envs")
    batch = gym.make_vec(STROMBOM, 3, max_ticks=10, autoreset_mode="SameStep")
    steps = envs.GymWrapper(batch).rollout(4, break_when_any_done=False)
    assert steps["next", "truncated"].squeeze(-1).tolist() == [[False, True] * 2] * 3
    team = envs.PettingZooWrapper(shepherd_gym.parallel_env(STROMBOM, num_dogs=3, max_ticks=10))
    assert team.rollout(4)["dog", "action"].shape == (2, 3, 2)
