"""The pasture's constants."""

import dataclasses

from shepherd_gym.core.parameters import POSITIVE, TimedParameters, parameter
from shepherd_gym.scenarios.papers.pasture.scenario import FieldParams


@dataclasses.dataclass(frozen=True, kw_only=True)
class PastureParams(FieldParams, TimedParameters):
    time_step: float = parameter(0.02, "Length of a tick", symbol="Δt", unit="s", low=1e-4, high=1)

    neighbours: int | None = parameter(
        None, "Nearest sheep that attract and repel; None for all the others", symbol="n"
    )
    detection_range: float = parameter(
        22.5, "A sheep walks from a dog this near", symbol="rs", unit="m", low=POSITIVE
    )
    run_range: float = parameter(12.25, "A sheep runs from a dog this near", symbol="rsS", unit="m")
    repulsion_range: float = parameter(
        1.0, "Sheep this near push each other apart", symbol="ra", unit="m", low=POSITIVE
    )
    obstacle_range: float = parameter(
        3.0, "Panels and trees this near repel", symbol="ro", unit="m", low=POSITIVE, high=100
    )
    panel_length: float = parameter(
        2.7, "Walls repel as panels of about this length", unit="m", low=0.1
    )
    inertia: float = parameter(0.5, "Weight of the present heading", symbol="h")
    attraction: float = parameter(1.05, "Weight of the neighbours' pull", symbol="c")
    repulsion: float = parameter(2.0, "Weight of close neighbours' push", symbol="ρa")
    dog_repulsion: float = parameter(1.0, "Weight of the dogs' push", symbol="ρs")
    obstacle_repulsion: float = parameter(2.0, "Weight of the obstacles' push", symbol="ρo")
    noise: float = parameter(18.0, "Greatest error in a wanted heading", unit="°", high=180)
    graze_chance: float = parameter(
        0.05, "Chance in a tick that a grazing sheep wants to walk", symbol="p", high=1
    )

    walk_speed: float = parameter(1.5, "A sheep's walk", symbol="δ", unit="m/s")
    run_speed: float = parameter(7.5, "A sheep's run", symbol="δr", unit="m/s")
    sheep_acceleration: float = parameter(7.5, "Limit on a sheep's change of speed", unit="m/s²")
    sheep_turn_rate: float = parameter(225.0, "Limit on a sheep's turning", unit="°/s")
    sheep_radius: float = parameter(0.35, "A sheep's body", unit="m", low=0.01, high=1)

    dog_speed: float = parameter(7.5, "A dog's top speed", symbol="δsr", unit="m/s", low=POSITIVE)
    dog_acceleration: float = parameter(62.0, "Limit on a dog's change of speed", unit="m/s²")
    dog_turn_rate: float = parameter(360.0, "Limit on a dog's turning", unit="°/s")
    dog_radius: float = parameter(0.6, "A dog's body", unit="m", low=0.01, high=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        for speed, radius in (
            ("walk_speed", "sheep_radius"),
            ("run_speed", "sheep_radius"),
            ("dog_speed", "dog_radius"),
        ):
            step = getattr(self, speed) * self.time_step
            if step >= getattr(self, radius):
                raise ValueError(
                    f"{speed} × time_step must be under {radius} ({getattr(self, radius):g}), "
                    f"not {step:g}: a body would meet the fence on its far side."
                )
