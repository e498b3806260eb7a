"""Small tools that tests in several folders share."""

import functools
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from shepherd_gym.compiler.jit import kernel
from shepherd_gym.core.batch import EPISODE
from shepherd_gym.engine.config import load_model
from shepherd_gym.kernels.noise import uniform
from shepherd_gym.models.base import Flock
from shepherd_gym.registry import model_of, paper_ids

STROMBOM = "Shepherd-Strombom-v0"
GATHER = "Shepherd-Gather-v0"
MIXED = ("strombom", "jadhav", "social-force", "vicsek")
DIFFUSIVE = "Shepherd-Diffusive-v0"
SAMPLES = Path(__file__).parent / "samples"


@functools.cache
def flock_ids():
    """The papers' ids with single sheep."""
    return [each for each in paper_ids() if issubclass(load_model(model_of(each)), Flock)]


def drive_ids():
    """The ids with a flock that holds together, and is driven to the goal from one side."""
    return [each for each in flock_ids() if each != DIFFUSIVE]


reads_the_sample_runs = pytest.mark.skipif(
    np.__version__.startswith("1."), reason="They were saved under NumPy 2."
)


def started(env_id=STROMBOM, seed=0, options=None, **keywords):
    """An unwrapped env at the start of an episode."""
    env = gym.make(env_id, **keywords).unwrapped
    env.reset(seed=seed, options=options)
    return env


def for_all_dogs(env, action):
    """One dog's action as that of every dog in a single env."""
    return np.resize(action, env.action_space.shape)


@kernel
def _draw(episodes, stream, out):
    for animal in range(len(out)):
        out[animal] = uniform(episodes[0], stream, animal)


def noise_of(key, tick, stream, animals):
    """The uniform numbers that animals 0, 1, ... draw from a stream."""
    episodes, out = np.zeros(1, EPISODE), np.empty(animals)
    episodes["key"], episodes["tick"] = key, tick
    _draw(episodes, stream, out)
    return out


def coming_noise(env, stream, animals):
    """`noise_of` for the env's next tick, to hand to a NumPy statement of it."""
    episode = env.simulation.batch.episodes[0]
    return noise_of(episode["key"], episode["tick"], stream, animals)


def unit(vectors):
    """Vectors along the last axis scaled to length one; zero stays zero."""
    vectors = np.asarray(vectors, float)
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.divide(vectors, lengths, out=np.zeros_like(vectors), where=lengths > 0)


def direction(turns):
    return np.stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)], axis=-1)
