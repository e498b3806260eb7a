"""The ellipse's constants."""

import dataclasses

from shepherd_gym.core.parameters import LARGEST, POSITIVE, TimedParameters, parameter


@dataclasses.dataclass(frozen=True, kw_only=True)
class EllipseParams(TimedParameters):
    time_step: float = parameter(0.01, "Length of a tick", symbol="dt", low=POSITIVE, high=1)
    max_approach: float = parameter(0.5, "Greatest control of the distance", symbol="UR")
    max_turn: float = parameter(2.2, "Greatest control of the bearing", symbol="Uθ")
    distance_damping: float = parameter(0.5, "Rate at which R' relaxes", symbol="λR")
    bearing_damping: float = parameter(0.05, "Rate at which θ' relaxes", symbol="λθ")
    area_damping: float = parameter(10.0, "Rate at which the area relaxes", symbol="λA")
    aspect_damping: float = parameter(1.5, "Rate at which the aspect ratio relaxes", symbol="λQ")
    dog_repulsion: float = parameter(10.0, "The dog's push at no distance", symbol="f0")
    dog_range: float = parameter(1.5, "Decay length of that push", symbol="ls", low=POSITIVE)
    swelling: float = parameter(0.01, "Area gained for a unit of push", symbol="γ")
    flattening: float = parameter(5.0, "Aspect ratio gained for a unit of push", symbol="ω")
    squeezing: float = parameter(0.01, "Area lost to the dog's circling", symbol="ζ")
    rest_area: float = parameter(5.0, "Area of a herd left alone", symbol="A0", low=POSITIVE)
    rest_aspect: float = parameter(
        1.0, "Aspect ratio of a herd left alone, and at the start", symbol="Q0", low=POSITIVE
    )
    start_distance: float = parameter(5.0, "R at the start", low=POSITIVE)
    start_area: float = parameter(2.0, "A at the start", low=POSITIVE)
    goal_bearing: float = parameter(
        3.14, "The bearing to reach", symbol="θgoal", unit="rad", low=-LARGEST
    )
    bearing_weight: float = parameter(10.5, "Cost of the error in bearing", symbol="Wangle")
    area_weight: float = parameter(0.03, "Cost of the area", symbol="Warea")
    distance_weight: float = parameter(0.005, "Cost of a distance other than ls", symbol="WR")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("distance_damping", "bearing_damping", "area_damping", "aspect_damping"):
            if (rate := getattr(self, name)) * self.time_step > 2:
                raise ValueError(
                    f"{name} must be at most {2 / self.time_step:g} at time_step "
                    f"{self.time_step:g}, not {rate:g}: the integration would be unstable. "
                    "Lower time_step."
                )
