"""The herd as an ellipse, from Ranganathan, Heyde, Gupta and Mahadevan, arXiv:2211.04352.

The equations know only where the herd is from the dog. In the world frame the herd's middle
stays at the origin and the dog moves round it.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from shepherd_gym.batch import FAILED, HEADING_X, HEADING_Y, RUNNING, Batch, X, Y
from shepherd_gym.kernels.elementary import precise_exp
from shepherd_gym.kernels.jit import Array, Record, inline, kernel
from shepherd_gym.kernels.lanes import floor
from shepherd_gym.kernels.motion import charge, end_tick, tick_due
from shepherd_gym.kernels.plane import cos_sin, length
from shepherd_gym.models.base import Herd, Start
from shepherd_gym.parameters import LARGEST, POSITIVE, Parameters, parameter


class Variables(NamedTuple):
    """R, θ, R', θ', A and Q; or the rate of each."""

    distance: float
    bearing: float
    distance_rate: float
    bearing_rate: float
    area: float
    aspect: float


# Columns of a herd: the variables, then the last tick's control u_θ.
DISTANCE, BEARING, DISTANCE_RATE, BEARING_RATE, AREA, ASPECT, LAST_TURN = range(7)

_OVERRUN, _COLLAPSED, _DIVERGED = range(FAILED, FAILED + 3)
_DIVERGED_SIZE = 1e30
_NEAR_BEARING = 0.1  # rad
_POINTS_A_SIDE = 90


@dataclasses.dataclass(frozen=True, kw_only=True)
class EllipseParams(Parameters):
    dt: float = parameter(0.01, "Length of a tick", low=POSITIVE, high=1)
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
            if (rate := getattr(self, name)) * self.dt > 2:
                raise ValueError(
                    f"{name} must be at most {2 / self.dt:g} at dt {self.dt:g}, not {rate:g}: "
                    "the integration would be unstable. Lower dt."
                )


class Ellipse(Herd[EllipseParams]):
    """A herd's distance, bearing, area and aspect ratio. The action is (approach, turn)."""

    default_params = EllipseParams()
    default_action_repeat = 25
    default_max_ticks = 7999
    shepherds = ("optimiser",)
    herd_fields = (*Variables._fields, "last_turn")
    failures = (
        "the dog ran through the herd: its distance R would fall to zero",
        "the herd collapsed: its area A would fall below zero",
        "the integration diverged: lower dt",
    )
    length_unit = "units"
    summary_fields = dict.fromkeys(
        (
            "distance",
            "distance_rate",
            "bearing_error",
            "lap_error",
            "near_error",
            "bearing_rate",
            "area",
            "aspect",
            "last_turn",
        ),
        (1,),
    )

    def __init__(self, params: EllipseParams, num_sheep: int, num_dogs: int) -> None:
        super().__init__(params, num_sheep, num_dogs)
        self._constants = params.packed()

    @property
    def tick_seconds(self) -> float:
        return self.params.dt

    def draw_start(self, rng: np.random.Generator) -> Start:
        return Start(np.zeros((0, 2)), dogs=np.array([[-self.params.start_distance, 0.0]]))

    def begin(self, batch: Batch, env: int, rng: np.random.Generator) -> None:
        params, herd = self.params, batch.herd[env]
        herd[DISTANCE], herd[AREA] = params.start_distance, params.start_area
        herd[ASPECT] = params.rest_aspect

    def advance(self, batch: Batch, ticks: int) -> None:
        _advance(batch.episodes, batch.herd, batch.dogs, batch.commands, ticks, self._constants)

    def summarise(self, batch: Batch, out: Array) -> None:
        _summarise(batch.herd, self._constants, out)

    def outline(self, herd: Mapping[str, float]) -> Array:
        """The ellipse, bent along the circle about the dog. Once its ends meet it is a ring."""
        distance, bearing = herd["distance"], herd["bearing"]
        half_angle = half_angle_of(herd)
        half_depth = half_angle * distance / herd["aspect"]
        # Points crowd toward the ends, where the edge turns fastest.
        turned = min(half_angle, math.pi) * np.cos(np.linspace(0, math.pi, _POINTS_A_SIDE))
        depth = half_depth * np.sqrt(1 - (turned / (half_angle or 1)) ** 2)
        angles = bearing + np.concatenate([turned, turned[::-1]])
        radii = np.maximum(distance + np.concatenate([depth, -depth[::-1]]), 0)
        x = radii * np.cos(angles) - distance * math.cos(bearing)
        y = radii * np.sin(angles) - distance * math.sin(bearing)
        return np.column_stack([x, y])


class EllipseMustering(Ellipse):
    """With a slightly stronger turn, the paper's shepherd circles for ever."""

    default_params = EllipseParams(max_turn=2.4)


class EllipseDriving(Ellipse):
    """A herd so large that it closes round the dog."""

    default_params = EllipseParams(
        max_turn=1.0, rest_area=180.0, start_distance=15.0, start_area=150.0
    )
    default_action_repeat = 100
    default_max_ticks = 29_999


def half_angle_of(herd: Mapping[str, float]) -> float:
    """a/R: half the angle that a herd fills round the dog. From π on it is a ring."""
    return math.sqrt(herd["area"] * herd["aspect"] / math.pi) / herd["distance"]


@kernel
def _advance(
    episodes: Array, herds: Array, dogs: Array, commands: Array, ticks: int, constants: Array
) -> None:
    params = constants[0]
    for env in range(len(episodes)):
        episode, herd, dog = episodes[env], herds[env], dogs[env, 0]
        approach, turn = _disc_to_box(commands[env, 0, X], commands[env, 0, Y])
        approach, turn = params.max_approach * approach, params.max_turn * turn
        ceiling = _cost_ceiling(params, episode.max_ticks * params.dt)
        while tick_due(episode, ticks):
            after = next_variables(herd, approach, turn, params)
            price = cost(after, params)
            episode.status = _status_at(after, price <= ceiling)
            if episode.status == RUNNING:
                for column, value in enumerate(after):
                    herd[column] = value
                herd[LAST_TURN] = turn
                episode.step_objective += price
            else:
                # Charged the most for every tick left, no run gains by ending early.
                episode.step_objective += ceiling * (episode.max_ticks - episode.tick)
            charge(dog, approach, turn)
            end_tick(episode, False)
        cos, sin = cos_sin(herd[BEARING] / math.tau)
        dog[X], dog[Y] = -herd[DISTANCE] * cos, -herd[DISTANCE] * sin
        dog[HEADING_X], dog[HEADING_Y] = cos, sin


@inline
def _disc_to_box(x: float, y: float) -> tuple[float, float]:
    """Stretch the unit disc of actions onto the square of controls, so that corners are reached."""
    largest = max(abs(x), abs(y))
    return (length(x, y) * (x / largest), length(x, y) * (y / largest)) if largest else (0.0, 0.0)


@inline
def box_to_disc(approach: float, turn: float) -> tuple[float, float]:
    """The action that gives these shares of the greatest controls."""
    size = length(approach, turn)
    shrink = max(abs(approach), abs(turn)) / size if size else 0.0
    return approach * shrink, turn * shrink


@inline
def next_variables(herd: Array, approach: float, turn: float, params: Record) -> Variables:
    """The variables after one classical Runge-Kutta step under the controls u_R and u_θ."""
    now = Variables(
        herd[DISTANCE],
        herd[BEARING],
        herd[DISTANCE_RATE],
        herd[BEARING_RATE],
        herd[AREA],
        herd[ASPECT],
    )
    mean_turn = (turn + herd[LAST_TURN]) / 2
    squeeze = params.squeezing * mean_turn * mean_turn / now.distance
    dt = params.dt
    k1 = _rates(now, approach, turn, squeeze, params)
    k2 = _rates(_plus(now, dt / 2, k1), approach, turn, squeeze, params)
    k3 = _rates(_plus(now, dt / 2, k2), approach, turn, squeeze, params)
    k4 = _rates(_plus(now, dt, k3), approach, turn, squeeze, params)
    return _plus(now, dt / 6, _plus(_plus(_plus(k1, 2.0, k2), 2.0, k3), 1.0, k4))


@inline
def _rates(
    at: Variables, approach: float, turn: float, squeeze: float, params: Record
) -> Variables:
    push = params.dog_repulsion * precise_exp(-at.distance / params.dog_range)
    return Variables(
        distance=at.distance_rate,
        bearing=at.bearing_rate,
        distance_rate=push - approach - params.distance_damping * at.distance_rate,
        bearing_rate=params.bearing_damping * (turn / at.aspect - at.bearing_rate),
        area=params.area_damping * (params.rest_area + params.swelling * push - squeeze - at.area),
        aspect=params.aspect_damping * (params.rest_aspect + params.flattening * push - at.aspect),
    )


@inline
def _plus(base: Variables, factor: float, other: Variables) -> Variables:
    return Variables(
        base.distance + factor * other.distance,
        base.bearing + factor * other.bearing,
        base.distance_rate + factor * other.distance_rate,
        base.bearing_rate + factor * other.bearing_rate,
        base.area + factor * other.area,
        base.aspect + factor * other.aspect,
    )


@inline
def cost(at: Variables, params: Record) -> float:
    """The paper's cost C."""
    total: float = (
        params.bearing_weight * _less_whole_laps(abs(at.bearing - params.goal_bearing))
        + params.area_weight * at.area
        + params.distance_weight * abs(at.distance - params.dog_range)
    )
    return total


@inline
def _less_whole_laps(angle: float) -> float:
    rest: float = angle - math.tau * floor(angle * (1 / math.tau))
    return rest


@inline
def _cost_ceiling(params: Record, duration: float) -> float:
    """A cost that no tick of a run of this duration reaches, whatever the controls."""
    speeding_time = min(duration, 1 / params.distance_damping)
    top_speed = (params.dog_repulsion + params.max_approach) * speeding_time
    area = max(params.start_area, params.rest_area + params.swelling * params.dog_repulsion)
    off_range = params.start_distance + top_speed * duration + params.dog_range
    bound: float = (
        params.bearing_weight * math.tau
        + params.area_weight * area
        + params.distance_weight * off_range
    )
    return 1.01 * bound  # room for the integration's error


@inline
def _status_at(after: Variables, under_ceiling: bool) -> int:
    if after.distance <= 0.0:
        return _OVERRUN
    if after.area < 0.0:
        return _COLLAPSED
    size = 0.0
    for value in after:
        size += abs(value)
    return RUNNING if under_ceiling and size < _DIVERGED_SIZE and after.aspect > 0.0 else _DIVERGED


@kernel
def _summarise(herds: Array, constants: Array, out: Array) -> None:
    params = constants[0]
    pressed_aspect = params.rest_aspect + params.flattening * params.max_approach
    for env in range(len(herds)):
        herd = herds[env]
        error = herd[BEARING] - params.goal_bearing
        lap_error = math.copysign(_less_whole_laps(abs(error)), error)
        summary = (
            herd[DISTANCE] / params.start_distance,
            herd[DISTANCE_RATE],
            error / math.pi,
            lap_error / math.pi,
            lap_error / (abs(lap_error) + _NEAR_BEARING),
            herd[BEARING_RATE],
            herd[AREA] / params.rest_area,
            herd[ASPECT] / pressed_aspect,
            herd[LAST_TURN] / max(params.max_turn, POSITIVE),
        )
        for at, value in enumerate(summary):
            out[env, 0, at] = value
