"""The state of many episodes, as arrays with the batch axis first, and the names of their parts."""

import dataclasses
import math
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.compiler.lanes import LANES

# Rows of a flock and columns of a dog. A heading is a unit vector, or zero for a sheep at rest.
X, Y, HEADING_X, HEADING_Y = range(4)

# A sheep's number. Sheep that leave the field are swapped to the back, so a slot is not a name.
IDENTITY = 4
FIRST_MODEL_ROW = 5

# A dog's control cost over the episode, and over the current step.
CONTROL_COST, STEP_CONTROL_COST = 4, 5
FIRST_MODEL_COLUMN = 6

# Rows of the obstacles. Each is a capsule: a disc has no length, a wall no radius.
START_X, START_Y, END_X, END_Y, RADIUS = range(5)
OBSTACLE_ROWS = 5

# An episode's status. A model's own ways to fail count on from FAILED.
NOT_STARTED, RUNNING, TIMED_OUT, SUCCEEDED, FAILED = range(5)

EPISODE = np.dtype(
    [
        ("key", np.uint64),  # all of the episode's noise follows from it
        ("serial", np.int64),  # counts this slot's resets
        ("status", np.int64),
        ("tick", np.int64),
        ("max_ticks", np.int64),
        ("num_sheep", np.int64),  # still on the field, in the first slots
        ("num_obstacles", np.int64),
        ("step_ticks", np.int64),  # ticks made in the current step
        ("step_objective", np.float64),  # the paper's own cost, summed over them
        ("potential", np.float64),
        ("paid_potential", np.float64),  # its value at the last reward
    ]
)


@dataclasses.dataclass(slots=True)
class Batch:
    """Everything that changes as episodes run. Rows are padded to whole `LANES`."""

    episodes: Array
    """(envs,) of `EPISODE`."""
    sheep: Array
    """(envs, rows, padded sheep) float32. One env's part is called a flock."""
    dogs: Array
    """(envs, dogs, columns) float64."""
    herd: Array
    """(envs, fields) float64: variables of the herd as a whole."""
    obstacles: Array
    """(envs, `OBSTACLE_ROWS`, padded obstacles) float32."""
    commands: Array
    """(envs, dogs, 2) float64: the current actions, in the world frame and the unit disc."""
    workspace: Any
    """The model's scratch memory, shared by the batch's envs. It carries nothing between ticks."""

    def __len__(self) -> int:
        return len(self.episodes)

    @property
    def arrays(self) -> tuple[Array, Array, Array, Array, Array]:
        """Episodes, sheep, dogs, obstacles and commands: what a flock's tick needs."""
        return self.episodes, self.sheep, self.dogs, self.obstacles, self.commands

    def part(self, envs: slice, workspace: Any = None) -> "Batch":
        """A view of some envs. One that runs in another thread needs a workspace of its own."""
        return Batch(
            self.episodes[envs],
            self.sheep[envs],
            self.dogs[envs],
            self.herd[envs],
            self.obstacles[envs],
            self.commands[envs],
            self.workspace if workspace is None else workspace,
        )


def padded(count: int) -> int:
    """`count`, rounded up to whole lanes."""
    return -(-count // LANES) * LANES


def lane_rows(*shape: int, dtype: type = np.float32) -> Array:
    """Zeros whose last axis is padded to whole lanes, and which start on a cache line."""
    shape = (*shape[:-1], padded(shape[-1]))
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)
