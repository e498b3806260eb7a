"""What obstacles and starts need to know of a scenario."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.scales import Scales, Start


class Ground(Protocol):
    own_obstacles: Array

    @property
    def scales(self) -> Scales: ...

    @property
    def max_obstacles(self) -> int: ...

    def checked_start(self, rng: np.random.Generator) -> Start: ...

    @property
    def check_start(self) -> Callable[[Start], None]: ...
