"""Noise as a pure function of (episode key, tick, stream, animal).

Nothing is drawn in sequence, so an episode does not depend on batch size, threads or action
repeat, and two dogs can meet the same noise. A stream numbers one use of noise within a tick:
models count from 0, shepherds from `SHEPHERD_STREAM`.
"""

import numpy as np

from shepherd_gym.compiler.jit import Record, inline
from shepherd_gym.compiler.lanes import Lanes, every_lane, first_lane, to_floats
from shepherd_gym.kernels.plane import cos_sin

SHEPHERD_STREAM = 1 << 16
_STREAM_BITS = 24


@inline
def _tick_hash(episode: Record, stream: int) -> np.uint64:
    """SplitMix64's output for this tick and stream."""
    counter = np.uint64((episode.tick << _STREAM_BITS) + stream)
    bits: np.uint64 = episode.key + counter * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def uniforms(episode: Record, stream: int, animals: Lanes) -> Lanes:
    """A number in [0, 1) for each of these animals, given as lanes of whole numbers."""
    seed = _tick_hash(episode, stream)
    bits = animals * 0x9E3779B9 + seed
    bits = (bits ^ (bits >> 16)) * 0x85EBCA6B + (seed >> np.uint64(32))
    bits = (bits ^ (bits >> 13)) * 0xC2B2AE35
    return to_floats((bits ^ (bits >> 16)) >> 8) * 2.0**-24


@inline
def directions(episode: Record, stream: int, animals: Lanes) -> tuple[Lanes, Lanes]:
    """A random unit vector for each of these animals."""
    return cos_sin(uniforms(episode, stream, animals))


@inline
def uniform(episode: Record, stream: int, animal: int) -> float:
    """`uniforms` for one animal."""
    value: float = first_lane(uniforms(episode, stream, every_lane(animal)))
    return value


@inline
def direction(episode: Record, stream: int, animal: int) -> tuple[float, float]:
    """`directions` for one animal."""
    return cos_sin(uniform(episode, stream, animal))
