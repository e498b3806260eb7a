import numpy as np
import pytest

from tests.helpers import coming_noise, started, unit
from tests.reference import social_force as reference

ENV = "Shepherd-SocialForce-v0"
STILL = np.zeros(2)


def first_velocities(sheep, dog, **params):
    """A long tick without noise, so that float32 positions show the velocity to six places."""
    params = {"noise": 0.0, "time_step": 1.0} | params
    options = {"sheep": sheep, "dogs": [dog]}
    env = started(ENV, options=options, num_sheep=len(sheep), action_repeat=1, params=params)
    env.step(STILL)
    return env.state.sheep - sheep


@pytest.mark.parametrize("occlusion", ["none", "dog", "mutual", "all"])
@pytest.mark.parametrize(("num_sheep", "num_dogs"), [(1, 1), (16, 2), (24, 1), (41, 3)])
def test_ticks_follow_the_equations(num_sheep, num_dogs, occlusion):
    rng = np.random.default_rng(num_sheep)
    options = {
        "sheep": rng.uniform(-12, 12, (num_sheep, 2)),
        "dogs": rng.uniform(-15, 15, (num_dogs, 2)),
    }
    params = {"body_occlusion": occlusion, "time_step": 0.1}
    sizes = {"num_sheep": num_sheep, "num_dogs": num_dogs}
    env = started(ENV, options=options, action_repeat=1, params=params, **sizes)
    for _ in range(15):
        before, actions = env.state, rng.uniform(-1, 1, (num_dogs, 2))
        noise = coming_noise(env, 1, num_sheep), coming_noise(env, 0, num_sheep)
        sheep, dogs, _ = reference.tick(
            before.sheep, before.dogs, actions, env.simulation.model.params, *noise
        )
        env.step(actions.ravel())
        np.testing.assert_allclose(env.state.sheep, sheep, atol=2e-5)
        np.testing.assert_allclose(env.state.dogs, dogs, atol=1e-6)
        np.testing.assert_allclose(env.state.sheep_headings, unit(sheep - before.sheep), atol=1e-3)


def test_first_velocities_from_the_example_start():
    start = started(ENV, params={"start": "example"}).state
    velocities = first_velocities(start.sheep, start.dogs[0])
    np.testing.assert_allclose(velocities[0], [-0.27365, 0.71657], atol=1e-5)
    np.testing.assert_allclose(velocities[21], [-1.29694, 2.70517], atol=1e-5)


@pytest.mark.parametrize(
    ("distance", "push"),
    [(0, 0), (0.5, 3), (1.2, 3), (2, 1.25), (2.2, 0), (5.4, 0), (9.4, -0.04), (20.1, 0)],
)
def test_the_zones_between_two_sheep(distance, push):
    velocities = first_velocities([(0, 0), (distance, 0)], dog=(0, -100))
    np.testing.assert_allclose(velocities, [(-push, 0), (push, 0)], atol=2e-5)


@pytest.mark.parametrize(
    ("distance", "push"), [(0, 0), (1e-3, 3), (1.5, 3), (8.5, 1.15), (20, 0), (25, 0)]
)
def test_a_dog_never_attracts(distance, push):
    np.testing.assert_allclose(first_velocities([(0, 0)], (-distance, 0)), [(push, 0)], atol=1e-5)


def test_a_sheep_in_anothers_shadow_does_not_flee():
    sheep, dog = [(8, 0), (12, 0.5)], (0, 0)
    assert first_velocities(sheep, dog, body_occlusion="dog")[1, 0] > 0.5
    assert not first_velocities(sheep, dog, body_occlusion="mutual")[1].any()
    assert first_velocities(sheep, dog, body_occlusion="mutual", body_radius=0.1)[1, 0] > 0.5


@pytest.mark.parametrize("spread", [0.0, 1e-22, 1e-6, 1.0])
def test_the_strongest_forces_stay_finite_in_a_heap(spread):
    rng = np.random.default_rng(0)
    params = dict.fromkeys(["repulsion", "attraction", "dog_repulsion"], 1000)
    params |= dict.fromkeys(["repulsion_range", "neutral_range", "sheep_sight"], 1e6)
    velocities = first_velocities(spread * rng.normal(size=(40, 2)), (0, 0), **params)
    assert (np.linalg.norm(velocities, axis=1) <= 3.0001).all()


@pytest.mark.parametrize(("last", "solved"), [((10, 78.9), True), ((10, 79.1), False)])
def test_success_needs_every_sheep_in_the_goal(last, solved):
    env = started(ENV, options={"sheep": [(10, 70), last]}, num_sheep=2, action_repeat=1)
    assert env.step(STILL)[2] == solved


def test_control_cost_is_the_sum_of_squared_speeds():
    info = started(ENV, max_ticks=40).step(np.ones(2))[-1]
    assert info["control_cost"] == pytest.approx(40 * 5**2)


def test_starts_use_distinct_cells_of_the_whole_lattice():
    env, cells = started(ENV), set()
    for seed in range(80):
        env.reset(seed=seed)
        drawn = set(map(tuple, env.state.sheep.tolist()))
        assert len(drawn) == 24
        assert env.state.dogs.tolist() == [[5, -10]]
        cells |= drawn
    assert cells == {(x, y) for x in range(-6, 21, 2) for y in range(-6, 21, 2)}


@pytest.mark.parametrize("num_sheep", [196, 197, 1000])
def test_large_flocks_start_apart_with_the_dogs_behind(num_sheep):
    start = started(ENV, num_sheep=num_sheep, num_dogs=16).state
    assert len(np.unique(np.vstack([start.sheep, start.dogs]), axis=0)) == num_sheep + 16
    assert start.sheep[:, 1].max() == 20
    assert start.dogs[:, 1].max() == start.sheep[:, 1].min() - 4
    np.testing.assert_array_equal(start.sheep, started(ENV, num_sheep=num_sheep).state.sheep)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"num_sheep": 10, "params": {"start": "example"}}, "example start has 24 sheep"),
        ({"params": {"sheep_clearance": 3}}, "sheep_clearance .* at most repulsion_range"),
        ({"params": {"sheep_sight": 5}}, "neutral_range .* at most sheep_sight"),
        ({"params": {"goal_y": 25}}, "clear of the square"),
        ({"params": {"attraction": -0.02}}, "attraction must be a number from 0"),
        ({"params": {"body_occlusion": True}}, "Allowed: none, dog, mutual, all"),
    ],
)
def test_bad_settings_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        started(ENV, **keywords)
