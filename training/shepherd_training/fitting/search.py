"""The search for a flock's constants, and how closely the tracks settle each.

A point of the search holds the logarithm of each constant over its first value.
"""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import check_int, check_name, require_extra
from shepherd_gym.core.parameters import bounds_of
from shepherd_gym.models.numpy_flock import NumpyFlock
from shepherd_training.fitting.loss import PULL, Bowl, Loss, measure_bowl
from shepherd_training.fitting.simulated import simulate_drives
from shepherd_training.fitting.subject import Subject
from shepherd_training.fitting.windows import Window, cut_windows

SETTLED = 1.25
"""A constant is settled if its range lies within this factor of its value."""
AS_GOOD = 0.02
"""Two fits are as good as each other if their losses differ by less: about 2 % in their scores."""
MAX_GENERATIONS, MAX_RUNS = 10_000, 64
_FURTHEST, _FIRST_STEP = math.log(30), 0.4
_STRAYING = 1.5  # for a step that is measured once, and with another dog
_MARGIN = 0.1  # without it, the ranges of simulated flocks missed their true constants too often
_REFUSED = 1e6  # the loss of constants that the model does not take


@dataclasses.dataclass(frozen=True)
class Constant:
    name: str
    first: float
    value: float
    low: float
    high: float
    """The range that the tracks allow it, whatever the other constants are."""
    settled: bool


class Search:
    """CMA-ES on the `Loss`. `names` are the constants to fit; by default, the model's choice."""

    def __init__(
        self,
        start: Subject,
        windows: Sequence[Window],
        names: Sequence[str] = (),
        runs: int | None = None,
        generations: int | None = None,
        seed: int = 0,
    ) -> None:
        require_extra("analysis", "cmaes")
        if runs is None:
            runs = 4 if issubclass(start.model, NumpyFlock) else 8
        if generations is not None:
            check_int("generations", generations, 1, MAX_GENERATIONS)
        self._start, self._runs, self._seed = start, check_int("runs", runs, 2, MAX_RUNS), seed
        self._loss = Loss(start, windows, runs, seed)
        self.notes: list[str] = []
        self._first = self._choose(names)
        count = len(self._first)
        self._generations = generations or 6 + count * (5 + count // 3)
        self._population = 5 + int(3 * math.log(count))
        self._limits = np.array([self._limits_of(name) for name in self._first])
        self._best, self._spans = np.zeros(count), np.full(count, np.inf)
        self._curvature = np.eye(count)

    def _choose(self, names: Sequence[str]) -> dict[str, float]:
        start, params = self._start, self._start.params
        kinds = start.model.default_params.number_kinds()
        real = [name for name in params if kinds[name] is float and params[name] is not None]
        named = [check_name("constant to fit", name, real) for name in names or start.model.fitted]
        plain, chosen = self._loss(start), {}
        for name in named or real:
            if not params[name]:
                self.notes.append(f"{name} is 0, and stays so. To fit it, --set a first value.")
            elif self._has_effect(name, plain, trusted=not names and bool(named)):
                chosen[name] = params[name]
            elif named:
                raise ValueError(
                    f"{name} cannot be fitted: it changes no replay, or it sets the tick or the "
                    "dog's speed."
                )
        if not chosen:
            raise ValueError(
                f"No constant of {start.name} changes a replay of these tracks. Those to fit must "
                "be floats other than 0, and the dog must come within the sheep's reach."
            )
        return chosen

    def _has_effect(self, name: str, plain: float, trusted: bool) -> bool:
        def clock_and_dog(subject: Subject) -> tuple[float, float]:
            flock = subject.make(len(self._loss.windows[0].earlier), 1)
            return flock.tick_seconds, flock.scales.dog_step

        for factor in () if trusted else (1.5, 1 / 1.5):
            with contextlib.suppress(ValueError):
                other = self._start.with_params({name: factor * self._start.params[name]})
                if clock_and_dog(other) != clock_and_dog(self._start):
                    return False
                if self._loss(other) != plain:
                    return True
        return trusted

    def _limits_of(self, name: str) -> tuple[float, float]:
        bounds = bounds_of(type(self._start.model.default_params), name)
        least, most = sorted(bound / self._first[name] for bound in bounds)
        return math.log(max(least, math.exp(-_FURTHEST))), min(math.log(most), _FURTHEST)

    def _values_at(self, point: Array) -> dict[str, float]:
        factors = np.exp(np.clip(point, *self._limits.T))
        pairs = zip(self._first.items(), factors, strict=True)
        return {name: float(f"{first * factor:.4g}") for (name, first), factor in pairs}

    def subject_at(self, point: Array) -> Subject:
        return self._start.with_params(self._values_at(point))

    def _loss_at(self, point: Array) -> float:
        outside = point - np.clip(point, *self._limits.T)
        try:
            loss = self._loss(self.subject_at(point))
        except ValueError:
            loss = _REFUSED
        return loss + float(PULL * (point @ point) + outside @ outside)

    @property
    def trials(self) -> int:
        """The sets of constants that `run` tries."""
        count = len(self._first)
        return self._generations * self._population + 2 * (count * (count + 1) + 1)

    def run(self, on_trial: Callable[[int], None] = lambda count: None) -> Array:
        """The best point."""
        from cmaes import CMA

        count, size = len(self._first), self._population
        padded = np.zeros(max(count, 2))  # the library takes no single constant
        strategy = CMA(padded, _FIRST_STEP, seed=self._seed, population_size=size)
        least = self._loss_at(self._best)
        for _ in range(self._generations):
            tried = []
            for point in [strategy.ask() for _ in range(size)]:
                tried.append((point, loss := self._loss_at(point[:count])))
                if loss < least:
                    least, self._best = loss, np.clip(point[:count], *self._limits.T)
                on_trial(1)
            strategy.tell(tried)

        bowl = self._bowl(self._loss, on_trial)
        self._curvature, self._spans = bowl.curvature, np.hypot(bowl.error, bowl.step)
        # A dog that answers the sheep misleads a fit, as does a state that a replay cannot know.
        # How much shows in how far the fit would stray on drives of the fitted flock itself.
        best, real = self.subject_at(self._best), self._loss.windows
        drives = simulate_drives(best, len(real[0].earlier), max(len(real), 32), self._seed)
        own = Loss(best, cut_windows(drives).windows, self._runs, self._seed)
        self._spans = _MARGIN + np.hypot(self._spans, _STRAYING * self._bowl(own, on_trial).step)
        return self._best

    def _bowl(self, loss: Loss, on_trial: Callable[[int], None]) -> Bowl:
        def terms_at(step: Array) -> Array | None:
            on_trial(1)
            if (np.clip(point := self._best + step, *self._limits.T) == point).all():
                with contextlib.suppress(ValueError):
                    return loss.terms(self.subject_at(point))
            return None

        return measure_bowl(terms_at, len(self._best))

    def as_good(self) -> list[Array]:
        """Points that fit about as well as the best: each constant at either end of its room."""
        inverse, least = np.linalg.inv(self._curvature), self._loss_at(self._best)
        found = []
        for place, sign in itertools.product(range(len(inverse)), (1, -1)):
            step = sign * inverse[place] * math.sqrt(2 * AS_GOOD / inverse[place, place])
            for share in (1.0, 0.7, 0.4):
                point = np.clip(self._best + share * step, *self._limits.T)
                if self._loss_at(point) <= least + AS_GOOD:
                    found.append(point)
                    break
        return found

    def constants(self, point: Array) -> list[Constant]:
        low = np.minimum(point, self._best - self._spans)
        high = np.maximum(point, self._best + self._spans)
        # Beside a limit, a range is narrow whatever the tracks say.
        room = np.abs(self._limits.T - point).min(axis=0) > math.log(SETTLED)
        settled = room & (np.maximum(high - point, point - low) < math.log(SETTLED))
        values, lows, highs = map(self._values_at, (point, low, high))
        ranges = {name: sorted([lows[name], highs[name]]) for name in values}
        return [
            Constant(name, first, values[name], ranges[name][0], ranges[name][1], bool(is_settled))
            for (name, first), is_settled in zip(self._first.items(), settled, strict=True)
        ]
