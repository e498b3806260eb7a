"""The four herding algorithms of Cai et al. (2023)."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar

from shepherd_baselines.papers.sweeping import (
    LEFT,
    RIGHT,
    WAY,
    Sweeper,
    SweepParams,
    choose_first_way,
    cosine,
    look,
    sweep,
)
from shepherd_baselines.policy import Vector
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, Lanes, any_lane, indices, lane_min, load, where
from shepherd_gym.core.batch import X, Y
from shepherd_gym.core.parameters import parameter
from shepherd_gym.kernels.measures import centre, least_slot, nearest_sheep, on_field, radii
from shepherd_gym.kernels.plane import length, unit
from shepherd_gym.models.base import Flock
from shepherd_gym.models.social_force import SocialForce

_NEARER, _FURTHER = 1.0, -1.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class CaiParams(SweepParams):
    turn_angle: float = parameter(
        2.5,
        "It turns back once its bearing from the front sheep is this near the goal's",
        symbol="θt",
        unit="rad",
        high=math.pi,
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class PausingParams(CaiParams):
    back_angle: float = parameter(
        0.1, "It pauses only this near straight behind", symbol="θb", unit="rad", high=math.pi
    )
    pause_ratio: float = parameter(
        10 / 7, "It pauses within this many flock radii of the centre", symbol="r_lo"
    )
    approach_ratio: float = parameter(
        4.0, "It runs at the centre from beyond this many flock radii", symbol="r_hi"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pause_ratio > self.approach_ratio:
            raise ValueError(
                f"pause_ratio ({self.pause_ratio:g}) must be at most approach_ratio "
                f"({self.approach_ratio:g})."
            )


class Algorithm1(Sweeper[CaiParams]):
    """Sweeps behind the flock, and turns once all sheep are on one side of its line to the goal."""

    default_params = CaiParams()
    moves_far_end: ClassVar[bool] = False

    def _rule_constants(self, model: Flock[Any]) -> dict[str, float]:
        pausing = self.params if isinstance(self.params, PausingParams) else PausingParams()
        return {
            "far_end_offset": float(model.scales.goal_radius) if self.moves_far_end else 0.0,
            "turn_cos": cosine(self.params.turn_angle),
            "pauses": pausing is self.params,
            "back_cos": cosine(pausing.back_angle),
            "pause_ratio": pausing.pause_ratio,
            "approach_ratio": pausing.approach_ratio,
            # Other papers' sheep rest when no dog is in reach, so a pause there would never end.
            "pause_reach": math.inf if isinstance(model, SocialForce) else model.scales.reach,
        }

    def _rule(self) -> Callable[..., None]:
        return _decide


class Algorithm2(Algorithm1):
    """Algorithm 1 with the line drawn to the goal's far edge, so that it does not circle there."""

    moves_far_end = True


class Algorithm3(Algorithm1):
    """Algorithm 1 with a pause when it is close behind the flock, which saves effort."""

    default_params = PausingParams()


class Algorithm4(Algorithm3):
    """The far edge of Algorithm 2 and the pause of Algorithm 3."""

    moves_far_end = True


@kernel
def _decide(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    constants: Array,
    memory: Array,
    view: Array,
    commands: Array,
) -> None:
    params = constants[0]
    for env in range(len(episodes)):
        for index in range(dogs.shape[1]):
            seen, goal = look(episodes[env], sheep[env], dogs[env], index, params, view)
            if seen > 0:
                choose_first_way(memory[env, index], index)
                x, y = _command(view, seen, goal, memory[env, index], params)
                commands[env, index, X], commands[env, index, Y] = x, y


@inline
def _command(view: Array, seen: int, goal: Vector, memory: Array, params: Record) -> Vector:
    """The paper's rules, in order. All positions are measured from the dog."""
    centre_x, centre_y = centre(view, seen)
    drive_x, drive_y = unit(goal[X] - centre_x, goal[Y] - centre_y)
    far_end = goal[X] + params.far_end_offset * drive_x, goal[Y] + params.far_end_offset * drive_y

    way = _way_back(view, seen, far_end)
    if way != 0.0 and _far_enough_round(view, seen, (drive_x, drive_y), way, params):
        memory[WAY] = way
    elif params.pauses:
        distance = length(centre_x, centre_y)
        _, radius = radii(view, seen, centre_x, centre_y)
        behind = drive_x * centre_x + drive_y * centre_y > params.back_cos * distance
        close = behind and distance < params.pause_ratio * radius
        if close and nearest_sheep(view, seen, 0.0, 0.0)[1] < params.pause_reach:
            return 0.0, 0.0
        if distance > params.approach_ratio * radius:
            return params.share_per_length * centre_x, params.share_per_length * centre_y
    return sweep(view, _anchor(view, seen, (centre_x, centre_y), memory[WAY]), memory[WAY], params)


@inline
def _way_back(view: Array, seen: int, far_end: Vector) -> float:
    """The side of the line to the far end on which all the sheep are; zero if it parts them."""
    all_right = all_left = True
    for first in range(0, seen, LANES):
        leftward = far_end[X] * load(view[Y], first) - far_end[Y] * load(view[X], first)
        all_right &= not any_lane(on_field(first, seen) & (leftward >= 0.0))
        all_left &= not any_lane(on_field(first, seen) & (leftward <= 0.0))
    return RIGHT if all_right else LEFT if all_left else 0.0


@inline
def _far_enough_round(view: Array, seen: int, drive: Vector, way: float, params: Record) -> bool:
    """Whether the dog has come round the front sheep, the outermost on the flank it will leave."""
    front, _ = _rearmost(view, seen, _side_of(drive, way), (0.0, 0.0), _FURTHER)
    x, y = view[X, front], view[Y, front]
    far_enough: bool = -(drive[X] * x + drive[Y] * y) > params.turn_cos * length(x, y)
    return far_enough


@inline
def _anchor(view: Array, seen: int, flock_centre: Vector, way: float) -> int:
    """The rearmost sheep on this side of the line to the centre; failing that, the nearest."""
    slot, found = _rearmost(view, seen, flock_centre, _side_of(flock_centre, way), _NEARER)
    return slot if found else nearest_sheep(view, seen, 0.0, 0.0)[0]


@inline
def _side_of(axis: Vector, way: float) -> Vector:
    """`axis`, turned a quarter to the right or left."""
    return way * axis[Y], -way * axis[X]


@inline
def _rearmost(view: Array, seen: int, axis: Vector, side: Vector, tie: float) -> tuple[int, bool]:
    """The sheep least far along `axis` of those toward `side` (zero: of all), and if any is."""
    any_side = side[X] == 0.0 and side[Y] == 0.0
    least: Lanes = math.inf
    least_rank: Lanes = math.inf
    slots = indices(0)
    for first in range(0, seen, LANES):
        x, y = load(view[X], first), load(view[Y], first)
        along, rank = axis[X] * x + axis[Y] * y, tie * (x * x + y * y)
        better = (along < least) | ((along == least) & (rank < least_rank))
        better &= on_field(first, seen) & (any_side | (side[X] * x + side[Y] * y > 0.0))
        least, least_rank = where(better, along, least), where(better, rank, least_rank)
        slots = where(better, indices(first), slots)
    slot, rank = least_slot(where(least == lane_min(least), least_rank, math.inf), slots)
    return slot, rank < math.inf
