"""Shed: part the marked sheep from the others, and keep each party in one piece."""

import math
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array, inline, kernel
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
    lane_bits,
    lane_min,
    lane_sum,
    load,
    lowest_bit,
    where,
)
from shepherd_gym.core.batch import Batch, X, Y
from shepherd_gym.core.scales import Start
from shepherd_gym.kernels.frames import frame_axis, write_polar
from shepherd_gym.kernels.measures import offsets, on_field
from shepherd_gym.kernels.plane import length, unit
from shepherd_gym.kernels.sectors import SECTORS, write_sectors
from shepherd_gym.scenarios.navigation import MARK, aim_due, update_due, write_route
from shepherd_gym.scenarios.sketch import Sketch
from shepherd_gym.scenarios.trial.base import BuiltinScenario, in_disc
from shepherd_gym.state import State

SIZES = {"easy": (6, 6), "medium": (6, 10), "hard": (16, 20)}
MARKED_SHARES = {"easy": 1 / 3, "medium": 1 / 3, "hard": 1 / 2}

# In reaches.
GAP = 0.5
LINK = 0.3
"""A party is in one piece if steps of this length lead from any of its sheep to any other."""
_START_RADIUS = 0.24
_DOG_DISTANCES = (0.8, 2.0)
_PARTIES_APART = 1.2
_AT_ITS_PLACE = 0.1

_MOST_SHEEP = 62  # each is a bit of one number


class Shed(BuiltinScenario):
    """The sheep with the lowest numbers are marked."""

    mixed = ("social-force", "vicsek")
    most_sheep = SIZES["hard"][1]
    has_marks = aim_follows_flock = True
    fields = {"marked": (3,), "unmarked": (3,), "gap": (1,), "marked_sectors": (SECTORS, 2)}
    time_allowed = 0.5

    @classmethod
    def sizes_for(cls, kind: Any, level: str) -> tuple[int, int]:
        return SIZES[level]

    def check(self) -> None:
        super().check()
        if not 2 <= self.num_sheep <= _MOST_SHEEP:
            raise ValueError(f"Shed takes from 2 to {_MOST_SHEEP} sheep, not {self.num_sheep}.")

    def draw_start(self, rng: np.random.Generator) -> Start:
        sheep = _START_RADIUS * in_disc(rng, self.num_sheep)
        return Start(self.reach * sheep, self.reach * self.draw_dogs(rng, 0.0, _DOG_DISTANCES))

    def begin_in_batch(self, batch: Batch, env: int) -> None:
        batch.sheep[
            env, self.first_row + MARK, : round(MARKED_SHARES[self.level] * self.num_sheep)
        ] = 1.0
        super().begin_in_batch(batch, env)

    def update_navigation(self, batch: Batch, ticks: int) -> None:
        _navigate(batch.episodes, batch.sheep, self.rules, ticks)

    def observe(self, batch: Batch, views: Array, start: int, out: Array) -> None:
        _observe(batch.episodes, batch.sheep, batch.dogs, views, start, out)

    def marks(self, flock: Array) -> dict[str, Array]:
        return {"marked": self._marked(flock)}

    def sketch(self, state: State) -> Sketch:
        marked = state.sheep_variables["marked"]
        apart = np.linalg.norm(state.sheep[marked, np.newaxis] - state.sheep[~marked], axis=-1)
        share = apart.min() / (GAP * self.reach)
        parting = f"the gap is {math.floor(100 * share)}% of what is needed"
        caption = parting if share < 1 else "parted; each party must be in one piece"
        return Sketch(marked=marked, caption=caption)


@inline
def party_centre(flock: Array, nav: Array, count: int, mark: float) -> tuple[float, float]:
    x: Lanes = 0.0
    y: Lanes = 0.0
    size: Lanes = 0.0
    for first in range(0, count, LANES):
        member = on_field(first, count) & (load(nav[MARK], first) == mark)
        x += where(member, load(flock[X], first), 0.0)
        y += where(member, load(flock[Y], first), 0.0)
        size += where(member, 1.0, 0.0)
    return lane_sum(x) / lane_sum(size), lane_sum(y) / lane_sum(size)


@inline
def _gap(flock: Array, nav: Array, count: int) -> float:
    """The least distance between a marked sheep and an unmarked one."""
    least: Lanes = math.inf
    for slot in range(count):
        if nav[MARK, slot]:
            for first in range(0, count, LANES):
                dx, dy = offsets(flock, first, flock[X, slot], flock[Y, slot])
                other = on_field(first, count) & (load(nav[MARK], first) == 0.0)
                least = min(least, where(other, dx * dx + dy * dy, math.inf))
    return math.sqrt(lane_min(least))


@inline
def _count_pieces(flock: Array, count: int, link: float) -> int:
    pieces, unreached = 0, (1 << count) - 1
    while unreached:
        pieces += 1
        frontier = unreached & -unreached
        while frontier:
            slot = lowest_bit(frontier)
            unreached &= ~(1 << slot)
            for first in range(0, count, LANES):
                dx, dy = offsets(flock, first, flock[X, slot], flock[Y, slot])
                frontier |= lane_bits(dx * dx + dy * dy <= link * link) << first
            frontier &= unreached
    return pieces


@kernel
def _navigate(episodes: Array, sheep: Array, constants: Array, ticks: int) -> None:
    """Each party has a place, on its own side of the point between the two."""
    rules = constants[0]
    for env in range(len(episodes)):
        episode, flock, count = episodes[env], sheep[env], episodes[env].num_sheep
        if not update_due(episode, ticks):
            continue
        nav = flock[rules.row :]
        marked_x, marked_y = party_centre(flock, nav, count, 1.0)
        other_x, other_y = party_centre(flock, nav, count, 0.0)
        apart_x, apart_y = marked_x - other_x, marked_y - other_y
        lacking = max(_PARTIES_APART * rules.reach - length(apart_x, apart_y), 0.0)
        out_x, out_y = unit(apart_x, apart_y)
        out_x, out_y = lacking / 2 * out_x, lacking / 2 * out_y
        for first in range(0, count, LANES):
            marked = load(nav[MARK], first) != 0.0
            to_x = where(marked, marked_x + out_x, other_x - out_x) - load(flock[X], first)
            to_y = where(marked, marked_y + out_y, other_y - out_y) - load(flock[Y], first)
            to_go = max(length(to_x, to_y) - _AT_ITS_PLACE * rules.reach, 0.0)
            write_route(nav, first, to_go, to_x, to_y)

        parted = _gap(flock, nav, count) >= GAP * rules.reach
        episode.done = parted and _count_pieces(flock, count, LINK * rules.reach) == 2
        if aim_due(episode, ticks):
            episode.goal_x, episode.goal_y = marked_x + out_x, marked_y + out_y


@kernel
def _observe(
    episodes: Array, sheep: Array, dogs: Array, views: Array, start: int, out: Array
) -> None:
    view = views[0]
    for env in range(len(episodes)):
        flock, count = sheep[env], episodes[env].num_sheep
        if not count:
            continue
        nav = flock[view.navigation_row :]
        marked_x, marked_y = party_centre(flock, nav, count, 1.0)
        other_x, other_y = party_centre(flock, nav, count, 0.0)
        gap = _gap(flock, nav, count)  # infinite, and a centre NaN, if a party is not sensed
        for index, dog in enumerate(dogs[env]):
            row, axis = out[env, index], frame_axis(dog, view)
            at = start
            for x, y in ((marked_x, marked_y), (other_x, other_y)):
                if not math.isnan(x):
                    write_polar(row, at, axis, x - dog[X], y - dog[Y], view.reach)
                at += 3
            row[at] = gap / view.reach if gap < math.inf else 0.0
            write_sectors(row[at + 1 :], flock, count, nav[MARK], dog, axis, view.reach)
