"""An SB3 zip is exported so that it plays as it did, or is refused by name."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.spaces import Discrete
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from torch import nn

from shepherd_baselines import make_agent
from shepherd_baselines.learned.network import Network
from shepherd_training import SheepSetExtractor, Task
from shepherd_training.evaluation.networks import check_alike
from shepherd_training.experiments.stress.in_distribution import trained_conditions
from tests.helpers import SAMPLES, STROMBOM, reads_the_sample_runs
from tests.manual.pages import onnx_dog

KEYWORDS = {"observation": "knn", "k": 2, "frame": "goal", "action_repeat": 4, "max_ticks": 40}
LAYOUT = {"sheep": (2, 5), "goal": (2,), "heading": (2,)}
SETS = {
    "features_extractor_class": SheepSetExtractor,
    "features_extractor_kwargs": {"layout": LAYOUT, "width": 4},
}


def same(env):
    return env


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32([0, -4]), np.float32([3, 1]))


def three_ways(env):
    return wrappers.TransformAction(env, lambda index: np.eye(3, 2)[index], Discrete(3))


def halved(env):
    return wrappers.TransformObservation(env, lambda seen: seen / 2, env.observation_space)


class Doubling(FlattenExtractor):
    def forward(self, observations):
        return 2 * observations


class Contrary(ActorCriticPolicy):
    def _predict(self, observation, deterministic=False):
        return -super()._predict(observation, deterministic)


def saved(folder, algorithm=PPO, wrap=same, vec=same, policy="MlpPolicy", sde=False, **network):
    """A model whose weights are far from zero, and the envs that it has met."""
    envs = vec(DummyVecEnv([lambda: wrap(gym.make(STROMBOM, **KEYWORDS))]))
    if isinstance(algorithm, str):
        algorithm = getattr(pytest.importorskip("sb3_contrib"), algorithm)
    options = {"policy_kwargs": {"net_arch": [8], **network}} | ({"use_sde": True} if sde else {})
    model = algorithm(policy, envs, seed=0, **options)
    model._setup_learn(1)  # notes the first observation, as training does
    for weights in model.policy.parameters():
        nn.init.normal_(weights, 0, 0.25)
    for _ in range(30):
        envs.step([envs.action_space.sample()])
    model.save(folder / "dog.zip")
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
        normaliser.save(folder / "statistics.pkl")
    return model, envs


@pytest.mark.parametrize(
    ("training", "constants"),
    [
        ({}, ""),
        ({"algorithm": A2C, "sde": True, "squash_output": True}, ""),
        ({"algorithm": "TQC"}, ""),
        ({"algorithm": "ARS", "with_bias": False}, ""),
        ({"algorithm": SAC, "wrap": rescaled}, ",rescale=true"),
        ({"wrap": rescaled, "activation_fn": nn.ReLU}, ",rescale=true"),
        (
            {"algorithm": TD3, "wrap": lambda env: wrappers.FrameStackObservation(env, 3)},
            ",frames=3,padding=reset",
        ),
        (
            {"vec": lambda envs: VecFrameStack(VecNormalize(envs, clip_obs=1.5), 2), **SETS},
            ",normaliser=statistics.pkl,padding=zero",
        ),
        (
            {"vec": lambda envs: VecNormalize(VecFrameStack(envs, 2), clip_obs=1.5)},
            ",normaliser=statistics.pkl,frames=2,padding=zero",
        ),
    ],
)
def test_both_files_play_as_the_zip_does(shepherd, tmp_path, monkeypatch, training, constants):
    monkeypatch.chdir(tmp_path)
    model, envs = saved(tmp_path, **training)
    for out in ("dog.npz", "dog.onnx"):
        shepherd("export", f"dog.zip{constants}", "--env", STROMBOM, "--out", out)
    env, dog = envs.unwrapped.envs[0].unwrapped, onnx_dog("dog.onnx")
    assert dog.about["action_repeat"] == 4
    agent, seen, space = (
        make_agent("learned", env, weights="dog.npz"),
        envs.reset(),
        envs.action_space,
    )
    for _ in range(15):
        action = model.predict(seen, deterministic=True)[0]
        expected = 2 * (action[0] - space.low) / (space.high - space.low) - 1
        expected /= max(np.linalg.norm(expected), 1)
        for ours in (agent.predict()[0], dog.act(env.simulation.observe().reshape(1, -1))[0]):
            np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-5)
        seen, _, [ended], _ = envs.step(action)
        dog.memory *= not ended


@pytest.mark.parametrize(
    ("training", "constants", "named"),
    [
        ({"activation_fn": nn.ELU}, "", "activation ELU"),
        ({"features_extractor_class": Doubling}, "", "custom features extractor Doubling"),
        ({"policy": Contrary}, "", "Contrary._predict"),
        (
            {"algorithm": "RecurrentPPO", "policy": "MlpLstmPolicy", "n_lstm_layers": 2},
            "",
            "an LSTM",
        ),
        ({"algorithm": DQN, "wrap": three_ways}, "", "discrete actions"),
        ({"vec": VecNormalize}, "", "VecNormalize"),
        ({"vec": lambda envs: VecFrameStack(envs, 2)}, ",frames=2", "padding=zero"),
        ({"wrap": halved}, "", "wrapper of its observations"),
        ({"wrap": wrappers.NormalizeObservation}, "", "cannot hold a wrapper"),
        ({}, ",wrapper=gymnasium.wrappers:ClipAction", "the wrapper ClipAction"),
        ({"wrap": rescaled}, ",rescale=false", "not rescaled"),
    ],
)
def test_what_no_file_can_hold_is_named(refusal, tmp_path, training, constants, named):
    saved(tmp_path, **training)
    words = f"{tmp_path / 'dog.zip'}{constants}", "--env", STROMBOM, "--out", tmp_path / "dog.npz"
    assert named in refusal("export", *words)
    assert not (tmp_path / "dog.npz").exists()


@reads_the_sample_runs
def test_what_a_zip_does_not_record_is_asked_for(shepherd, refusal, tmp_path):
    (path := tmp_path / "old.zip").write_bytes((SAMPLES / "run-v1" / "policy.zip").read_bytes())
    out = "--out", tmp_path / "dog.npz"
    assert "--env" in refusal("export", path, *out)
    assert "frame or action_repeat" in refusal("export", path, "--env", STROMBOM, *out)
    senses = "observation=summary,frame=world,action_repeat=5"
    shepherd("export", f"{path},{senses}", "--env", STROMBOM, *out)
    assert Network.load(out[1]).senses == {"observation": "summary", "frame": "world"}
    assert trained_conditions(f"learned,weights={out[1]}", Task(STROMBOM)) is None


def test_a_part_that_has_no_name_is_noticed_by_its_actions():
    class Still:
        def predict(self, observations, **_):
            return np.zeros((len(observations), 2)), None

    with pytest.raises(ValueError, match="its layers alone act"):
        check_alike(Network.load(SAMPLES / "weights-v1.npz"), Still())
