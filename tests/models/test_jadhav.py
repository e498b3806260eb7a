"""The Jadhav flock against its equations."""

import itertools

import numpy as np
import pytest

from tests.helpers import coming_noise, direction, started, unit
from tests.reference import jadhav as reference

JADHAV, FATIGUE = "Shepherd-Jadhav-v0", "Shepherd-Fatigue-v0"
HEADING_STREAM, PARTNER_STREAM = range(2)


def placed(sheep, dogs, env_id=JADHAV, seed=0, **keywords):
    options = {"sheep": sheep, "dogs": dogs}
    counts = {"num_sheep": len(sheep), "num_dogs": len(dogs)}
    return started(env_id, seed, options, action_repeat=1, **counts, **keywords)


@pytest.mark.parametrize("env_id", [JADHAV, FATIGUE])
@pytest.mark.parametrize(
    ("count", "num_dogs", "params"),
    [
        (14, 1, {}),
        (1, 1, {}),
        (3, 2, {}),
        (16, 1, {"neighbours": None}),
        (37, 3, {"neighbours": 20, "attracting": 7, "aligning": 3}),
        (14, 1, {"inertia": 1.1, "noise": 0.5, "dog_repulsion": 2.5, "detection_range": 7}),
    ],
)
def test_sheep_follow_the_equations(env_id, count, num_dogs, params):
    rng = np.random.default_rng(count)
    sheep, dogs = (40 + 5 * rng.normal(size=(animals, 2)) for animals in (count, num_dogs))
    env = placed(sheep, dogs, env_id, params=params)
    constants = env.simulation.model.params
    for _ in range(25):
        old = env.state
        lots = coming_noise(env, PARTNER_STREAM, count * count).reshape(count, count)
        headings, moves = reference.steer_sheep(
            old.sheep,
            old.sheep_headings,
            old.dogs,
            *reference.draw_partners(old.sheep, lots, constants),
            direction(coming_noise(env, HEADING_STREAM, count)),
            constants,
        )
        env.step(0.4 * unit(old.sheep.mean(0) - old.dogs).ravel())
        speeds = moves * (1 - 0.9 * env.state.sheep_variables.get("fatigue", 0))
        np.testing.assert_allclose(env.state.sheep_headings, headings, atol=1e-4)
        np.testing.assert_allclose(
            env.state.sheep - old.sheep, speeds[:, None] * headings, atol=1e-4
        )


def test_partners_are_a_fair_draw_from_the_nearest():
    # With attraction alone, the first sheep's heading tells which two of its nearest four it drew.
    around = direction(np.array([0.0, 0.07, 0.2, 0.38, 0.6])) * [[3], [4], [5], [6], [9]]
    sheep = 50 + np.vstack([[0, 0], around])
    params = {"neighbours": 4, "attracting": 2, "repulsion": 0, "dog_repulsion": 0}
    params |= {"inertia": 0, "alignment": 0, "noise": 0, "sheep_speed": 0}
    env = placed(sheep, [[50, 45]], params=params, max_ticks=1200)
    pairs = unit([sum(pair) for pair in itertools.combinations(unit(around[:4]), 2)])
    drawn = np.zeros(len(pairs))
    for _ in range(1200):
        env.step(np.zeros(2))
        drawn += np.linalg.norm(pairs - env.state.sheep_headings[0], axis=1) < 1e-4
    assert drawn.sum() == 1200
    np.testing.assert_allclose(drawn, 200, atol=4 * np.sqrt(1200 * 1 / 6 * 5 / 6))


def test_an_undisturbed_sheep_stands_and_keeps_its_heading():
    env = placed([[50, 0], [52, 0], [70, 0]], [[82, 0]])
    old = env.state
    env.step(np.zeros(2))
    np.testing.assert_array_equal(env.state.sheep[:2], old.sheep[:2])
    np.testing.assert_array_equal(env.state.sheep_headings[:2], old.sheep_headings[:2])
    assert np.linalg.norm(env.state.sheep[2] - old.sheep[2]) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("gap", "effort", "step"), [(2.01, 1, 1.5), (2, 1, 0.05), (2, 0.02, 0.03)])
def test_a_close_dog_is_slowed_but_pays_in_full(gap, effort, step):
    env = placed([[50, 0]], [[50 + gap, 0]])
    env.step(np.array([0, effort]))
    np.testing.assert_allclose(env.state.dogs, [[50 + gap, step]])
    assert env.state.control_cost == pytest.approx((1.5 * effort) ** 2)


@pytest.mark.parametrize("env_id", [JADHAV, FATIGUE])
@pytest.mark.parametrize(
    ("last", "ends_at_goal", "succeeds"), [(15, True, True), (15.1, True, False), (5, False, False)]
)
def test_success_needs_every_sheep_in_the_goal(env_id, last, ends_at_goal, succeeds):
    env = placed([[0, 0], [0, last]], [[90, 0]], env_id, params={"ends_at_goal": ends_at_goal})
    assert env.step(np.zeros(2))[2] == succeeds


def test_the_start():
    env = started(JADHAV)
    states = []
    for seed in range(300):
        env.reset(seed=seed)
        states.append(env.state)
    sheep = np.array([state.sheep for state in states])
    from_flock = np.array([state.dogs[0] for state in states]) - sheep.mean(1)
    assert 5.9 < np.ptp(sheep, axis=1).max() <= 6
    np.testing.assert_allclose(np.linalg.norm(sheep.mean(1) + 3, axis=1), 250, atol=2)
    np.testing.assert_allclose(from_flock.mean(0), -15, atol=2.5)
    sheep_headings = np.concatenate([state.sheep_headings for state in states])
    dog_headings = np.concatenate([state.dog_headings for state in states])
    for vectors in (unit(sheep.mean(1)), sheep_headings, dog_headings):
        np.testing.assert_allclose(np.linalg.norm(vectors, axis=1), 1, atol=1e-5)
        assert np.linalg.norm(vectors.mean(0)) < 3 / np.sqrt(len(vectors))


def test_more_dogs_leave_the_sheep_as_they_start():
    alone, team = (started(JADHAV, num_dogs=num_dogs).state for num_dogs in (1, 5))
    np.testing.assert_array_equal(alone.sheep, team.sheep)
    np.testing.assert_array_equal(alone.sheep_headings, team.sheep_headings)


@pytest.mark.parametrize(
    ("env_id", "params"),
    [
        (JADHAV, {}),
        (JADHAV, {"neighbours": 0, "attracting": 0, "aligning": 0, "inertia": 0, "repulsion": 0}),
        (JADHAV, {"repulsion": 1e6, "sheep_speed": 1e6, "detection_range": 1e6}),
        (FATIGUE, {}),
        (FATIGUE, {"variant": "as-run", "gain": 0, "crowding_load": 0}),
        (FATIGUE, {"variant": "as-run", "gain": 1e6, "repulsion_range": 1e-6, "dog_load": "mode"}),
    ],
)
@pytest.mark.parametrize("count", [1, 20])
def test_animals_on_one_spot_stay_finite(env_id, params, count):
    env = placed(np.full((count, 2), 99.0), np.full((2, 2), 99.0), env_id, params=params)
    for action in np.random.default_rng(0).normal(size=(20, 4)):
        env.step(action)
    batch = env.simulation.batch
    assert all(np.isfinite(part).all() for part in (batch.sheep, batch.dogs, batch.herd))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"attracting": 11}, "attracting must be at most neighbours.* 0 to 10, not 11"),
        ({"aligning": 5}, "aligning must be at most attracting.* 0 to 4, not 5"),
        ({"start_distance": 20}, "start_distance must be over .* 23.48.* start in the goal"),
    ],
)
def test_parameters_that_contradict_each_other_are_refused(params, message):
    with pytest.raises(ValueError, match=message):
        started(JADHAV, params=params)
