import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

from examples import recurrent_vision
from shepherd_training import benchmark_seeds
from shepherd_training.evaluation import episodes
from tests.helpers import STROMBOM

KEYWORDS = {"observation": "vision", "frame": "goal", "max_ticks": 100}
SEEDS = benchmark_seeds(0, 3)


def returns(model, forgets):
    """Plays `SEEDS` in turn. The dog forgets at each "episode", each "step", or "never"."""
    env, memory, totals = gym.make(STROMBOM, **KEYWORDS), None, []
    for seed in SEEDS:
        observation, info = env.reset(seed=seed)
        totals.append(0.0)
        memory = memory if forgets == "never" else None
        while "is_success" not in info:
            memory = None if forgets == "step" else memory
            action, memory = model.predict(observation, memory, deterministic=True)
            observation, reward, _, _, info = env.step(action)
            totals[-1] += reward
    return totals


def test_the_zip_remembers_within_an_episode_and_not_beyond_it(mean_return, monkeypatch):
    model = recurrent_vision.train(steps=1)
    expected = pytest.approx(np.mean(returns(model, forgets="episode")), abs=1e-6)
    for mistake in ("step", "never"):
        assert np.mean(returns(model, mistake)) != expected

    monkeypatch.setattr(episodes, "_BATCH", 1)  # each episode takes over the last one's slot
    assert mean_return(recurrent_vision.FOLDER / "dog.zip", len(SEEDS), max_ticks=100) == expected
