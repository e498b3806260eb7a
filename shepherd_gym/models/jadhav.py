"""The flock of Jadhav et al. (2024), Commun. Biol. 7:1543."""

import dataclasses
import math
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
    any_lane,
    every_lane,
    indices,
    load,
    store,
    where,
)
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, Batch, X, Y, lane_rows
from shepherd_gym.core.parameters import POSITIVE, parameter
from shepherd_gym.core.scales import Lengths
from shepherd_gym.kernels.measures import identities, nearest_sheep, offsets
from shepherd_gym.kernels.motion import (
    charge,
    end_tick,
    face,
    move_dog,
    move_sheep,
    responses,
    tick_due,
)
from shepherd_gym.kernels.neighbours import crowding, flight, is_nearest, list_nearest, mark_nearest
from shepherd_gym.kernels.noise import direction, directions, uniforms
from shepherd_gym.kernels.plane import shorten, unit
from shepherd_gym.kernels.tree import Tree, candidate, update_tree
from shepherd_gym.models.base import Flock
from shepherd_gym.scenarios.papers.jadhav import LongDrive, LongDriveParams, verdict

_HEADING_STREAM, _PARTNER_STREAM, _SHEEP_START_STREAM, _DOG_START_STREAM = range(4)

# A tick's plan has a flock's first rows, for each sheep's step and next heading, and then the
# distance to its nearest neighbour.
GAP = HEADING_Y + 1


@dataclasses.dataclass(frozen=True, kw_only=True)
class JadhavParams(LongDriveParams):
    detection_range: float = parameter(
        12.0, "Distance at which a sheep notices a dog", symbol="RD", unit="m", low=POSITIVE
    )
    repulsion_range: float = parameter(
        2.0, "Distance at which sheep repel, and slow a dog", symbol="dRep", unit="m", low=POSITIVE
    )
    neighbours: int | None = parameter(
        10, "Nearest sheep that a sheep perceives; None for all the others", symbol="k"
    )
    attracting: int = parameter(4, "How many of those attract, drawn each tick", symbol="nAtt")
    aligning: int = parameter(1, "How many of the attracting it aligns with", symbol="nAli")
    inertia: float = parameter(0.5, "Weight of the last heading")
    repulsion: float = parameter(2.0, "Weight of the push from close sheep")
    attraction: float = parameter(1.5, "Weight of the pull to the attracting sheep")
    alignment: float = parameter(1.3, "Weight of the heading that it aligns with")
    dog_repulsion: float = parameter(1.0, "Weight of the push from a dog")
    noise: float = parameter(0.3, "Weight of a random direction")
    sheep_speed: float = parameter(1.0, "A sheep's top speed", unit="m/s")
    dog_speed: float = parameter(1.5, "A dog's top speed", unit="m/s", low=POSITIVE)
    close_speed: float = parameter(0.05, "A dog's top speed within dRep of a sheep", unit="m/s")

    def __post_init__(self) -> None:
        super().__post_init__()
        for part, whole in (("attracting", "neighbours"), ("aligning", "attracting")):
            drawn, among = getattr(self, part), getattr(self, whole)
            if among is not None and drawn > among:
                raise ValueError(
                    f"{part} must be at most {whole}, which they are drawn from: "
                    f"from 0 to {among}, not {drawn}."
                )


class Jadhav(Flock[JadhavParams]):
    """Sheep that flee a dog and follow a few random neighbours."""

    paper_scenario = LongDrive
    honours_draws = True
    behaviour = (
        "attraction",
        "alignment",
        "dog_repulsion",
        "detection_range",
        "noise",
        "sheep_speed",
    )
    default_params = JadhavParams()
    default_num_sheep = 14
    default_action_repeat = 2
    default_max_ticks = 500
    reward_weights = {"success": 2.0, "time": 0.0065, "control": 0.0009, "shaping": 1.0}
    shepherds = ("jadhav", "jadhav-paced")
    sheep_range = (8, 14)  # more would hardly fit into a goal of half their reach
    max_steps = 700

    def derive_constants(self) -> dict[str, float]:
        others, neighbours = self.num_sheep - 1, self.params.neighbours
        return {"neighbours": others if neighbours is None else min(neighbours, others)}

    @property
    def tick_seconds(self) -> float:
        return 1.0

    @property
    def lengths(self) -> Lengths:
        params = self.params
        return Lengths(
            reach=params.detection_range,
            spacing=params.repulsion_range,
            flock_radius=self._gathered_radius(params.repulsion_range),
            standoff=params.detection_range / 3,
            body_radius=params.repulsion_range / 4,
            dog_step=params.dog_speed,
        )

    def begin(self, batch: Batch, env: int, rng: np.random.Generator) -> None:
        # From the episode's noise, not from `rng`, so that the team's size leaves the headings.
        _face_at_random(batch.episodes, batch.sheep, batch.dogs, env)

    def make_workspace(self) -> Any:
        _, table, tree = super().make_workspace()
        return lane_rows(GAP + 1, self.num_sheep), table, tree

    def advance(self, batch: Batch, ticks: int) -> None:
        _advance(*batch.arrays, ticks, batch.constants, *batch.workspace)


@kernel
def _face_at_random(episodes: Array, sheep: Array, dogs: Array, env: int) -> None:
    episode, flock = episodes[env], sheep[env]
    for first in range(0, episode.num_sheep, LANES):
        x, y = directions(episode, _SHEEP_START_STREAM, identities(flock, first))
        store(flock[HEADING_X], first, x)
        store(flock[HEADING_Y], first, y)
    for index in range(dogs.shape[1]):
        face(dogs[env, index], *direction(episode, _DOG_START_STREAM, index))


@kernel
def _advance(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    commands: Array,
    ticks: int,
    constants: Array,
    plan: Array,
    table: Array,
    tree: Tree | None,
) -> None:
    for env in range(len(episodes)):
        episode, flock, params = episodes[env], sheep[env], constants[env]
        while tick_due(episode, ticks):
            update_tree(episode, flock, tree)
            steer_sheep(episode, flock, dogs[env], params, plan, table, tree)
            for index in range(dogs.shape[1]):
                dog = dogs[env, index]
                close = is_close(flock, episode.num_sheep, dog, params.repulsion_range)
                limit = params.close_speed if close else params.dog_speed
                run_dog(episode, dog, obstacles[env], commands[env, index], params, limit)
            move_sheep(episode, flock, obstacles[env], plan)
            end_tick(episode, not episode.checks_success and verdict(episode, flock, params))


@inline
def steer_sheep(
    episode: Record,
    flock: Array,
    dogs: Array,
    params: Record,
    plan: Array,
    table: Array,
    tree: Tree | None,
) -> None:
    """Give every sheep its new heading, and plan its step at top speed if it is disturbed."""
    count = episode.num_sheep
    for first in range(0, count, LANES):
        old_x, old_y = load(flock[HEADING_X], first), load(flock[HEADING_Y], first)
        push_x, push_y = unit(*crowding(flock, count, first, params.repulsion_range, table, tree))
        x = params.inertia * old_x + params.repulsion * push_x
        y = params.inertia * old_y + params.repulsion * push_y

        alarmed, flee_x, flee_y = flight(flock, first, dogs, params.detection_range)
        if any_lane(alarmed):
            follow_x, follow_y = _follow_partners(episode, flock, first, params, table, tree)
            noise_x, noise_y = directions(episode, _HEADING_STREAM, identities(flock, first))
            fear = params.dog_repulsion * responses(flock, first, episode.responsive)
            run_x = follow_x + fear * flee_x + params.noise * noise_x
            run_y = follow_y + fear * flee_y + params.noise * noise_y
            x, y = where(alarmed, x + run_x, x), where(alarmed, y + run_y, y)
        x, y = unit(x, y)

        gap = _gaps(flock, count, first, table, tree)
        disturbed = alarmed | (gap < params.repulsion_range)
        store(plan[X], first, where(disturbed, params.sheep_speed * x, 0.0))
        store(plan[Y], first, where(disturbed, params.sheep_speed * y, 0.0))
        store(plan[HEADING_X], first, where(disturbed, x, old_x))
        store(plan[HEADING_Y], first, where(disturbed, y, old_y))
        store(plan[GAP], first, gap)

    # Only now, because sheep align with each other's old headings.
    for first in range(0, count, LANES):
        for row in (HEADING_X, HEADING_Y):
            store(flock[row], first, load(plan[row], first))


@inline
def _follow_partners(
    episode: Record, flock: Array, first: int, params: Record, table: Array, tree: Tree | None
) -> tuple[Lanes, Lanes]:
    """The weighted attraction to, and alignment with, partners drawn from the nearest sheep.

    Selection sampling draws without replacement in one pass: each neighbour is taken with the
    chance (still wanted) / (still to come). One number settles both draws, which makes the
    aligning sheep a subset of the attracting.
    """
    count = episode.num_sheep
    listed = mark_nearest(flock, count, first, params.neighbours, table, tree)
    pairs = identities(flock, first) * count
    to_come: Lanes = float(params.neighbours)
    attracting: Lanes = float(params.attracting)
    aligning: Lanes = float(params.aligning)
    pull_x = pull_y = along_x = along_y = every_lane(0.0)
    for entry in range(listed):
        other, perceived = candidate(tree, entry), is_nearest(table, entry)
        lot = to_come * uniforms(episode, _PARTNER_STREAM, pairs + other)
        attracts, aligns = perceived & (lot < attracting), perceived & (lot < aligning)
        to_come = where(perceived, to_come - 1.0, to_come)
        attracting = where(attracts, attracting - 1.0, attracting)
        aligning = where(aligns, aligning - 1.0, aligning)

        away_x, away_y = unit(*offsets(flock, first, flock[X, other], flock[Y, other]))
        pull_x, pull_y = pull_x - where(attracts, away_x, 0), pull_y - where(attracts, away_y, 0)
        along_x += where(aligns, flock[HEADING_X, other], 0.0)
        along_y += where(aligns, flock[HEADING_Y, other], 0.0)

    pull_x, pull_y = unit(pull_x, pull_y)
    along_x, along_y = unit(along_x, along_y)
    return (
        params.attraction * pull_x + params.alignment * along_x,
        params.attraction * pull_y + params.alignment * along_y,
    )


@inline
def _gaps(flock: Array, count: int, first: int, table: Array, tree: Tree | None) -> Lanes:
    """Each sheep's distance to the nearest other; infinite for a lone sheep."""
    least: Lanes = math.inf
    for entry in range(list_nearest(flock, count, first, 1, table, tree)):
        other = candidate(tree, entry)
        dx, dy = offsets(flock, first, flock[X, other], flock[Y, other])
        least = min(least, where(indices(first) == other, math.inf, dx * dx + dy * dy))
    return math.sqrt(least)


@inline
def is_close(flock: Array, count: int, dog: Array, distance: float) -> bool:
    """Whether a sheep is within `distance` of the dog."""
    close: bool = nearest_sheep(flock, count, dog[X], dog[Y])[1] <= distance
    return close


@inline
def run_dog(
    episode: Record, dog: Array, obstacles: Array, command: Array, params: Record, limit: float
) -> None:
    """Move a dog as commanded, but no faster than `limit`. It pays for the whole command."""
    velocity_x, velocity_y = params.dog_speed * command[X], params.dog_speed * command[Y]
    charge(dog, velocity_x, velocity_y)
    face(dog, velocity_x, velocity_y)
    move_dog(episode, dog, obstacles, *shorten(velocity_x, velocity_y, limit))
