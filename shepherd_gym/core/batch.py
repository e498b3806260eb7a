"""The state of many episodes, as arrays with the batch axis first, and the names of their parts."""

import dataclasses
import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.compiler.lanes import LANES

# Rows of a flock and columns of a dog. A heading is a unit vector, or zero for a sheep at rest.
X, Y, HEADING_X, HEADING_Y = range(4)

# A sheep's number. Sheep that leave the field are swapped to the back, so a slot is not a name.
IDENTITY = 4
FIRST_MODEL_ROW = 5

# The last rows of a flock, once a condition needs them. From LAST_SEEN on, four rows hold the
# position and heading in which each sheep was last perceived, and two before them its other looks.
CONDITION_ROWS = 10
SEEN_MARK, SEEN_SPEED = -10, -9
LAST_SEEN = -8
PACE, RESPONSE, CALM_X, CALM_Y = range(-4, 0)

# Entries of a dog's pipeline: its velocity, this step's noise, its heading in this tick under a
# limit on turning, and a ring of delayed commands.
VELOCITY, JOSTLE, FACING, UNDER_WAY = range(4)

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
        # What every tick touches lies together.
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
        ("goal_x", np.float64),  # where the flock should go next
        ("goal_y", np.float64),
        ("full_cost", np.float64),  # of a tick at top speed; 0 if the flock's tick charges
        ("ticks_in_step", np.int32),  # the id's default action repeat, whatever the env's is
        ("pause_tick", np.int32),  # at which the flock hands back to the engine; 0 for never
        ("flock_size", np.int32),  # sheep at the start
        ("paused", np.int8),
        ("checks_success", np.int8),  # by a scenario between ticks, and not within the flock's tick
        ("paced", np.int8),  # whether sheep have a PACE
        ("responsive", np.int8),  # whether the flock's tick is to read RESPONSE
        # Conditions.
        ("action_noise", np.float64),
        ("max_change", np.float64),  # of a dog's velocity in a tick; 0 for no limit
        ("max_turn", np.float64),  # of a dog's heading in a tick, in whole turns; 0 for no limit
        ("sensor_noise", np.float64),  # as a length
        ("sensor_dropout", np.float64),
        ("delay", np.int32),  # in ticks
        ("calm_noted", np.int8),  # whether `move_sheep` is to apply it instead, in this tick
        # Scenarios.
        ("level", np.int8),  # its place among the scenario's levels
        ("stage", np.int8),  # those that are done
        ("stages", np.int8),
        ("navigation_row", np.int16),  # where its navigation field begins; 0 for none
        ("gate_row", np.int16),  # of the rows that count passages, while a stage is left
        ("done", np.int8),  # whether the task is, as the animals stand
        ("done_since", np.int32),  # a tick, or -1
        ("hold", np.int64),  # ticks for which it must stay done
        ("home_x", np.float64),  # where it should end, in a task of several stages
        ("home_y", np.float64),
        ("landmark_x", np.float64),  # the aim point for a dog that senses only some sheep
        ("landmark_y", np.float64),
        ("seen_goal_x", np.float64),  # the aim point of the sheep as they are perceived
        ("seen_goal_y", np.float64),
        ("seen_goal_tick", np.int64),  # at which that was worked out, or -1
        ("first_work", np.float64),  # that the sheep had to do at the start, in reaches
        ("progress", np.float64),
        ("wall_margin", np.float64),  # how far sheep keep off walls
        ("see_through", np.int64),  # the first so many obstacles hide nothing
        ("own_limit", np.int64),  # in ticks, from a scenario that gives each episode its own; or 0
        ("tick_ceiling", np.int64),  # the env's limit; `max_ticks` is the lower of the two
        # Under `keep_off`.
        ("closest_approach", np.float64),  # of any dog to any sheep, in reaches
        ("step_approach", np.float64),  # the same, in the current step
        ("intrusions", np.int32),  # default steps in which a dog was too near
        ("step_intrusions", np.int32),  # those that the current step has added
        ("last_intrusion", np.int32),  # the number of the last of them, or -1
    ],
    align=True,
)


@dataclasses.dataclass(slots=True)
class Batch:
    """The state of many episodes, as arrays. Slots are padded to a multiple of 16."""

    episodes: Array
    """(envs,) records, with fields such as `tick`, `status` and `num_sheep`."""
    sheep: Array
    """(envs, rows, slots) float32. One env's part is called a flock."""
    dogs: Array
    """(envs, dogs, columns) float64 positions, headings and further variables."""
    herd: Array
    """(envs, fields) float64: variables of the herd as a whole."""
    obstacles: Array
    """(envs, 5, slots) float32 discs and walls."""
    routes: Array
    """(envs, rows, padded waypoints) float32, as in `kernels.routes`. Most tasks have no rows."""
    commands: Array
    """(envs, dogs, 2) float64: the current actions, in the world frame and the unit disc."""
    pipelines: Array
    """(envs, dogs, `UNDER_WAY` + longest delay, 2) float64: what lies between command and body."""
    constants: Array
    """(envs,) records: what the flock's tick reads of each episode's parameters."""
    scenarios: Array
    """(envs,) objects: each episode's scenario, which holds its flock."""
    workspace: Any
    """The model's scratch memory, shared by the batch's envs. It carries nothing between ticks."""

    def __len__(self) -> int:
        return len(self.episodes)

    @property
    def arrays(self) -> tuple[Array, Array, Array, Array, Array]:
        """Episodes, sheep, dogs, obstacles and commands: what a flock's tick needs."""
        return self.episodes, self.sheep, self.dogs, self.obstacles, self.commands

    @property
    def state(self) -> tuple[Array, ...]:
        """Every array: all that an episode's future depends on."""
        return _STATE(self)

    def part(self, envs: slice, workspace: Any = None) -> "Batch":
        """A view of some envs. One that runs in another thread needs a workspace of its own."""
        return Batch(  # spelt out, which takes half the time of a loop
            self.episodes[envs],
            self.sheep[envs],
            self.dogs[envs],
            self.herd[envs],
            self.obstacles[envs],
            self.routes[envs],
            self.commands[envs],
            self.pipelines[envs],
            self.constants[envs],
            self.scenarios[envs],
            self.workspace if workspace is None else workspace,
        )

    def one(self, env: int) -> "Batch":
        """One env, as a batch of its own."""
        return self if len(self.episodes) == 1 else self.part(slice(env, env + 1))

    def copy(self, envs: Array | slice = slice(None)) -> "Batch":
        """A batch of these envs, in this order and with any repeats. It shares the workspace."""
        copied = _made_of([np.array(array[envs]) for array in self.state], self.workspace)
        copied.sheep = _aligned(copied.sheep)
        copied.scenarios[:] = [scenario.fork() for scenario in copied.scenarios]
        return copied

    def with_own(self, *names: str) -> "Batch":
        """This batch, with copies of the named arrays."""
        own = _made_of(self.state, self.workspace)
        for name in names:
            setattr(own, name, _copied(getattr(self, name)))
        return own

    def vacate(self, env: int) -> None:
        """Leave an env without an episode, at next to no cost."""
        for name in ("status", "flock_size", "num_sheep", "num_obstacles", "step_ticks"):
            self.episodes[name][env] = 0

    def restore(self, source: "Batch") -> None:
        """Take over the episodes of a batch of the same size."""
        for own, array in zip(self.state, source.copy().state, strict=True):
            own[:] = array

    @staticmethod
    def joined(batches: Sequence["Batch"]) -> "Batch":
        """The episodes of some batches of one simulation, one after another."""
        arrays = zip(*(batch.state for batch in batches), strict=True)
        return _made_of([np.concatenate(each) for each in arrays], batches[0].workspace)


def _made_of(state: Sequence[Array], workspace: Any) -> Batch:
    return Batch(*[*state, workspace])


_STATE = operator.attrgetter(*(field.name for field in dataclasses.fields(Batch)[:-1]))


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


def _aligned(rows: Array) -> Array:
    aligned = lane_rows(*rows.shape)
    aligned[:] = rows
    return aligned


def _copied(array: Array) -> Array:
    """NumPy would copy records field by field, which takes many times as long."""
    return array.view(np.uint8).copy().view(array.dtype) if array.dtype.names else array.copy()
