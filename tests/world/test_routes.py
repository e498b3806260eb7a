"""Routes round obstacles, and a user's scenario that asks for them."""

import itertools

import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_gym.envs.single import ShepherdEnv
from shepherd_gym.extend import Scenario, Start
from shepherd_gym.world.chart import CLEARANCE, Chart
from tests.reference.obstacles import distance_to_segment, trespasses
from tests.reference.routes import shortest_paths


def walls(*ends):
    return np.array([[*each, 0.0] for each in ends])


def legs(path):
    return np.linalg.norm(np.diff(path, axis=0), axis=1)


@pytest.mark.parametrize("seed", range(4))
def test_with_next_to_no_clearance_routes_are_the_shortest_paths(seed):
    rng = np.random.default_rng(seed)
    starts = rng.uniform(-5, 5, (12, 2))
    bent = np.cumsum(rng.normal(0, 2, (7, 2)), axis=0)
    scattered = np.hstack([starts, starts + rng.normal(0, 3, (12, 2))])
    obstacles = walls(*scattered, *np.hstack([bent[:-1], bent[1:]]))
    goals, points = rng.uniform(-6, 6, (2, 2)), rng.uniform(-6, 6, (40, 2))
    chart = Chart(obstacles, goals, reach=0.01)
    wanted = shortest_paths(np.vstack([goals, points]), obstacles)[2:, :2].min(axis=1)
    assert (wanted > np.linalg.norm(points[:, None] - goals, axis=2).min(axis=1) + 1).any()
    np.testing.assert_allclose(chart.distances(points), wanted, atol=0.06)
    for point in points:
        path = chart.path(point)
        assert not trespasses(path[:-1], path[1:], obstacles).any()


@pytest.mark.parametrize("width", [0.05, 0.5, 3.0])
def test_a_route_keeps_clear_of_posts_and_takes_a_narrow_gate_in_the_middle(width):
    fence = walls([0, -50, 0, 0], [0, width, 0, 50])
    chart = Chart(fence, np.array([[0.3, -4.0]]), reach=1.0)
    path = chart.path(np.array([-0.3, -4.0]))
    nearest = distance_to_segment(np.zeros(2), path[:-1], path[1:]).min()
    assert 0.8 <= nearest / min(CLEARANCE, width / 2) <= 1.001
    assert chart.distances(path[:1]) == pytest.approx(legs(path).sum(), rel=1e-5)


def test_a_route_goes_round_a_disc_and_none_leaves_a_closed_pen():
    corners = [(3, -1), (5, -1), (5, 1), (3, 1), (3, -1)]
    obstacles = np.vstack(
        [walls(*(a + b for a, b in itertools.pairwise(corners))), [0, 0, 0, 0, 1]]
    )
    chart = Chart(obstacles, np.array([[-2.0, 0.0]]), reach=1.0)
    path = chart.path(np.array([2.0, 0.0]))
    assert distance_to_segment(np.zeros(2), path[:-1], path[1:]).min() > 1.25
    assert legs(path).sum() < 5.2
    assert chart.distances(np.array([[4.0, 0.0]])) == np.inf


class RoundTheFence(Scenario):
    """The aim lies just behind a long fence, whose gate is far off to one side."""

    def draw_obstacles(self, rng):
        ends = self.reach * np.array([[1, -20, 1, 3.5], [1, 4.2, 1, 20]])
        return [{"wall": wall} for wall in ends]

    def draw_start(self, rng):
        sheep, dogs = rng.normal((2.5, 0), 0.15, (self.num_sheep, 2)), np.zeros((1, 2))
        return Start(self.reach * sheep, self.reach * dogs)

    def solved(self, state):
        return (self.distances_to_go(state) < self.reach).all()


class Routed(RoundTheFence):
    routed = True


def test_a_users_scenario_gets_routes_by_asking():
    outcomes = []
    for job in (RoundTheFence, Routed):
        env = ShepherdEnv(job, flock="jadhav", num_sheep=8, max_steps=500, sensor_noise=0.01)
        observation, info = env.reset(seed=0)
        dog, ends = make_agent("scripted", env), [False]
        way = env.layout.unpack(observation)["mean_way"].item() ** 2
        while not any(ends):
            observation, _, *ends, info = env.step(dog.predict(observation)[0])
        outcomes.append((round(way), info["is_success"]))
    assert outcomes == [(2, False), (8, True)]
