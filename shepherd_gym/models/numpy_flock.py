"""A flock in plain NumPy."""

import abc
import copy
import dataclasses
import functools
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import (
    FIRST_MODEL_COLUMN,
    FIRST_MODEL_ROW,
    HEADING_X,
    HEADING_Y,
    IDENTITY,
    Batch,
    X,
    Y,
)
from shepherd_gym.core.checks import check_float, check_name
from shepherd_gym.core.hook_checks import checked_array
from shepherd_gym.core.parameters import LARGEST, POSITIVE, Parameters, parameter
from shepherd_gym.core.scales import Lengths
from shepherd_gym.kernels.motion import end_tick, move_sheep, run_dogs, tick_due
from shepherd_gym.kernels.plane import unit
from shepherd_gym.models.base import TasklessFlock, velocity_places
from shepherd_gym.state import State, slots_by_identity, take_snapshot


class NumpyFlock(TasklessFlock[Any]):
    """A flock that needs no numba: three lengths, and `move`.

    The engine moves the dogs, and applies the walls and the conditions. `default_params` may be a
    plain dict. `sheep_rows` and `herd_fields` name the variables that it keeps for each sheep and
    for the flock, which start at zero. With the `dog_columns` velocity_x and velocity_y, it is told
    each dog's velocity in the last tick.
    """

    reach: float
    """The distance at which its sheep mind a dog."""
    spacing: float
    """The distance that they keep from each other."""
    dog_step: float
    """A dog's top step in a tick."""

    default_params: Any = Parameters()

    def __init_subclass__(cls) -> None:
        if isinstance(cls.default_params, Mapping):
            cls.default_params = _as_parameters(cls, cls.default_params)()
        super().__init_subclass__()
        if twice := sorted({*cls.sheep_rows} & {*cls.herd_fields}):
            raise ValueError(f"{cls.__name__} has {twice[0]!r} in sheep_rows and in herd_fields.")

    @abc.abstractmethod
    def move(
        self, state: State, rng: np.random.Generator
    ) -> ArrayLike | tuple[ArrayLike, Mapping[str, ArrayLike]]:
        """Each sheep's step in this tick, as (sheep, 2); or those and a dict of changed variables.

        `state` is read-only. `rng` depends on the episode and the tick alone. Keep nothing on
        `self`, for a tick may be asked for more than once.
        """

    @property
    def lengths(self) -> Lengths:
        reach, spacing, dog_step = (
            check_float(
                f"{type(self).__name__}.{name}", getattr(self, name, None), POSITIVE, LARGEST
            )
            for name in ("reach", "spacing", "dog_step")
        )
        return Lengths(
            reach=reach,
            spacing=spacing,
            flock_radius=self._gathered_radius(spacing),
            standoff=reach / 3,
            body_radius=spacing / 4,
            dog_step=dog_step,
        )

    def advance(self, batch: Batch, ticks: int) -> None:
        steps, dog_step = batch.workspace[0], float(self.dog_step)
        dog_velocities = velocity_places(self.dog_columns, FIRST_MODEL_COLUMN)
        for env in range(len(batch)):
            while _tick_due(batch.episodes, env, ticks):
                state = _read_only(take_snapshot(batch, env))
                rng = np.random.default_rng([batch.episodes["key"][env], state.tick])
                moves: Any = self.move(state, rng)
                when = f" at tick {state.tick}"
                variables: Mapping[str, ArrayLike] = {}
                if isinstance(moves, tuple) and len(moves) == 2 and isinstance(moves[1], Mapping):
                    moves, variables = moves
                moves = checked_array(self, "move", moves, "steps", state.sheep.shape, when)
                if variables:
                    self._keep(variables, batch, env, when)
                _tick(*batch.arrays, env, moves, dog_step, steps)
                for axis, column in dog_velocities:
                    way = batch.dogs[env, :, axis] - state.dogs[:, axis]
                    batch.dogs[env, :, column] = way / self.tick_seconds

    def _keep(self, variables: Mapping[str, ArrayLike], batch: Batch, env: int, when: str) -> None:
        slots, names = slots_by_identity(batch, env), (*self.sheep_rows, *self.herd_fields)
        for name, value in variables.items():
            place = names.index(
                check_name(f"variable from {type(self).__name__}.move", name, names)
            )
            if place < len(self.sheep_rows):
                row = checked_array(self, "move", value, name, slots.shape, when)
                batch.sheep[env, FIRST_MODEL_ROW + place, slots] = row
            else:
                field = checked_array(self, "move", value, name, (), when)
                batch.herd[env, place - len(self.sheep_rows)] = field


def _as_parameters(owner: type, values: Mapping[str, Any]) -> type[Parameters]:
    fields = []
    for name, value in values.items():
        value = value.item() if isinstance(value, np.generic) else value
        kind: Any = type(value) if isinstance(value, bool | int) else Any
        if kind is Any and isinstance(value, numbers.Real):
            kind = float
        field = parameter(value, name, low=-LARGEST)
        if kind is Any:  # a dataclass takes no list or array as a default
            field = dataclasses.field(default_factory=functools.partial(copy.deepcopy, value))
        fields.append((name, kind, field))
    made = dataclasses.make_dataclass(
        "Params", fields, bases=(Parameters,), frozen=True, kw_only=True
    )
    # Where pickle will look for it.
    made.__module__, made.__qualname__ = owner.__module__, f"{owner.__qualname__}._Params"
    owner._Params = made  # type: ignore[attr-defined]
    return made


def _read_only(state: State) -> State:
    for value in (*vars(state).values(), *state.sheep_variables.values()):
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
    for name, value in state.params.items():
        if not isinstance(value, int | float):
            state.params[name] = copy.deepcopy(value)
    return state


@kernel
def _tick_due(episodes: Array, env: int, ticks: int) -> bool:
    return tick_due(episodes[env], ticks)


@kernel
def _tick(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    commands: Array,
    env: int,
    moves: Array,
    dog_step: float,
    steps: Array,
) -> None:
    episode, flock = episodes[env], sheep[env]
    for slot in range(episode.num_sheep):
        steps[X, slot], steps[Y, slot] = moves[int(flock[IDENTITY, slot])]
    move_sheep(episode, flock, obstacles[env], steps)
    for slot in range(episode.num_sheep):
        x, y = unit(np.float64(steps[X, slot]), np.float64(steps[Y, slot]))
        if x or y:
            flock[HEADING_X, slot], flock[HEADING_Y, slot] = x, y
    run_dogs(episode, dogs[env], obstacles[env], commands[env], dog_step, 1.0)
    end_tick(episode, False)
