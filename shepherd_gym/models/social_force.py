"""The social-force herd of Cai et al. (2023), Electronics 12(2):285."""

import dataclasses
import math
from typing import Literal

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, Lanes, every_lane, load, store, where
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, Batch, X, Y
from shepherd_gym.core.parameters import LARGEST, POSITIVE, Parameters, parameter
from shepherd_gym.kernels.measures import identities, radii
from shepherd_gym.kernels.motion import end_tick, move_sheep, run_dogs, tick_due
from shepherd_gym.kernels.noise import directions, uniforms
from shepherd_gym.kernels.occlusion import hidden
from shepherd_gym.kernels.plane import length, unit
from shepherd_gym.kernels.tree import Tree, candidate, list_within, update_tree
from shepherd_gym.models.base import Flock, Scales, Start

_DIRECTION_STREAM, _SIZE_STREAM = range(2)

# The paper's repulsions have a pole, inside which they would attract.
_LEAST_GAP = 0.001
# With the gap above, this keeps the square of a summed force inside float32.
_STRONGEST = 1000

# The paper's start: a square of 14 × 14 cells whose top edge is centred on (7, 20).
_CELL, _LEAST_SIDE, _TOP_X, _TOP_Y = 2, 14, 7, 20
_DOG_X, _DOG_GAP = 5, 4

_EXAMPLE_SHEEP = (
    (14, 14), (-6, 2), (4, 6), (0, 6), (-2, 16), (12, -6), (18, 4), (-6, -4),
    (14, -6), (14, 12), (18, -6), (18, 18), (-4, 10), (6, 14), (20, 2), (10, 0),
    (18, 0), (18, -4), (18, 2), (-6, 16), (4, 8), (2, -6), (-4, 12), (20, 8),
)  # fmt: skip


@dataclasses.dataclass(frozen=True, kw_only=True)
class SocialForceParams(Parameters):
    time_step: float = parameter(0.01, "Length of a tick", symbol="T", unit="s", low=1e-3, high=1)
    goal_x: float = parameter(10.0, "The goal's centre, x", unit="m", low=-LARGEST)
    goal_y: float = parameter(70.0, "The goal's centre, y", unit="m", low=-LARGEST)
    goal_radius: float = parameter(9.0, "Radius of the goal", symbol="ρd", unit="m", low=POSITIVE)
    sheep_speed: float = parameter(3.0, "A sheep's top speed", symbol="ξp", unit="m/s")
    dog_speed: float = parameter(5.0, "A dog's top speed", symbol="ξq", unit="m/s", low=POSITIVE)
    sheep_sight: float = parameter(
        20.0, "How far a sheep sees dogs and other sheep", symbol="ρvp", unit="m", low=POSITIVE
    )
    dog_sight: float = parameter(
        30.0, "How far the shepherds `cai-*` and `bennett` see", symbol="ρvq", unit="m"
    )
    dog_repulsion: float = parameter(
        0.7, "Strength of the push from a dog", symbol="α", unit="m/s", high=_STRONGEST
    )
    dog_clearance: float = parameter(
        1.5, "Distance at which the push from a dog peaks", symbol="ρx", unit="m"
    )
    repulsion: float = parameter(
        5.0, "Strength of the push from a close sheep", symbol="β", unit="m/s", high=_STRONGEST
    )
    sheep_clearance: float = parameter(
        1.2, "Distance at which the push from a sheep peaks", symbol="ρs", unit="m"
    )
    repulsion_range: float = parameter(
        2.2, "Distance under which sheep repel", symbol="ρr", unit="m", low=POSITIVE
    )
    attraction: float = parameter(
        0.02, "Strength of the pull to a distant sheep", symbol="−γ", unit="√m/s", high=_STRONGEST
    )
    neutral_range: float = parameter(
        5.4, "Distance over which sheep attract", symbol="ρg", unit="m"
    )
    noise: float = parameter(0.25, "Greatest random velocity, as a share of `sheep_speed`", high=10)
    start: Literal["random", "example"] = parameter(
        "random", "`example`: the 24 positions that the paper prints"
    )
    body_occlusion: Literal["none", "dog", "mutual", "all"] = parameter(
        "none",
        "Which views bodies block. `dog`: that of `cai-*` and `bennett`. `mutual`: also the "
        "sheep's view of dogs. `all`: also their view of each other",
    )
    body_radius: float = parameter(
        0.6, "An animal's size, as it is drawn and as it hides others", unit="m", low=POSITIVE
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for inner, outer in (
            ("sheep_clearance", "repulsion_range"),
            ("repulsion_range", "neutral_range"),
            ("neutral_range", "sheep_sight"),
            ("dog_clearance", "sheep_sight"),
        ):
            if getattr(self, inner) > getattr(self, outer):
                raise ValueError(
                    f"{inner} ({getattr(self, inner):g}) must be at most {outer} "
                    f"({getattr(self, outer):g}): a sheep's zones lie one inside the other."
                )


class SocialForce(Flock[SocialForceParams]):
    """Sheep without inertia, moved by the sum of forces. All must stand in the goal at once."""

    default_params = SocialForceParams()
    default_num_sheep = 24
    default_action_repeat = 40
    default_max_ticks = 20_000
    reward_weights = {"success": 2.0, "time": 0.0002, "control": 0.000006, "shaping": 1.0}
    shepherds = ("cai-4", "cai-1", "cai-2", "cai-3", "bennett")

    def __init__(self, params: SocialForceParams, num_sheep: int, num_dogs: int) -> None:
        super().__init__(params, num_sheep, num_dogs)
        if params.start == "example" and self.num_sheep != len(_EXAMPLE_SHEEP):
            raise ValueError(
                f"The example start has {len(_EXAMPLE_SHEEP)} sheep, not num_sheep={num_sheep}."
            )
        # A flock too large for the paper's square gets one that is wider and reaches further down.
        self._side = max(_LEAST_SIDE, math.ceil(math.sqrt(self.num_sheep)))
        width = _CELL * (self._side - 1)
        self._corner = np.array([_TOP_X - width / 2, _TOP_Y - width])
        goal = np.array([params.goal_x, params.goal_y])
        self._drive = length(*(goal - self._corner - width / 2))
        if length(*(goal - goal.clip(self._corner, self._corner + width))) <= params.goal_radius:
            raise ValueError(
                f"The goal (goal_x {params.goal_x:g}, goal_y {params.goal_y:g}, goal_radius "
                f"{params.goal_radius:g}) must lie clear of the square in which sheep start, from "
                f"{self._corner.tolist()} to {(self._corner + width).tolist()}."
            )
        self._constants = params.packed(
            hides_dogs=params.body_occlusion in ("mutual", "all"),
            hides_sheep=params.body_occlusion == "all",
        )

    @property
    def tick_seconds(self) -> float:
        return self.params.time_step

    @property
    def scales(self) -> Scales:
        params = self.params
        return Scales(
            goal_x=params.goal_x,
            goal_y=params.goal_y,
            goal_radius=params.goal_radius,
            field=self._drive,
            reach=params.sheep_sight,
            spacing=params.repulsion_range,
            flock_radius=2 / 3 * params.repulsion_range * math.sqrt(self.num_sheep),
            standoff=params.sheep_sight / 4,
            body_radius=params.body_radius,
            dog_step=params.dog_speed * params.time_step,
        )

    def draw_start(self, rng: np.random.Generator) -> Start:
        if self.params.start == "example":
            sheep = np.array(_EXAMPLE_SHEEP, np.float64)
        else:
            cells = rng.choice(self._side**2, self.num_sheep, replace=False)
            sheep = self._corner + _CELL * np.column_stack(np.divmod(cells, self._side))
        # The first dog stands where the paper's does, the others to its right and left in turn.
        places = [(dog + 1) // 2 * (1 if dog % 2 else -1) for dog in range(self.num_dogs)]
        dogs = [(_DOG_X + _DOG_GAP * place, self._corner[Y] - _DOG_GAP) for place in places]
        return Start(sheep, np.array(dogs))

    def advance(self, batch: Batch, ticks: int) -> None:
        steps, _, tree = batch.workspace
        _advance(*batch.arrays, ticks, self._constants, steps, tree)


@kernel
def _advance(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    commands: Array,
    ticks: int,
    constants: Array,
    steps: Array,
    tree: Tree | None,
) -> None:
    params = constants[0]
    for env in range(len(episodes)):
        episode, flock, team = episodes[env], sheep[env], dogs[env]
        while tick_due(episode, ticks):
            update_tree(episode, flock, tree)
            _sum_forces(episode, flock, team, params, steps, tree)
            move_sheep(episode, flock, obstacles[env], steps)
            run_dogs(
                episode, team, obstacles[env], commands[env], params.dog_speed, params.time_step
            )
            _, furthest = radii(flock, episode.num_sheep, params.goal_x, params.goal_y)
            end_tick(episode, furthest <= params.goal_radius)


@inline
def _sum_forces(
    episode: Record, flock: Array, dogs: Array, params: Record, steps: Array, tree: Tree | None
) -> None:
    """Give every sheep its heading and its step. The sum of the forces on it is its velocity."""
    count, body = episode.num_sheep, params.body_radius
    for first in range(0, count, LANES):
        x, y = load(flock[X], first), load(flock[Y], first)
        animals = identities(flock, first)
        noise = params.noise * params.sheep_speed * uniforms(episode, _SIZE_STREAM, animals)
        noise_x, noise_y = directions(episode, _DIRECTION_STREAM, animals)

        force_x = force_y = every_lane(0.0)
        listed = list_within(flock, count, first, params.sheep_sight, tree)
        for entry in range(listed):
            other = candidate(tree, entry)
            dx, dy = flock[X, other] - x, flock[Y, other] - y
            push = _sheep_push(length(dx, dy), params)
            if params.hides_sheep:
                push = where(hidden(flock, listed, tree, dogs, x, y, dx, dy, body), 0, push)
            force_x -= push * dx
            force_y -= push * dy
        for dog in dogs:
            dx, dy = dog[X] - x, dog[Y] - y
            push = _dog_push(length(dx, dy), params)
            if params.hides_dogs:
                push = where(hidden(flock, listed, tree, dogs, x, y, dx, dy, body), 0, push)
            force_x -= push * dx
            force_y -= push * dy
        force_x += noise * noise_x
        force_y += noise * noise_y

        heading_x, heading_y = unit(force_x, force_y)
        step = params.time_step * min(length(force_x, force_y), params.sheep_speed)
        store(flock[HEADING_X], first, heading_x)
        store(flock[HEADING_Y], first, heading_y)
        store(steps[X], first, step * heading_x)
        store(steps[Y], first, step * heading_y)


@inline
def _sheep_push(distance: Lanes, params: Record) -> Lanes:
    """The paper's ψ(x) / x. Its zones share one division, the dearest step of a tick."""
    close = distance <= params.repulsion_range
    push = params.repulsion * (params.repulsion_range - distance)
    pull = params.attraction * math.sqrt(max(distance - params.neutral_range, 0.0))
    gap = where(close, max(distance - params.sheep_clearance, _LEAST_GAP), 1.0)
    return _if_in_sight(where(close, push, -pull) / (gap * distance), distance, params)


@inline
def _dog_push(distance: Lanes, params: Record) -> Lanes:
    """The paper's φ(x) / x."""
    push = params.dog_repulsion * (params.sheep_sight - distance)
    gap = max(distance - params.dog_clearance, _LEAST_GAP)
    return _if_in_sight(push / (gap * distance), distance, params)


@inline
def _if_in_sight(push: Lanes, distance: Lanes, params: Record) -> Lanes:
    """An animal on the very same spot, such as the sheep itself, has no direction to push in."""
    return where((distance > 0.0) & (distance <= params.sheep_sight), push, 0.0)
