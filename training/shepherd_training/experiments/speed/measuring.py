"""A workload beside its yardstick, and the target that it is held to."""

import dataclasses
import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

from shepherd_training.experiments.speed.workloads import Workload

Costs = list[float]

_TURN_SECONDS = 0.04

HEADERS = ("Case", "Yardstick", "Cost", "Yardstick's", "Cost ratio", "Rate ratio", "Target", "Met")


class Yardstick(NamedTuple):
    name: str
    workload: Callable[[], Workload]


class Target(NamedTuple):
    """A floor for the rate ratio, or a ceiling for either other figure."""

    figure: Literal["cost", "cost_ratio", "rate_ratio"]
    bound: float

    def is_met(self, value: float) -> bool:
        return value >= self.bound if self.figure == "rate_ratio" else value <= self.bound

    def __str__(self) -> str:
        sign = ">=" if self.figure == "rate_ratio" else "<="
        return f"{self.figure.replace('_', ' ')} {sign} {self.bound:g}"


@dataclasses.dataclass(frozen=True)
class Case:
    name: str
    workload: Callable[[], Workload]
    yardstick: Yardstick
    target: Target | None = None
    unit: str = "µs"
    least_turns: int = 1

    def measure(self, seconds: float) -> dict[str, Any]:
        pair = [self.workload(), self.yardstick.workload()]
        cost, yardstick_cost = typical_turn(in_turns(pair, seconds, self.least_turns))
        figures = {
            "cost": cost,
            "yardstick_cost": yardstick_cost,
            "cost_ratio": cost / yardstick_cost,
            "rate_ratio": yardstick_cost / cost,
        }
        return {
            "case": self.name,
            "yardstick": self.yardstick.name,
            "unit": self.unit,
            **figures,
            "target": self.target and str(self.target),
            "met": self.target and self.target.is_met(figures[self.target.figure]),
        }


def in_turns(workloads: Sequence[Workload], seconds: float, least_turns: int = 1) -> list[Costs]:
    """The workloads' costs in each of many short turns, so that a slow spell hits all alike."""
    turns = [[_take_turn(workload) for workload in workloads]]
    deadline = time.perf_counter() + seconds  # from now, because the first turn sets things up
    while len(turns) < least_turns or time.perf_counter() < deadline:
        turns.append([_take_turn(workload) for workload in workloads])
    return turns


def typical_turn(turns: list[Costs]) -> Costs:
    """The turn of two workloads in which the ratio of their costs is the median."""
    return sorted(turns, key=lambda costs: costs[0] / costs[1])[len(turns) // 2]


def _take_turn(workload: Workload) -> float:
    deadline = time.perf_counter() + _TURN_SECONDS
    costs = [next(workload)]
    while time.perf_counter() < deadline:
        costs.append(next(workload))
    return statistics.median(costs)


def cells(row: dict[str, Any]) -> list[str]:
    """A result of `Case.measure` as text, under `HEADERS`."""
    return [
        row["case"],
        row["yardstick"],
        *(f"{row[name]:.3g} {row['unit']}" for name in ("cost", "yardstick_cost")),
        *(f"{row[name]:.3g}" for name in ("cost_ratio", "rate_ratio")),
        row["target"] or "",
        {True: "yes", False: "no", None: ""}[row["met"]],
    ]
