"""Bring every sheep of a fenced field through its gate."""

import dataclasses
import math
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Record, inline
from shepherd_gym.compiler.lanes import Lanes
from shepherd_gym.core.parameters import Parameters, parameter
from shepherd_gym.core.scales import Goal, Start
from shepherd_gym.kernels.geometry import Capsule, from_spine
from shepherd_gym.scenarios.papers.base import PaperScenario
from shepherd_gym.scenarios.papers.pasture.arrangements import rearrange
from shepherd_gym.scenarios.papers.pasture.field import Field
from shepherd_gym.scenarios.papers.pasture.ljubljana import LJUBLJANA


@dataclasses.dataclass(frozen=True, kw_only=True)
class FieldParams(Parameters):
    field: Field | None = parameter(  # noqa: RUF009
        None, "A `Field`, or a dict of its parts; None for `LJUBLJANA`"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.field, Field | None):
            object.__setattr__(self, "field", Field.from_dict(self.field))


class ThroughTheGate(PaperScenario[FieldParams]):
    sheep_leave = True

    def __init__(self, flock: Any) -> None:
        super().__init__(flock)
        self.field = self.params.field or LJUBLJANA
        self.own_obstacles = self.field.obstacles
        self.buildings = [np.array(self.field.barn)] if self.field.barn else []
        self._gate_width = math.dist(*self.field.gate)

    @property
    def goal(self) -> Goal:
        goal_x, goal_y = self.field.goal_point.tolist()
        return Goal(
            goal_x=goal_x,
            goal_y=goal_y,
            goal_radius=self._gate_width / 2,
            field=math.sqrt(self.field.outline.area),
        )

    def check(self) -> None:
        if self._gate_width <= (sheep_width := 2 * self.scales.body_radius):
            raise ValueError(
                f"The gate must be wider than a sheep, {sheep_width:g}, not {self._gate_width:g}."
            )

    def verdict_constants(self) -> dict[str, float]:
        (left_x, left_y), (right_x, right_y) = self.field.gate
        outward_x, outward_y = self.field.gate_outward.tolist()
        return {
            "gate_start_x": left_x,
            "gate_start_y": left_y,
            "gate_end_x": right_x,
            "gate_end_y": right_y,
            "outward_x": outward_x,
            "outward_y": outward_y,
        }

    def draw_start(self, rng: np.random.Generator) -> Start:
        sheep = self.field.draw_sheep(rng, self.num_sheep)
        return Start(sheep, dogs=self.field.draw_dogs(rng, self.num_dogs))

    def rearrange(self, start: Start, name: str, key: int) -> Start:
        return rearrange(start, name, key, self.field)

    def check_start(self, start: Start) -> None:
        for group, positions in start._asdict().items():
            for animal in np.flatnonzero(~self.field.outline.contains(positions)):
                x, y = positions[animal]
                raise ValueError(
                    f"The start positions of the {group} must be inside the fence, but number "
                    f"{animal} is at ({x:g}, {y:g})."
                )


@inline
def gate(params: Record) -> Capsule:
    return params.gate_start_x, params.gate_start_y, params.gate_end_x, params.gate_end_y, 0.0


@inline
def past_gate(params: Record, x: Lanes, y: Lanes, depth: float) -> Lanes:
    """Whether a point is at most `depth` beyond it. Further off, a field may pass its line."""
    dx, dy = from_spine(gate(params), x, y)
    beyond = (x - params.gate_start_x) * params.outward_x
    beyond += (y - params.gate_start_y) * params.outward_y
    return (beyond >= 0.0) & (dx * dx + dy * dy <= depth**2)
