"""Where the animals have been, in bounded memory."""

import collections

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.rendering.queries import flock_centre
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.state import State

_MOST_TRACED_SHEEP = 64
_RECENT_POINTS = 40


class Trail:
    """The paths of some points. When it is full, it keeps every other sample from then on."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._samples: list[Array] = []
        self._latest: list[Array] = []
        self._count = 0
        self._stride = 1

    def add(self, points: Array) -> None:
        self._latest = [points]
        if self._count % self._stride == 0:
            self._samples.append(points)
            if len(self._samples) > self._capacity:
                self._samples, self._stride = self._samples[::2], 2 * self._stride
        self._count += 1

    def paths(self) -> Array:
        """(points, samples, 2), from the first sample to the latest."""
        return np.array(self._samples + self._latest).swapaxes(0, 1)


class Trails:
    """An episode's trails. `detail` multiplies the samples kept, for a picture drawn once."""

    def __init__(self, scenario: BatchScenario, detail: int = 1) -> None:
        self._scenario = scenario
        num_sheep = scenario.flock.num_sheep
        self._traced = np.arange(0, num_sheep, -(-num_sheep // _MOST_TRACED_SHEEP) or 1)
        self.sheep = Trail(128 * detail)
        self.centre = Trail(1024 * detail)
        self.dogs = Trail(2048 * detail)
        self.recent_dogs: collections.deque[Array] = collections.deque(maxlen=_RECENT_POINTS)
        self.facing = np.zeros((num_sheep, 2))
        """Each sheep's last heading: one that stops keeps facing that way."""

    def add(self, state: State) -> None:
        self.sheep.add(state.sheep[self._traced])
        self.centre.add(flock_centre(self._scenario, state)[np.newaxis])
        self.dogs.add(state.dogs)
        self.recent_dogs.append(state.dogs)
        moving = state.sheep_headings.any(axis=1, keepdims=True)
        np.copyto(self.facing, state.sheep_headings, where=moving)
