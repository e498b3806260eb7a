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
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, IDENTITY, Batch, X, Y
from shepherd_gym.core.checks import as_numbers, check_float, check_int
from shepherd_gym.core.limits import MAX_COORDINATE, MAX_SHEEP, MAX_TICKS
from shepherd_gym.core.parameters import LARGEST, POSITIVE, Parameters, parameter
from shepherd_gym.core.scales import Scales
from shepherd_gym.kernels.motion import end_tick, move_sheep, run_dogs, tick_due
from shepherd_gym.kernels.plane import unit
from shepherd_gym.models.base import Flock
from shepherd_gym.scenarios.papers.base import PaperScenario
from shepherd_gym.state import State, take_snapshot


class NumpyFlock(Flock[Any]):
    """A flock that needs no numba: three lengths, and `move`.

    The engine moves the dogs, and applies the walls and the conditions. `default_params` may be a
    plain dict.
    """

    reach: float
    """The distance at which its sheep mind a dog."""
    spacing: float
    """The distance that they keep from each other."""
    dog_step: float
    """A dog's top step in a tick."""

    default_params: Any = Parameters()
    default_action_repeat = default_max_ticks = 1  # of an id of its own, which it has not

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if isinstance(cls.default_params, Mapping):
            cls.default_params = _as_parameters(cls, cls.default_params)()
        name = cls.__name__
        if not (isinstance(cls.sheep_range, tuple | list) and len(cls.sheep_range) == 2):
            raise ValueError(f"{name}.sheep_range must be a pair, (fewest, most).")
        fewest = check_int(f"The first of {name}.sheep_range", cls.sheep_range[0], 1, MAX_SHEEP)
        most = check_int(f"The last of {name}.sheep_range", cls.sheep_range[1], fewest, MAX_SHEEP)
        cls.sheep_range, cls.default_num_sheep = (fewest, most), most
        check_int(f"{name}.max_steps", cls.max_steps, 1, MAX_TICKS)

    @abc.abstractmethod
    def move(self, state: State, rng: np.random.Generator) -> ArrayLike:
        """Each sheep's step in this tick, as (sheep, 2).

        `state` is read-only. `rng` depends on the episode and the tick alone. Keep nothing on
        `self`, for a tick may be asked for more than once.
        """

    @property
    def scales(self) -> Scales:
        reach, spacing, dog_step = (
            check_float(
                f"{type(self).__name__}.{name}", getattr(self, name, None), POSITIVE, LARGEST
            )
            for name in ("reach", "spacing", "dog_step")
        )
        return Scales(
            goal_x=0.0,
            goal_y=0.0,
            goal_radius=1.0,
            field=1.0,
            reach=reach,
            spacing=spacing,
            flock_radius=self._gathered_radius(spacing),
            standoff=reach / 3,
            body_radius=spacing / 4,
            dog_step=dog_step,
        )

    def own_scenario(self) -> PaperScenario[Any]:
        raise ValueError(
            f"{type(self).__name__} has no job of its own. Name it with register_flock, and set "
            'it one, as in gym.make("Shepherd-Gather-v0", flock=name).'
        )

    def advance(self, batch: Batch, ticks: int) -> None:
        steps, dog_step = batch.workspace[0], float(self.dog_step)
        for env in range(len(batch)):
            while _tick_due(batch.episodes, env, ticks):
                state = _read_only(take_snapshot(batch, env))
                rng = np.random.default_rng([batch.episodes["key"][env], state.tick])
                _tick(
                    *batch.arrays, env, self._checked(self.move(state, rng), state), dog_step, steps
                )

    def _checked(self, moves: Any, state: State) -> Array:
        def fault(wanted: str, given: str) -> ValueError:
            name = f"{type(self).__name__}.move"
            return ValueError(f"{name} must give {wanted}, but gave {given} at tick {state.tick}.")

        try:
            steps = as_numbers(moves, "steps")
        except ValueError:
            raise fault("an array of real numbers", f"{moves!r:.60}") from None
        if steps.shape != state.sheep.shape:
            raise fault(
                f"a step for each sheep, of shape {state.sheep.shape}", f"shape {steps.shape}"
            )
        if len(wild := np.flatnonzero(~(np.abs(steps) <= MAX_COORDINATE).all(axis=1))):
            given = f"{steps[wild[0]].tolist()} for sheep {wild[0]}"
            raise fault(f"finite steps within ±{MAX_COORDINATE:g}", given)
        return steps


def _as_parameters(owner: type, values: Mapping[str, Any]) -> type[Parameters]:
    fields = []
    for name, value in values.items():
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
