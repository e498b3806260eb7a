"""Jadhav's flock with the three-compartment fatigue of Gonen, Flajžík and Zupančič Muc (2026)."""

import dataclasses
import reprlib
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, Lanes, load, store, where
from shepherd_gym.core.batch import FIRST_MODEL_COLUMN, FIRST_MODEL_ROW, Batch, X, Y
from shepherd_gym.core.checks import check_float, check_name
from shepherd_gym.core.parameters import parameter
from shepherd_gym.kernels.measures import centre, offsets, radii
from shepherd_gym.kernels.motion import end_tick, move_sheep, tick_due
from shepherd_gym.kernels.plane import length
from shepherd_gym.kernels.tree import Tree, update_tree
from shepherd_gym.models.jadhav import (
    GAP,
    Jadhav,
    JadhavParams,
    is_close,
    run_dog,
    steer_sheep,
)
from shepherd_gym.scenarios.papers.jadhav import verdict

_ACTIVE_ROW, _FATIGUE_ROW, _TIRING_ROW, _RECOVERY_ROW = range(FIRST_MODEL_ROW, FIRST_MODEL_ROW + 4)
_ACTIVE_COLUMN, _FATIGUE_COLUMN = range(FIRST_MODEL_COLUMN, FIRST_MODEL_COLUMN + 2)
_FLOCK_SPEED = 0

_RATE_NAMES = ("sheep_fatigue_rate", "sheep_recovery_rate")

_GAINS = {"stable": 1.0, "as-run": 10.0}
_REPORT_RATES = {"uniform": (0.1, 0.02), "split": ((0.5, 0.1), 0.01)}


@dataclasses.dataclass(frozen=True, kw_only=True)
class FatigueParams(JadhavParams):
    sheep_fatigue_rate: float | Sequence[float] = parameter(
        0.01,
        "How fast a sheep tires: one rate for all, two for the flock's halves, or one for each",
        symbol="F",
        unit="1/s",
        high=1,
    )
    sheep_recovery_rate: float | Sequence[float] = parameter(
        0.02, "How fast a sheep recovers, given in the same way", symbol="R", unit="1/s", high=1
    )
    dog_fatigue_rate: float = parameter(0.1, "How fast a dog tires", symbol="F", unit="1/s", high=1)
    dog_recovery_rate: float = parameter(
        0.02, "How fast a dog recovers", symbol="R", unit="1/s", high=1
    )
    spent_sheep_pace: float = parameter(0.1, "Share of top speed left to a spent sheep", high=1)
    spent_dog_pace: float = parameter(1 / 3, "Share of top speed left to a spent dog", high=1)
    flight_load: float = parameter(0.8, "A sheep's load with a dog on top of it", high=1)
    crowding_load: float = parameter(0.2, "A sheep's load with a sheep on top of it", high=1)
    dog_load: Literal["effort", "mode"] = parameter(
        "effort",
        "`effort`: a dog's load follows its action. `mode`: it follows what the paper's dog "
        "would be doing, as in the report",
    )
    effort_exponent: int = parameter(
        3, "By effort, the load is the action's length to this power", low=1, high=16
    )
    collect_load: float = parameter(0.6, "By mode, the load while a sheep strays", high=1)
    drive_load: float = parameter(
        0.6, "By mode, the load of driving a flock that moves at `dog_speed`", high=1
    )
    variant: Literal["stable", "as-run"] = parameter(
        "stable", "`stable`: the report's equations. `as-run`: what its program computes"
    )
    gain: float | None = parameter(
        None,
        "How fast activity follows the load; None for 1 if stable, 10 if as-run",
        symbol="L",
        unit="1/s",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in _RATE_NAMES:
            object.__setattr__(self, name, _checked_rates(name, getattr(self, name)))


def _checked_rates(name: str, rates: Any) -> float | tuple[float, ...]:
    if isinstance(rates, np.ndarray):
        rates = rates.tolist()
    if isinstance(rates, list | tuple):
        return tuple(check_float(f"Each {name}", rate, 0, 1) for rate in rates)
    return check_float(f"{name}, unless it is a list,", rates, 0, 1)


def report_params(rates: str = "uniform", variant: str = "stable") -> dict[str, Any]:
    """The `params` of the report's experiments, with its "uniform" or "split" rates."""
    return dict(
        zip(_RATE_NAMES, _REPORT_RATES[check_name("rates", rates, _REPORT_RATES)], strict=True),
        variant=check_name("variant", variant, _GAINS),
        dog_load="mode",
        close_speed=0.5,
    )


class Fatigue(Jadhav):
    """Jadhav's flock, in which sheep and dogs slow down as they tire and recover at rest."""

    params: FatigueParams
    default_params = FatigueParams()
    default_action_repeat = 3
    default_max_ticks = 800
    reward_weights = {"success": 2.0, "time": 0.005, "control": 0.002, "shaping": 1.0}
    sheep_rows = dog_columns = sensed_dog_columns = ("active", "fatigue")
    hidden_rows = _RATE_NAMES
    max_steps = 1200
    honours_draws = True
    herd_fields = ("flock_speed",)

    def __init__(self, params: FatigueParams, num_sheep: int, num_dogs: int) -> None:
        super().__init__(params, num_sheep, num_dogs)
        self._rates = [self._rate_of_each_sheep(name) for name in _RATE_NAMES]

    def _rate_of_each_sheep(self, name: str) -> Array:
        given, count = getattr(self.params, name), self.num_sheep
        rates: Array = np.atleast_1d(given)
        if len(rates) not in (1, 2, count):
            raise ValueError(
                f"{name} must hold one rate for all, two for the flock's halves, or one for each "
                f"of the {count} sheep, not {len(rates)}: {reprlib.repr(given)}."
            )
        return rates[np.arange(count) * len(rates) // count]

    def derive_constants(self) -> dict[str, float]:
        params = self.params
        # The rates are rows of the flock. Blanked here, a list needs no kernel of its own.
        return (
            super().derive_constants()
            | dict.fromkeys(_RATE_NAMES, 0.0)
            | {
                "gain": _GAINS[params.variant] if params.gain is None else params.gain,
                "as_run": params.variant == "as-run",
                "loads_by_mode": params.dog_load == "mode",
                "flock_radius": self.scales.flock_radius,
            }
        )

    def begin(self, batch: Batch, env: int, rng: np.random.Generator) -> None:
        super().begin(batch, env, rng)
        batch.sheep[env, _TIRING_ROW : _RECOVERY_ROW + 1, : self.num_sheep] = self._rates

    def advance(self, batch: Batch, ticks: int) -> None:
        _advance(*batch.arrays, batch.herd, ticks, batch.constants, *batch.workspace)


@kernel
def _advance(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    commands: Array,
    herds: Array,
    ticks: int,
    constants: Array,
    plan: Array,
    table: Array,
    tree: Tree | None,
) -> None:
    for env in range(len(episodes)):
        episode, flock, herd = episodes[env], sheep[env], herds[env]
        count, params = episode.num_sheep, constants[env]
        while tick_due(episode, ticks):
            update_tree(episode, flock, tree)
            steer_sheep(episode, flock, dogs[env], params, plan, table, tree)
            _tire_sheep(flock, count, dogs[env], params, plan)
            for index in range(dogs.shape[1]):
                dog, command = dogs[env, index], commands[env, index]
                limit = _tire_dog(flock, count, herd, dog, command, params)
                run_dog(episode, dog, obstacles[env], command, params, limit)

            old_x, old_y = centre(flock, count)
            move_sheep(episode, flock, obstacles[env], plan)
            new_x, new_y = centre(flock, count)
            herd[_FLOCK_SPEED] = length(new_x - old_x, new_y - old_y)
            end_tick(episode, not episode.checks_success and verdict(episode, flock, params))


@inline
def _exert(
    active: Lanes, fatigue: Lanes, target: Lanes, tiring: Lanes, recovery: Lanes, gain: float
) -> tuple[Lanes, Lanes]:
    """The active and the fatigued fraction after a tick under the load `target`."""
    drive = gain * min(target - active, 1.0 - active - fatigue)
    worn = tiring * active
    active = min(max(active + drive - worn, 0.0), 1.0)
    return active, min(max(fatigue + worn - recovery * fatigue, 0.0), 1.0 - active)


@inline
def _pace(fatigue: Lanes, spent_pace: float) -> Lanes:
    """The share of its top speed that an animal can still reach."""
    return 1.0 - (1.0 - spent_pace) * fatigue


@inline
def _tire_sheep(flock: Array, count: int, dogs: Array, params: Record, plan: Array) -> None:
    """Load every sheep, and shorten its planned step to what it can manage."""
    for first in range(0, count, LANES):
        crowded = 1.0 - load(plan[GAP], first) / params.repulsion_range
        if count == 1 or not params.as_run:
            crowded = max(crowded, 0.0)
        target = params.crowding_load * crowded
        for dog in dogs:
            distance = length(*offsets(flock, first, dog[X], dog[Y]))
            target += params.flight_load * max(1.0 - distance / params.detection_range, 0.0)

        active, fatigue = _exert(
            load(flock[_ACTIVE_ROW], first),
            load(flock[_FATIGUE_ROW], first),
            min(target, 1.0),
            load(flock[_TIRING_ROW], first),
            load(flock[_RECOVERY_ROW], first),
            params.gain,
        )
        store(flock[_ACTIVE_ROW], first, active)
        store(flock[_FATIGUE_ROW], first, fatigue)
        pace = where(target > 0.0, _pace(fatigue, params.spent_sheep_pace), 0.0)
        for axis in (X, Y):
            store(plan[axis], first, pace * load(plan[axis], first))


@inline
def _tire_dog(
    flock: Array, count: int, herd: Array, dog: Array, command: Array, params: Record
) -> float:
    """Load a dog, and return the speed that it can reach in this tick."""
    close = is_close(flock, count, dog, params.repulsion_range)
    if params.loads_by_mode:
        target = 0.0 if close else _working_load(flock, count, herd, params)
    else:
        target = length(command[X], command[Y]) ** params.effort_exponent
    dog[_ACTIVE_COLUMN], dog[_FATIGUE_COLUMN] = _exert(
        dog[_ACTIVE_COLUMN],
        dog[_FATIGUE_COLUMN],
        target,
        params.dog_fatigue_rate,
        params.dog_recovery_rate,
        params.gain,
    )
    speed: float = params.dog_speed * _pace(dog[_FATIGUE_COLUMN], params.spent_dog_pace)
    return min(speed, params.close_speed) if close else speed


@inline
def _working_load(flock: Array, count: int, herd: Array, params: Record) -> float:
    """The report's load on a dog that collects or drives, whichever the flock calls for."""
    if radii(flock, count, *centre(flock, count))[1] >= params.flock_radius:
        return float(params.collect_load)
    flock_speed = 0.0 if params.as_run else herd[_FLOCK_SPEED]
    return float(params.drive_load * flock_speed / params.dog_speed)
