import copy
import functools
import multiprocessing
import threading
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import RecordEpisodeStatistics

from shepherd_baselines import make_agent
from shepherd_gym.envs.vector import ShepherdVectorEnv
from tests.helpers import STROMBOM

# Short episodes, of which some succeed and some run out of time.
QUICK = {"num_sheep": 20, "max_ticks": 140, "params": {"field_size": 50.0}}


def both_kinds(mode, **keywords):
    native = gym.make_vec(STROMBOM, 6, autoreset_mode=mode, **keywords)
    looped = gym.make_vec(STROMBOM, 6, "sync", {"autoreset_mode": mode}, **keywords)
    assert isinstance(native, ShepherdVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    return native, looped


def assert_same_info(info, expected):
    for name in (name for name in expected if not name.startswith("_")):
        mask = expected[f"_{name}"]
        np.testing.assert_array_equal(info[f"_{name}"], mask)
        if isinstance(expected[name], dict):
            assert_same_info(info[name], expected[name])
        else:
            assert data_equivalence(list(info[name][mask]), list(expected[name][mask]), exact=True)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_every_autoreset_mode_matches_a_loop_of_single_envs(mode):
    native, looped = both_kinds(mode, **QUICK)
    agent = make_agent("strombom", native)
    np.testing.assert_array_equal(native.reset(seed=3)[0], looped.reset(seed=3)[0])
    endings = np.zeros(2)
    for _ in range(80):
        actions, _ = agent.predict()
        *step, info = native.step(actions)
        *expected, expected_info = looped.step(actions)
        assert data_equivalence(step, expected, exact=True)
        assert_same_info(info, expected_info)
        endings += step[2].sum(), step[3].sum()
        if mode is AutoresetMode.DISABLED and (ended := step[2] | step[3]).any():
            seen = [env.reset(options={"reset_mask": ended})[0] for env in (native, looped)]
            np.testing.assert_array_equal(*seen)
    assert endings.all()


def test_statistics_skip_the_reset_step_and_both_endings_clear_them():
    env = RecordEpisodeStatistics(gym.make_vec(STROMBOM, 6, reward={"time": 1}, **QUICK))
    agent = make_agent("strombom", env)
    env.reset(seed=0)
    episodes = 0
    for _ in range(90):
        *_, info = env.step(agent.predict()[0])
        for index in np.flatnonzero(info.get("_episode", [])):
            ticks = info["completion_step"][index]
            assert (info["episode"]["r"][index], info["episode"]["l"][index]) == (
                -ticks,
                -(-ticks // 5),
            )
            episodes += 1
    assert episodes > 12


def test_a_mask_resets_only_its_envs_and_the_options_are_left_alone():
    env = gym.make_vec(STROMBOM, 3)
    env.reset(seed=0)
    before = env.step(np.ones((3, 2)))[0]
    options = {"reset_mask": np.array([False, True, False]), "dogs": [[1, 2]]}
    after, _ = env.reset(options=options)
    np.testing.assert_array_equal(after[::2], before[::2])
    assert [state.tick for state in env.states] == [5, 0, 5]
    assert env.states[1].dogs.tolist() == [[1, 2]]
    assert set(options) == {"reset_mask", "dogs"}


@pytest.mark.parametrize(("steps", "expected"), [(3, 3), (-1, 4), (100, 4)])
def test_max_episode_steps_truncates(steps, expected):
    env = gym.make_vec(STROMBOM, 2, max_episode_steps=steps, max_ticks=20)
    env.reset(seed=0)
    truncations = [env.step(np.zeros((2, 2)))[3].all() for _ in range(expected)]
    assert truncations == [False] * (expected - 1) + [True]


def test_returned_arrays_never_change():
    env = gym.make_vec(STROMBOM, 2, max_ticks=10, autoreset_mode="SameStep")
    env.reset(seed=0)
    steps = [env.step(np.ones((2, 2))) for _ in range(2)]
    kept = copy.deepcopy(steps)
    for _ in range(4):
        env.step(-np.ones((2, 2)))
    assert data_equivalence(steps, kept, exact=True)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda env: env.step([[0, 0], [np.nan, 0]]), "dog_0 in env 1 must be finite"),
        (lambda env: env.step([0, 0]), r"must have shape \(2, 2\), not \(2,\)"),
        (lambda env: env.reset(seed=[1]), "a list of 2"),
        (lambda env: env.reset(options={"reset_mask": np.zeros(2, bool)}), "some True"),
        (lambda env: env.reset(options={"reset_mask": np.array([0, 1])}), "bool array"),
    ],
)
def test_misuse_changes_no_env(misuse, message):
    env = gym.make_vec(STROMBOM, 2)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match=message):
        misuse(env)
    assert data_equivalence(env.step(np.ones((2, 2))), twin.step(np.ones((2, 2))), exact=True)


def test_without_autoreset_an_ended_env_must_be_reset():
    env = gym.make_vec(STROMBOM, 2, max_ticks=1, autoreset_mode=AutoresetMode.DISABLED)
    env.reset(seed=0)
    env.step(np.zeros((2, 2)))
    with pytest.raises(ResetNeeded, match="env 0"):
        env.step(np.zeros((2, 2)))


def test_a_batch_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="num_envs must be at most 199 "):
        gym.make_vec(STROMBOM, 1000, num_sheep=100_000)


def test_a_refused_env_can_still_be_closed():
    env = ShepherdVectorEnv.__new__(ShepherdVectorEnv)
    with pytest.raises(ValueError, match="num_envs"):
        env.__init__("shepherd_gym.models.strombom:Strombom", 0)
    env.close()
    assert env.closed


def test_memory_is_small_and_flat():
    gym.make_vec(STROMBOM, 1).reset()
    env, actions = gym.make_vec(STROMBOM, 1), np.zeros((4096, 2))
    env.reset()
    env.step(actions[:1])
    tracemalloc.start()
    env = gym.make_vec(STROMBOM, 4096, action_repeat=1, max_ticks=20)
    env.reset(seed=0)
    in_use = []
    for _ in range(2):
        for _ in range(21):
            env.step(actions)
        in_use.append(tracemalloc.get_traced_memory()[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert in_use[1] - in_use[0] < 20e3


def test_no_thread_starts_unless_asked_for():
    before = threading.active_count()
    env = gym.make_vec(STROMBOM, 64)
    env.reset(seed=0)
    env.step(np.zeros((64, 2)))
    assert threading.active_count() == before


def step_and_compare(env, expected):
    np.testing.assert_array_equal(env.step(np.ones((4, 2)))[0], expected)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_threads_survive_a_fork():
    env = gym.make_vec(STROMBOM, 4, num_threads=2)
    env.reset(seed=0)
    expected = copy.deepcopy(env).step(np.ones((4, 2)))[0]
    context = multiprocessing.get_context("fork")
    child = context.Process(target=step_and_compare, args=(env, expected), daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


@pytest.mark.parametrize("context", multiprocessing.get_all_start_methods()[:2])
def test_workers_in_other_processes_give_the_same_episodes(context):
    native = gym.make_vec(STROMBOM, 2)
    native.reset(seed=0)
    expected = native.step(np.ones((2, 2)))[0]
    make = functools.partial(gym.make, f"shepherd_gym:{STROMBOM}")
    workers = gym.vector.AsyncVectorEnv([make, make], context=context)
    workers.reset(seed=0)
    np.testing.assert_array_equal(workers.step(np.ones((2, 2)))[0], expected)
    workers.close()
