"""The conditions, as an env's keywords give them."""

import dataclasses
import math
import numbers
import reprlib
from collections.abc import Mapping
from typing import Any, Literal

from shepherd_gym.core.checks import check_float
from shepherd_gym.core.limits import MAX_DELAY, MAX_FACTOR
from shepherd_gym.core.parameters import POSITIVE, Parameters, parameter

StartName = Literal["paper", "anywhere", "scattered", "groups"]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Conditions(Parameters):
    """A step is the id's default action repeat, and a reach the distance at which sheep react."""

    vary: float | Mapping[str, tuple[Any, Any]] = parameter(
        1.0,
        "Parameters drawn anew for each episode: a dict of ranges, or one factor for all of the "
        "flock's behaviour",
    )
    individuality: float = parameter(
        0.0, "Each sheep's speed and response to dogs are multiplied by draws from 1 ± this", high=1
    )
    start: StartName = parameter("paper", "Where flock and dogs begin")  # noqa: RUF009
    delay: float | tuple[float, float] = parameter(
        0.0, "Time before a command takes effect, or a range to draw it from", unit="steps"
    )
    action_noise: float = parameter(
        0.0, "Deviation added to each command, once a step", unit="top speeds", high=10
    )
    sensor_noise: float = parameter(
        0.0, "Deviation of each sheep's perceived position, once a step", unit="reaches", high=10
    )
    sensor_dropout: float = parameter(
        0.0, "Chance that a sheep is missed in a step, and perceived where last seen", high=1
    )
    max_acceleration: float | None = parameter(
        None, "Most that a dog's velocity changes in a step", unit="top speeds", low=POSITIVE
    )
    max_turn_rate: float | None = parameter(
        None,
        "Most that a dog turns in a step, in degrees. It then moves only along its heading",
        unit="degrees",
        low=POSITIVE,
    )

    def __post_init__(self) -> None:
        for limit in ("max_acceleration", "max_turn_rate"):
            if isinstance(value := getattr(self, limit), numbers.Real) and value == math.inf:
                object.__setattr__(self, limit, None)
        super().__post_init__()
        object.__setattr__(self, "vary", _checked_vary(self.vary))
        object.__setattr__(self, "delay", _checked_delay(self.delay))

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Conditions":
        """None switches a condition off."""
        return cls(**{name: value for name, value in keywords.items() if value is not None})

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> "Conditions":
        """Those that stand among an env's other keywords."""
        return cls.of({name: keywords.get(name) for name in cls.names()})

    @property
    def in_force(self) -> dict[str, Any]:
        """Those that are not off, as plain keywords."""
        chosen = {name: value for name, value in vars(self).items() if value != vars(OFF)[name]}
        return {name: _as_lists(value) for name, value in chosen.items()}

    @property
    def delay_range(self) -> tuple[float, float]:
        return self.delay if isinstance(self.delay, tuple) else (self.delay, self.delay)


def _checked_vary(vary: Any) -> float | dict[str, tuple[Any, Any]]:
    if not isinstance(vary, Mapping):
        return check_float("vary, unless it is a dict of ranges,", vary, 1, MAX_FACTOR)
    return {name: _checked_range(f"vary[{name!r}]", ends) for name, ends in vary.items()} or 1.0


def _checked_delay(delay: Any) -> float | tuple[float, float]:
    if not hasattr(delay, "__len__") or isinstance(delay, str):
        return check_float("delay, unless it is a range,", delay, 0, MAX_DELAY)
    low, high = (check_float("delay", end, 0, MAX_DELAY) for end in _checked_range("delay", delay))
    return low if low == high else (low, high)


def _checked_range(name: str, ends: Any) -> tuple[Any, Any]:
    ends = ends.tolist() if hasattr(ends, "tolist") else ends
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise ValueError(f"{name} must be a range, [low, high], not {reprlib.repr(ends)}.")
    low, high = ends
    for end in ends:
        check_float(f"Each end of {name}", end, -1e18, 1e18)
    if low > high:
        raise ValueError(f"{name} is reversed: write [{high}, {low}], with the low end first.")
    return low, high


def _as_lists(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: list(ends) for name, ends in value.items()}
    return list(value) if isinstance(value, tuple) else value


OFF = Conditions()
