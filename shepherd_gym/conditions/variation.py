"""`vary`: a flock with parameters of its own for each episode."""

import dataclasses
import functools
import itertools
import math
import operator
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.compiler.lanes import floor
from shepherd_gym.core.checks import check_int, check_name
from shepherd_gym.core.draws import draw, draw_whole, salt
from shepherd_gym.core.hook_checks import is_users
from shepherd_gym.core.limits import MAX_SHEEP
from shepherd_gym.core.parameters import bounds_of
from shepherd_gym.kernels.noise import mix
from shepherd_gym.models.base import Flock
from shepherd_gym.scenarios.base import BatchScenario

NUM_SHEEP = "num_sheep"
_MOST_CORNERS, _TRIAL_DRAWS = 256, 16


class Range(NamedTuple):
    """Whole numbers if its ends are."""

    low: float
    high: float
    logarithmic: bool = False

    def draw(self, key: int, name: str) -> float:
        low, high, logarithmic = self
        if isinstance(low, int):
            return draw_whole(key, name, low, int(high))
        share = draw(key, name)
        value = low * math.pow(high / low, share) if logarithmic else low + share * (high - low)
        # Rounded, which hides the last bits of the maths library and gives figures fit to quote.
        value = float(f"{value:.6g}")
        return low if value < low else high if value > high else value


class Ranges:
    """Draws what each of some ranges would, but the real numbers all in one compiled call."""

    def __init__(self, ranges: Mapping[str, Range]) -> None:
        self._ranges = ranges
        self._real = [name for name, each in ranges.items() if isinstance(each.low, float)]
        self._whole = [name for name in ranges if name not in self._real]
        self._salts = np.array([salt(name) for name in self._real], np.uint64)
        self._ends = np.array([ranges[name] for name in self._real], float)

    def draw(self, key: int) -> dict[str, Any]:
        values, left, out = {}, self._whole, np.empty(len(self._real))
        if self._real and _draw_reals(key, self._salts, self._ends, out):
            values = dict(zip(self._real, out.tolist(), strict=True))
        else:
            left = list(self._ranges)
        for name in left:
            values[name] = self._ranges[name].draw(key, name)
        return values


@kernel
def _draw_reals(key: int, salts: Array, ends: Array, out: Array) -> bool:
    """`Range.draw` for each. Gives False where only decimal arithmetic can round a number."""
    for at in range(len(out)):
        low, high = ends[at, 0], ends[at, 1]
        share = (mix(np.uint64(key) + salts[at]) >> np.uint64(11)) * 2.0**-53
        value = low * math.pow(high / low, share) if ends[at, 2] else low + share * (high - low)
        scale = 1.0
        while abs(value) * scale < 1e5 and scale < 1e22:  # the last exact power of ten
            scale *= 10.0
        digits = floor(value * scale + 0.5)
        if not 1e5 <= abs(value) * scale < 1e6 or abs(value * scale - digits) > 0.499999:
            return False
        out[at] = min(max(digits / scale, low), high)
    return True


class Variation:
    """The ranges that `vary` comes to for one flock in its scenario."""

    def __init__(
        self, scenario: BatchScenario, vary: float | Mapping[str, tuple[Any, Any]]
    ) -> None:
        self._scenario, self._flock = scenario, scenario.flock
        params = self._flock.params
        self._given = {
            f.name: getattr(params, f.name) for f in dataclasses.fields(params) if f.init
        }
        if isinstance(vary, Mapping):
            self.ranges = dict(self._listed(name, ends) for name, ends in vary.items())
        else:
            self.ranges = self._scaled(vary) if vary != 1 else {}
        self._loosens = scenario.loosens_flock and not isinstance(vary, Mapping) and vary != 1
        if scenario.sheep_range:
            self.ranges.setdefault(NUM_SHEEP, Range(*scenario.sheep_range))
        self._drawn, self._is_vetted = Ranges(self.ranges), False
        self._check()
        ours = not (is_users(type(self._flock)) or is_users(type(params)))
        self._is_vetted = ours and 2 ** len(self.ranges) <= _MOST_CORNERS
        """Whether `_check` has vouched for every draw: our flocks' rules hold between corners."""

    @property
    def sizes(self) -> tuple[int, int]:
        """The fewest and the most sheep of an episode."""
        low, high, _ = self.ranges.get(NUM_SHEEP, Range(*[self._flock.num_sheep] * 2))
        return int(low), int(high)

    def draw(self, key: int, num_sheep: int | None = None) -> BatchScenario:
        """The scenario with an episode's flock. `num_sheep` takes the place of that draw."""
        if not self.ranges:
            return self._scenario
        values = self._drawn.draw(key)
        if num_sheep is not None:
            values[NUM_SHEEP] = num_sheep
        if self._loosens:
            values |= self._flock.loosened(key, values.get(NUM_SHEEP, self._flock.num_sheep))
        return self._with(values)

    def constants(self, scenario: BatchScenario) -> Any:
        """The entry in `Batch.constants` of the flock of a scenario from `draw`."""
        flock = scenario.flock
        if not (self._is_vetted and scenario.checks_success):
            return flock.tick_constants[0]
        # The rest serve the verdict of the flock's own paper, which nothing asks for.
        pick, usual = self._usual_constants
        return pick({**usual, **vars(flock.params), **flock.derive_constants()})

    @functools.cached_property
    def _usual_constants(self) -> tuple[Any, dict[str, Any]]:
        [record] = self._flock.tick_constants
        names = record.dtype.names
        return operator.itemgetter(*names), dict(zip(names, record.item(), strict=True))

    def _with(self, changes: dict[str, Any]) -> BatchScenario:
        flock = self._flock
        num_sheep, params = changes.pop(NUM_SHEEP, flock.num_sheep), flock.params
        if changes and self._is_vetted:
            params = params.unchecked(changes)
        elif changes:
            params = type(params)(**self._given | changes)
        return self._scenario.with_flock(type(flock)(params, num_sheep, flock.num_dogs))

    def _listed(self, name: str, ends: tuple[Any, Any]) -> tuple[str, Range]:
        params = self._flock.params
        kinds = params.number_kinds() | {NUM_SHEEP: int}
        name = check_name("parameter to vary", params.spelt(name), kinds)
        if kinds[name] is float:
            return name, Range(float(ends[0]), float(ends[1]))
        bound = MAX_SHEEP if name == NUM_SHEEP else 2**31
        low, high = (check_int(f"Each end of vary[{name!r}]", end, -bound, bound) for end in ends)
        return name, Range(low, high)

    def _scaled(self, factor: float) -> dict[str, Range]:
        ranges, params = {}, self._flock.params
        for name in self._flock.behaviour or _guess_behaviour(self._flock):
            if value := getattr(params, name):
                least, most = bounds_of(type(params), name)
                low, high = sorted([value / factor, value * factor])
                ranges[name] = Range(float(max(low, least)), float(min(high, most)), True)
        return ranges

    def _check(self) -> None:
        for values in self._extremes() if self.ranges else ():
            try:
                scenario = self._with(dict(values))
                scenario.flock.derive_constants()
                scenario.check()
            except ValueError as cause:
                drawn = ", ".join(f"{name}={value:g}" for name, value in values.items())
                raise ValueError(
                    f"vary could draw {drawn}, which is not allowed. {cause}"
                ) from None

    def _extremes(self) -> Iterator[dict[str, float]]:
        """The corners of the ranges, or a sample of very many, and a few draws between them."""
        ranges = self.ranges
        if 2 ** len(ranges) <= _MOST_CORNERS:
            for ends in itertools.product(*(each[:2] for each in ranges.values())):
                yield dict(zip(ranges, ends, strict=True))
        else:
            for key in range(_MOST_CORNERS):
                yield {name: each[draw_whole(key, name, 0, 1)] for name, each in ranges.items()}
        for key in range(_TRIAL_DRAWS):
            yield {name: each.draw(key, name) for name, each in ranges.items()}


def _guess_behaviour(flock: Flock[Any]) -> list[str]:
    """For a flock that names none: the real numbers that move no goal, dog or clock."""

    def job_and_dog(model: Flock[Any]) -> tuple[float, ...]:
        scales = model.scales
        goal = scales.goal_x, scales.goal_y, scales.goal_radius, scales.field
        return *goal, scales.dog_step, model.tick_seconds

    names, params = [], flock.params
    for name, kind in params.number_kinds().items():
        if kind is not float or not isinstance(value := getattr(params, name), float):
            continue
        for nudged in (value * 1.01, value / 1.01):
            try:
                other = type(flock)(params.updated({name: nudged}), flock.num_sheep, flock.num_dogs)
            except ValueError:
                continue
            names += [name] if job_and_dog(other) == job_and_dog(flock) else []
            break
    return names
