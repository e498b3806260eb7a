"""A dog with trends sees the same in training, in its run's env, and as plain arrays."""

import gymnasium as gym
import numpy as np

from shepherd_baselines import make_agent
from shepherd_training import load_run, make_sb3_vec_env
from shepherd_training.learning.export import export_policy
from shepherd_training.sb3.stacking import Trends
from shepherd_training.sb3.vec_wrappers import VecTrends

GATHER, KEYWORDS = "Shepherd-Gather-v0", {"flock": "jadhav", "level": "easy", "max_steps": 6}


def test_a_batch_gives_what_a_single_env_does_across_the_end_of_an_episode():
    single = Trends(gym.make(GATHER, **KEYWORDS), [4, 2])
    batch = VecTrends(make_sb3_vec_env(GATHER, 1, seed=5, **KEYWORDS), [4, 2])
    np.testing.assert_array_equal(batch.reset()[0], single.reset(seed=5)[0])
    for action in np.random.default_rng(0).uniform(-1, 1, (9, 2)).astype(np.float32):
        [seen], _, [ended], [info] = batch.step(action[np.newaxis])
        expected = single.step(action)[0]
        assert expected[: len(expected) // 3].any()
        if ended:
            np.testing.assert_array_equal(info["terminal_observation"], expected)
            expected = single.reset()[0]
        np.testing.assert_array_equal(seen, expected)


def test_the_exported_dog_acts_as_its_policy_does(shepherd, tmp_path):
    settings = "flock=jadhav", "max_steps=6", "n_envs=4", "n_steps=8", "batch_size=32"
    shepherd("train", GATHER, "--out", tmp_path, "--steps", 32, *(f"--set={s}" for s in settings))
    run = load_run(tmp_path)
    export_policy(run).save(tmp_path / "dog.npz")
    env, policy = run.make_env(), run.load_policy()
    dog = make_agent("learned", env, weights=tmp_path / "dog.npz")
    observation, _ = env.reset(seed=0)
    for _ in range(5):
        action = policy.predict(observation, deterministic=True)[0]
        np.testing.assert_allclose(dog.predict()[0], action, atol=1e-5)
        observation = env.step(np.array([0.6, 0.8], np.float32))[0]
    assert run.trends
    assert run.flocks_met == {"medium": ["jadhav"]}
