"""The social-force herd of Cai et al. (2023), Electronics 12(2):285."""

import dataclasses
import math
from typing import Any, Literal

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, Lanes, every_lane, load, store, where
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, Batch, X, Y, lane_rows
from shepherd_gym.core.parameters import POSITIVE, TimedParameters, parameter
from shepherd_gym.core.scales import Lengths
from shepherd_gym.kernels.blocking import within_reach
from shepherd_gym.kernels.measures import identities, on_field
from shepherd_gym.kernels.motion import (
    end_tick,
    move_sheep,
    responses,
    run_dogs,
    tick_due,
    ticks_ahead,
)
from shepherd_gym.kernels.noise import directions, uniforms
from shepherd_gym.kernels.occlusion import hidden
from shepherd_gym.kernels.plane import length, unit
from shepherd_gym.kernels.tree import Tree, candidate, list_within, update_tree
from shepherd_gym.models.base import Flock
from shepherd_gym.scenarios.papers.social_force import LatticeParams, LatticeToDisc, verdict

_DIRECTION_STREAM, _SIZE_STREAM = range(2)

# The paper's repulsions have a pole, inside which they would attract.
_LEAST_GAP = 0.001
# With the gap above, this keeps the square of a summed force inside float32.
_STRONGEST = 1000

_SMALL_FLOCK = 64
_PAIR_X, _PAIR_Y = 2, 3
_LOOK_AHEAD = 15  # ticks


@dataclasses.dataclass(frozen=True, kw_only=True)
class SocialForceParams(LatticeParams, TimedParameters):
    time_step: float = parameter(0.01, "Length of a tick", symbol="T", unit="s", low=1e-3, high=1)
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
    """Sheep without inertia, moved by the sum of forces."""

    paper_scenario = LatticeToDisc
    honours_draws = True
    behaviour = ("attraction", "dog_repulsion", "repulsion", "noise")
    default_params = SocialForceParams()
    default_num_sheep = 24
    default_action_repeat = 40
    default_max_ticks = 20_000
    reward_weights = {"success": 2.0, "time": 0.0002, "control": 0.000006, "shaping": 1.0}
    shepherds = ("cai-4", "cai-1", "cai-2", "cai-3", "bennett")
    sheep_range = (8, 24)
    max_steps = 1200

    def derive_constants(self) -> dict[str, float]:
        occlusion = self.params.body_occlusion
        return {"hides_dogs": occlusion in ("mutual", "all"), "hides_sheep": occlusion == "all"}

    @property
    def tick_seconds(self) -> float:
        return self.params.time_step

    @property
    def lengths(self) -> Lengths:
        params = self.params
        return Lengths(
            reach=params.sheep_sight,
            spacing=params.repulsion_range,
            flock_radius=2 / 3 * params.repulsion_range * math.sqrt(self.num_sheep),
            standoff=params.sheep_sight / 4,
            body_radius=params.body_radius,
            dog_step=params.dog_speed * params.time_step,
        )

    def make_workspace(self) -> Any:
        """The rows for the steps also hold the offset of every pair in a small flock."""
        _, table, tree = super().make_workspace()
        pairs = math.comb(min(self.num_sheep, _SMALL_FLOCK), 2) + LANES
        return lane_rows(_PAIR_Y + 1, max(self.num_sheep, pairs)), table, tree

    def advance(self, batch: Batch, ticks: int) -> None:
        steps, _, tree = batch.workspace
        _advance(*batch.arrays, ticks, batch.constants, steps, tree)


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
    for env in range(len(episodes)):
        episode, flock, team, params = episodes[env], sheep[env], dogs[env], constants[env]
        count, looked = episode.num_obstacles, 0
        for_sheep = for_dogs = count
        while tick_due(episode, ticks):
            # Its ticks are so short that it pays to see whether the next few can meet an obstacle.
            if count and episode.tick >= looked:
                for_sheep = for_dogs = count
                if ticks_ahead(episode, ticks) >= _LOOK_AHEAD:
                    looked, time = episode.tick + _LOOK_AHEAD, _LOOK_AHEAD * params.time_step
                    runs = time * params.sheep_speed, time * params.dog_speed
                    near = within_reach(episode, flock, team, obstacles[env], commands[env], runs)
                    for_sheep, for_dogs = count * near[0], count * near[1]
            update_tree(episode, flock, tree)
            _sum_forces(episode, flock, team, params, steps, tree)
            episode.num_obstacles = for_sheep
            move_sheep(episode, flock, obstacles[env], steps)
            episode.num_obstacles = for_dogs
            run_dogs(
                episode, team, obstacles[env], commands[env], params.dog_speed, params.time_step
            )
            episode.num_obstacles = count
            end_tick(episode, not episode.checks_success and verdict(episode, flock, params))


@inline
def _sum_forces(
    episode: Record, flock: Array, dogs: Array, params: Record, steps: Array, tree: Tree | None
) -> None:
    """Give every sheep its heading and its step. The sum of the forces on it is its velocity."""
    count, body = episode.num_sheep, params.body_radius
    by_pairs = count <= _SMALL_FLOCK and not params.hides_sheep
    if by_pairs:
        _sum_pairs(flock, count, params, steps)
    for first in range(0, count, LANES):
        x, y = load(flock[X], first), load(flock[Y], first)
        animals = identities(flock, first)
        noise = params.noise * params.sheep_speed * uniforms(episode, _SIZE_STREAM, animals)
        noise_x, noise_y = directions(episode, _DIRECTION_STREAM, animals)

        force_x = force_y = every_lane(0.0)
        if by_pairs:
            force_x, force_y = load(steps[X], first), load(steps[Y], first)
        listed = list_within(flock, count, first, params.sheep_sight, tree)
        for entry in range(0 if by_pairs else listed):
            other = candidate(tree, entry)
            dx, dy = flock[X, other] - x, flock[Y, other] - y
            push = _sheep_push(length(dx, dy), params)
            if params.hides_sheep:
                push = where(hidden(flock, listed, tree, dogs, x, y, dx, dy, body), 0, push)
            force_x -= push * dx
            force_y -= push * dy
        for dog in dogs:
            dx, dy = dog[X] - x, dog[Y] - y
            push = responses(flock, first, episode.responsive) * _dog_push(length(dx, dy), params)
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
def _sum_pairs(flock: Array, count: int, params: Record, steps: Array) -> None:
    """Write the other sheep's force on each to `steps`, with the bits of the loop over all others.

    It works out each pair once, with no idle lanes: every sheep's pairs with the earlier ones lie
    end to end.
    """
    pairs_x, pairs_y, at = steps[_PAIR_X], steps[_PAIR_Y], 0
    for later in range(1, count):
        for first in range(0, later, LANES):
            store(pairs_x, at + first, flock[X, later] - load(flock[X], first))
            store(pairs_y, at + first, flock[Y, later] - load(flock[Y], first))
        at += later
    store(pairs_x, at, 0.0)
    store(pairs_y, at, 0.0)
    for first in range(0, at, LANES):
        dx, dy = load(pairs_x, first), load(pairs_y, first)
        push = _sheep_push(length(dx, dy), params)
        store(pairs_x, first, push * dx)
        store(pairs_y, first, push * dy)

    pair = np.uint64(0)  # unsigned, it needs no test for a minus sign
    for later in range(count):
        sum_x = sum_y = np.float32(0.0)
        for _ in range(later):
            sum_x, sum_y, pair = sum_x + pairs_x[pair], sum_y + pairs_y[pair], pair + np.uint64(1)
        steps[X, later], steps[Y, later] = sum_x, sum_y
    for first in range(0, count, LANES):
        own = on_field(first, count)
        x, y = where(own, load(steps[X], first), 0.0), where(own, load(steps[Y], first), 0.0)
        at = first * (first + 1) // 2 + first
        for later in range(first + 1, count):
            earlier = on_field(first, later)
            x -= where(earlier, load(pairs_x, at), 0.0)
            y -= where(earlier, load(pairs_y, at), 0.0)
            at += later
        store(steps[X], first, x)
        store(steps[Y], first, y)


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
