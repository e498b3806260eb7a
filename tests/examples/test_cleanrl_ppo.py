import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import vector as wrappers

from examples import cleanrl_ppo
from tests.helpers import STROMBOM

TEN_STEPS = 50  # ticks
ACTIONS = np.random.default_rng(0).uniform(-2, 2, (25, 2, 2)).astype(np.float32)


def play(envs):
    """All that two episodes and a bit give back, but for the time they took."""
    envs = wrappers.DictInfoToList(envs)
    results = [envs.reset(seed=0), *(envs.step(action) for action in ACTIONS.copy())]
    envs.close()
    for *_, infos in results:
        for info in infos:
            info.get("episode", {}).pop("t", None)
    return results


@pytest.mark.skipif(
    gym.__version__ == "1.1.0", reason="Its DictInfoToList fails on its own episode statistics."
)
@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_wrapped_workers_give_what_the_wrapped_native_batch_does(context):
    if context not in multiprocessing.get_all_start_methods():
        pytest.skip(f"This platform cannot {context}.")
    workers = cleanrl_ppo.make_envs(context, 2, TEN_STEPS)
    assert {process._start_method for process in workers.unwrapped.processes} == {context}
    np.testing.assert_equal(play(workers), play(cleanrl_ppo.make_envs("native", 2, TEN_STEPS)))


@pytest.mark.filterwarnings("ignore:::gymnasium.spaces.box")  # the wrappers' own casts of bounds
@pytest.mark.parametrize(
    "wrap",
    [
        lambda envs: wrappers.RescaleAction(envs, -2.0, 2.0),
        lambda envs: wrappers.RescaleObservation(envs, 0.0, 1.0),
        lambda envs: wrappers.DtypeObservation(envs, np.float64),
        lambda envs: wrappers.TransformReward(envs, np.sign),
        wrappers.FlattenObservation,
    ],
)
def test_other_wrappers_treat_the_native_batch_as_gymnasium_s_own(wrap):
    native, own = (gym.make_vec(STROMBOM, 2, mode, max_ticks=TEN_STEPS) for mode in (None, "sync"))
    np.testing.assert_equal(play(wrap(native)), play(wrap(own)))


def test_a_rollout_leaves_out_reset_steps_and_reports_true_returns():
    envs = cleanrl_ppo.make_envs("native", 2, TEN_STEPS)
    dog = cleanrl_ppo.Dog(envs)
    torch.nn.init.constant_(dog.log_std, -20.0)
    torch.nn.init.zeros_(dog.actor[-1].weight)
    batch, episodes = next(cleanrl_ppo.rollouts(envs, dog, seed=0))
    resets = cleanrl_ppo.ROLLOUT // 11
    assert {len(column) for column in batch} == {2 * (cleanrl_ppo.ROLLOUT - resets)}
    assert len(episodes) == 2 * resets

    env = gym.make(STROMBOM, max_ticks=TEN_STEPS)
    env.reset(seed=0)
    standing_still = sum(env.step(np.zeros(2))[1] for _ in range(10))
    assert episodes[0] == (False, pytest.approx(standing_still, abs=1e-5))


def test_training_raises_the_return(capsys):
    cleanrl_ppo.train(cleanrl_ppo.make_envs("native", 32, max_ticks=300), steps=20_000)
    first, *_, last = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert last > first + 0.2
