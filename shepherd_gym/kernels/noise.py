"""Noise as a pure function of (episode key, tick, stream, animal).

Nothing is drawn in sequence, so an episode does not depend on batch size, threads or action
repeat, and two dogs can meet the same noise. A stream numbers one use of noise within a tick:
models count from 0, shepherds from `SHEPHERD_STREAM`, and the conditions have their own.
"""

import math

import numpy as np

from shepherd_gym.compiler.elementary import log
from shepherd_gym.compiler.jit import Record, inline
from shepherd_gym.compiler.lanes import Lanes, every_lane, first_lane, to_floats
from shepherd_gym.kernels.plane import cos_sin

SHEPHERD_STREAM = 1 << 16
# A pair of normal numbers takes two streams.
PACE_STREAM, RESPONSE_STREAM, ACTION_STREAM, SENSOR_STREAM, DROPOUT_STREAM = range(
    1 << 23, (1 << 23) + 10, 2
)
_STREAM_BITS = 24


@inline
def _tick_hash(episode: Record, tick: int, stream: int) -> np.uint64:
    """SplitMix64's output for this tick and stream."""
    counter = np.uint64((tick << _STREAM_BITS) + stream)
    return mix(episode.key + counter * np.uint64(0x9E3779B97F4A7C15))


@inline
def mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def uniforms(episode: Record, stream: int, animals: Lanes) -> Lanes:
    """A number in [0, 1) for each of these animals, given as lanes of whole numbers."""
    return uniforms_at(episode, episode.tick, stream, animals)


@inline
def uniforms_at(episode: Record, moment: int, stream: int, animals: Lanes) -> Lanes:
    """`uniforms` for a stream that counts its moments in another way than by ticks."""
    seed = _tick_hash(episode, moment, stream)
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
    """A random number in [0, 1) for this animal, in this tick and stream."""
    value: float = first_lane(uniforms(episode, stream, every_lane(animal)))
    return value


@inline
def direction(episode: Record, stream: int, animal: int) -> tuple[float, float]:
    """A random unit vector for this animal, in this tick and stream."""
    return cos_sin(uniform(episode, stream, animal))


@inline
def normals(episode: Record, moment: int, stream: int, animals: Lanes) -> tuple[Lanes, Lanes]:
    """Two standard normal numbers for each animal, by Box and Muller's method."""
    size = math.sqrt(max(-2.0 * log(1.0 - uniforms_at(episode, moment, stream, animals)), 0.0))
    cos, sin = cos_sin(uniforms_at(episode, moment, stream + 1, animals))
    return size * cos, size * sin
