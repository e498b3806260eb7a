import itertools

import numpy as np
import pytest

from shepherd_gym.core.batch import OBSTACLE_ROWS, lane_rows
from shepherd_gym.kernels.blocking import slide, slide_flock
from tests.helpers import direction
from tests.reference.obstacles import gaps, trespasses


def chain(*points):
    return np.array([[*a, *b, 0] for a, b in itertools.pairwise(points)], float)


def disc(x, y, radius):
    return np.array([[x, y, x, y, radius]], float)


def as_lanes(rows):
    columns = lane_rows(rows.shape[1], len(rows))
    columns[:, : len(rows)] = rows.T
    return columns


def move_flock(obstacles, points, steps):
    flock = as_lanes(points)
    slide_flock(flock, len(points), as_lanes(obstacles), len(obstacles), as_lanes(steps))
    return flock[:, : len(points)].T.astype(float)


def move_dogs(obstacles, points, steps):
    columns = as_lanes(obstacles)
    moves = np.hstack([points, points + steps]).tolist()
    return np.array([slide(columns, len(obstacles), *move) for move in moves])


def walk(move, obstacles, start, step, ticks):
    point = np.array([start], float)
    for _ in range(ticks):
        point = move(obstacles, point, np.array([step], float))
    return point[0]


def star_pen(rng):
    """A closed fence round the origin, with corners from needle-sharp to reflex, and clutter."""
    turns = np.sort((np.arange(12) + rng.random(12)) / 12)
    corners = direction(turns) * np.where(np.arange(12) % 2, 10, 1 + 4 * rng.random(12))[:, None]
    clutter = [disc(*rng.uniform(-5, 5, 2), 10 ** rng.uniform(-3, 0)) for _ in range(8)]
    clutter += [chain(*rng.uniform(-5, 5, (2, 2))) for _ in range(3)]
    return np.concatenate([chain(*corners, corners[0]), *clutter])


both = pytest.mark.parametrize("move", [move_flock, move_dogs])


@both
@pytest.mark.parametrize("speed", [1e-3, 0.3, 5.0, 1e6])
@pytest.mark.parametrize("offset", [0.0, 3000.0])
def test_nothing_crosses_a_wall_or_enters_a_disc(move, speed, offset):
    rng = np.random.default_rng(0)
    obstacles = star_pen(rng) + offset * np.array([1, 1, 1, 1, 0])
    obstacles = obstacles.astype(np.float32).astype(float)
    points = (offset + rng.uniform(-3, 3, (90, 2))).astype(np.float32).astype(float)
    points = points[gaps(points, obstacles).min(axis=1) > 0.02]
    tips = obstacles[:, :4].reshape(-1, 2)
    stopped = 0
    for tick in range(120):
        if tick % 30 == 0:
            aims = tips[rng.integers(len(tips), size=len(points))]
        # Half run straight at a corner, a tip or a disc's centre; one stride in ten is a leap.
        steps = (
            aims - points + rng.normal(size=points.shape) * (np.arange(len(points)) % 2)[:, None]
        )
        steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-12)
        steps *= speed if tick % 10 else 2.0
        moved = move(obstacles, points, steps)
        assert not trespasses(points, moved, obstacles).any()
        assert gaps(moved, obstacles).min() > 0
        excess = np.linalg.norm(moved - points, axis=1) - np.linalg.norm(steps, axis=1) * 1.000001
        assert excess.max() < 1e-5 * max(np.abs(moved).max(), 10)
        stopped += trespasses(points, points + steps, obstacles).any(axis=1).sum()
        points = moved
    assert stopped > 100


@both
def test_a_move_in_the_open_is_exact(move):
    points, steps = np.array([[1.0, 1.0], [4.0, 0.5]]), np.array([[0.25, 3.0], [2.0, -0.25]])
    assert (move(chain((0, 0), (9, 0)), points, steps) == points + steps).all()


@both
def test_a_blocked_move_keeps_its_part_along_the_wall_over_joints_too(move):
    fence = chain(*[(0.6 * k, 0.8 * k) for k in range(40)])
    end = walk(move, fence, (0.0, 0.1), (1.0, 0.0), ticks=50)
    assert end == pytest.approx((0.08 + 50 * 0.6) * np.array([0.6, 0.8]), abs=1e-3)


@both
def test_animals_slide_round_a_disc_and_the_tip_of_a_wall(move):
    obstacles = np.concatenate([disc(5, 0, 2), chain((12, -5), (14, 4))])
    assert walk(move, obstacles, (0.0, 0.1), (0.5, 0.0), ticks=120)[0] > 20


@both
@pytest.mark.parametrize("half_angle", [1, 20, 45, 80])
def test_an_animal_comes_to_rest_in_a_corner_and_walks_out_again(move, half_angle):
    arm = 10 * direction(half_angle / 360)
    wedge = chain((-arm[0], arm[1]), (0, 0), -arm)
    push = 0.3 * direction(0.1 * min(half_angle, 90 - half_angle) / 360)
    cornered = walk(move, wedge, (-1.0, 0.004), push, ticks=100)
    assert np.linalg.norm(cornered) < 0.01
    assert np.linalg.norm(walk(move, wedge, cornered, push, ticks=1) - cornered) < 0.003
    for turn in (0.4, 0.5, 0.6):
        assert walk(move, wedge, cornered, 0.3 * direction(turn), ticks=10)[0] < -1


def test_padding_and_sheep_off_the_field_stay_put():
    flock, steps = as_lanes(np.ones((20, 2))), lane_rows(2, 20) + np.float32(1)
    flock[1, :16] = np.linspace(2, 5, 16)
    obstacles = lane_rows(OBSTACLE_ROWS, 1)
    obstacles[:, 0] = chain((1.5, 0), (1.5, 9))[0]
    slide_flock(flock, 17, obstacles, 1, steps)
    assert flock[:, 16] == pytest.approx([1.5, 2], abs=1e-3)
    assert (flock[:, 17:20] == 1).all()
