"""Pen: put every sheep into a walled square with one opening, and stay out of it."""

from typing import Self

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, Lanes, lane_sum, load, store, where
from shepherd_gym.core.batch import Batch, X, Y
from shepherd_gym.core.scales import Start
from shepherd_gym.kernels.doorways import Doorway, doorway, seen_from
from shepherd_gym.kernels.frames import frame_axis
from shepherd_gym.kernels.measures import centre, on_field
from shepherd_gym.kernels.plane import length
from shepherd_gym.scenarios.navigation import MARK, aim_due, update_due, write_route
from shepherd_gym.scenarios.sketch import Sketch
from shepherd_gym.scenarios.trial import doorways
from shepherd_gym.scenarios.trial.base import BuiltinScenario, between, polar
from shepherd_gym.scenarios.trial.doorways import in_world
from shepherd_gym.state import State

# In reaches.
SIDES = {"easy": 1.4, "medium": 1.2, "hard": 0.8}
OPENINGS = {"easy": 1.0, "medium": 0.6, "hard": 0.05}
_FLOCK_DISTANCES, _DOG_DISTANCES = (2.0, 3.5), (1.2, 3.0)
_CLEARANCE = 0.45

_FAN = 70.0


class Pen(BuiltinScenario):
    """The pen's middle is the origin. A sheep's mark says that it is inside."""

    fields = doorways.FIELDS | {"dog_inside": (1,)}
    aim_follows_flock = True
    time_allowed = 1.5

    @property
    def max_obstacles(self) -> int:
        return 5

    def draw_sizes(self, rng: np.random.Generator) -> tuple[float, float]:
        """An episode's side and opening."""
        return SIDES[self.level], OPENINGS[self.level]

    def for_episode(self, rng: np.random.Generator) -> Self:
        side, opening = self.draw_sizes(rng)
        half, post = self.roominess * side / 2, opening / 2
        x, y = polar(1.0, between(rng, 0, 360))
        left_post, right_post, front_left, front_right, back_left, back_right = [
            (self.reach * (0.0 + ahead * x - left * y), self.reach * (0.0 + ahead * y + left * x))
            for ahead, width in ((-half, post), (-half, half), (half, half))
            for left in (width, -width)
        ]
        episode = self.twin()
        episode.own_obstacles = np.array(
            [
                (*left_post, *front_left, 0.0),
                (*right_post, *front_right, 0.0),
                (*front_left, *back_left, 0.0),
                (*back_left, *back_right, 0.0),
                (*back_right, *front_right, 0.0),
            ]
        )
        return episode

    def draw_start(self, rng: np.random.Generator) -> Start:
        bearing = between(rng, 0, 360)
        centres = [
            polar(between(rng, *_FLOCK_DISTANCES), bearing + between(rng, -_FAN, _FAN))
            for _ in range(self.count_groups(rng))
        ]
        scale = self.roominess * self.reach
        sheep = self.draw_groups(rng, centres, scale)
        return Start(sheep, self.draw_dogs(rng, 0.0, _DOG_DISTANCES, scale))

    def update_navigation(self, batch: Batch, ticks: int) -> None:
        _navigate(batch.episodes, batch.sheep, batch.dogs, batch.obstacles, self.rules, ticks)

    def observe(self, batch: Batch, views: Array, start: int, out: Array) -> None:
        _observe(batch.episodes, batch.sheep, batch.dogs, batch.obstacles, views, start, out)

    def marks(self, flock: Array) -> dict[str, Array]:
        return {"penned": self._marked(flock)}

    def sketch(self, state: State) -> Sketch:
        walls, penned = self.own_obstacles[:, :4].reshape(-1, 2, 2), state.sheep_variables["penned"]
        posts, corners = walls[:2, 0], np.array([*walls[2:5, 0], walls[4, 1]])
        caption = f"{penned.sum():,} of {len(penned):,} penned"
        to_walls = (corners[:2] + corners[1:3]) / 2
        if (np.abs(state.dogs @ to_walls.T) < to_walls[0] @ to_walls[0]).all(axis=1).any():
            caption += ", but a dog is in the pen"
        return Sketch(areas=[corners], gates=[posts], marked=penned, caption=caption)


@inline
def half_side(episode: Record, door: Doorway) -> float:
    half: float = length(episode.home_x - door[X], episode.home_y - door[Y])
    return half


@inline
def is_inside(half: float, beyond: Lanes, left: Lanes) -> Lanes:
    """For a place as `seen_from` the opening of a pen with this half side."""
    return (beyond > 0.0) & (beyond < 2 * half) & (abs(left) < half)


@kernel
def _navigate(
    episodes: Array, sheep: Array, dogs: Array, obstacles: Array, constants: Array, ticks: int
) -> None:
    rules = constants[0]
    for env in range(len(episodes)):
        episode, flock = episodes[env], sheep[env]
        if not update_due(episode, ticks):
            continue
        door, nav = doorway(obstacles[env], 0), flock[rules.row :]
        half = half_side(episode, door)
        side = _nearer_side(episode, flock, door)
        outside: Lanes = 0.0
        for first in range(0, episode.num_sheep, LANES):
            beyond, left = seen_from(door, load(flock[X], first), load(flock[Y], first))
            inside = is_inside(half, beyond, left)
            to_beyond, to_left = _waypoint(door, half, side, beyond, left, rules.reach)
            to_x, to_y = in_world(door, to_beyond - beyond, to_left - left)
            write_route(nav, first, _distance_in(door, half, beyond, left), to_x, to_y)
            store(nav[MARK], first, where(inside, 1.0, 0.0))
            outside += where(on_field(first, episode.num_sheep) & ~inside, 1.0, 0.0)

        episode.done = lane_sum(outside) == 0.0
        for dog in dogs[env]:
            if is_inside(half, *seen_from(door, dog[X], dog[Y])):
                episode.done = False
        if aim_due(episode, ticks) and not doorways.aim_for_the_rest(episode, flock, nav):
            episode.goal_x, episode.goal_y = episode.home_x, episode.home_y


@inline
def _nearer_side(episode: Record, flock: Array, door: Doorway) -> float:
    """1 for the left and -1 for the right. A flock behind the pen goes round it together."""
    x, y = centre(flock, episode.num_sheep)
    return 1.0 if seen_from(door, x, y)[1] >= 0.0 else -1.0


@inline
def _distance_in(door: Doorway, half: float, beyond: Lanes, left: Lanes) -> Lanes:
    """The shortest way round the walls and through the opening, to half as deep as the middle."""
    post, aside, depth = door[-1], abs(left), half / 2
    to_opening = doorways.to_opening(post, beyond, left)
    from_front = to_opening + depth
    from_corner = half - post / 2 + depth
    from_side = length(beyond, aside - half) + from_corner
    from_behind = length(beyond - 2 * half, aside - half) + 2 * half + from_corner
    outside = where(beyond <= 0.0, from_front, where(aside >= half, from_side, from_behind))
    within = max(depth - to_opening, 0.0)
    return where(is_inside(half, beyond, left), within, outside)


@inline
def _waypoint(
    door: Doorway, half: float, side: float, beyond: Lanes, left: Lanes, reach: float
) -> tuple[Lanes, Lanes]:
    clear = _CLEARANCE * reach
    inside, in_front = is_inside(half, beyond, left), beyond <= 0.0
    behind = (beyond >= 2 * half) & (abs(left) < half + clear / 4)
    own_side = where(left >= 0.0, 1.0, -1.0)
    round_it = where(behind, 2 * half + clear / 2, -clear)
    wide = (half + clear) * where(behind & (abs(left) < half), side, own_side)
    straight = where(inside, 1.5 * half, doorways.lead(door[-1], left, reach))
    return where(inside | in_front, straight, round_it), where(inside | in_front, 0.0, wide)


@kernel
def _observe(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    views: Array,
    start: int,
    out: Array,
) -> None:
    view = views[0]
    for env in range(len(episodes)):
        episode = episodes[env]
        if episode.flock_size:
            door = doorway(obstacles[env], 0)
            for index, dog in enumerate(dogs[env]):
                row = out[env, index, start:]
                doorways.write_doorway(
                    row, door, episode, sheep[env], dog, frame_axis(dog, view), view
                )
                beyond, left = seen_from(door, dog[X], dog[Y])
                row[doorways.SIZE] = is_inside(half_side(episode, door), beyond, left)
