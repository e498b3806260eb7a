import gymnasium as gym
import numpy as np
import pytest

from tests.helpers import STROMBOM, started, unit

NEAR, FIELD = 65.0, 150.0
OBSERVATIONS = ("summary", "global", "knn", "vision")


def observe(sheep, dogs, **keywords):
    """The fields seen at a start, where a dog faces the goal at the origin."""
    env = gym.make(STROMBOM, num_sheep=len(sheep), num_dogs=len(dogs), **keywords).unwrapped
    seen, _ = env.reset(seed=0, options={"sheep": sheep, "dogs": dogs})
    return env.layout.unpack(seen)


def under_pressure(**keywords):
    env = started(options={"dogs": [[70, 60]]}, **keywords)
    for _ in range(3):
        seen, *_ = env.step([0.6, 0.8])
    return env.layout.unpack(seen), env.state


def test_summary_is_what_the_manual_says():
    fields, state = under_pressure()
    sheep, dog = state.sheep, state.dogs[0]
    centre = sheep.mean(axis=0)
    radii = np.linalg.norm(sheep - centre, axis=1)
    flock_scale = 2 * 50 ** (2 / 3) + 10
    angles = np.arange(8) * np.pi / 4
    expected = {
        "flock": (centre - dog) / NEAR,
        "flock_direction": unit(centre - dog),
        "nearest_sheep": (sheep[np.linalg.norm(sheep - dog, axis=1).argmin()] - dog) / NEAR,
        "outermost_sheep": (sheep[np.linalg.norm(sheep, axis=1).argmax()] - dog) / NEAR,
        "flock_to_goal": -centre / FIELD,
        "drive_direction": unit(-centre),
        "straggler": (sheep[radii.argmax()] - centre) / flock_scale,
        "flock_heading": state.sheep_headings.mean(axis=0),
        "spread": [radii.mean() / flock_scale],
        "extent": ((sheep - centre) @ [np.cos(angles), np.sin(angles)]).max(axis=0) / flock_scale,
        "goal": -dog / FIELD,
        "heading": [0.6, 0.8],
    }
    assert list(fields) == list(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(fields[name], values, atol=1e-5, err_msg=name)


@pytest.mark.parametrize("observation", ["global", "knn"])
def test_lists_hold_offsets_headings_and_a_flag(observation):
    fields, state = under_pressure(observation=observation)
    offsets = state.sheep - state.dogs[0]
    rows = np.column_stack([offsets / NEAR, state.sheep_headings, np.ones(50)])
    if observation == "knn":
        rows = rows[np.linalg.norm(offsets, axis=1).argsort()[:7]]
    np.testing.assert_allclose(fields["sheep"], rows, atol=1e-5)


def test_rows_past_the_last_sheep_are_zero():
    rows = observe([[90, 90], [80, 80]], [[50, 50]], observation="knn", k=4)["sheep"]
    assert rows[:, 4].tolist() == [1, 1, 0, 0]
    assert not rows[2:].any()


def test_vision_is_limited_by_range_the_blind_wedge_and_bodies():
    in_sight, behind_it, far, in_wedge, beside = [90, 0], [80, 0.2], [20, 30], [110, 3], [110, 9]
    sheep = [in_sight, behind_it, far, in_wedge, beside]
    rows = observe(sheep, [[100, 0]], observation="vision", vision_range=50)["sheep"]
    seen = rows[rows[:, 4] == 1, :2] * NEAR + [100, 0]
    np.testing.assert_allclose(seen, [in_sight, beside], atol=1e-4)

    unlimited = {"blind_angle": 0, "occlusion": False}
    assert observe(sheep, [[100, 0]], observation="vision", **unlimited)["sheep"][:, 4].sum() == 5


@pytest.mark.parametrize("frame", ["world", "goal"])
@pytest.mark.parametrize("observation", ["knn", "vision"])
def test_a_sheep_that_is_not_sensed_leaves_no_trace(observation, frame):
    rng = np.random.default_rng(0)
    env = gym.make(STROMBOM, observation=observation, frame=frame).unwrapped
    sensor, batch = env.simulation.components.sensor, env.simulation.batch

    def look(sheep):
        seen, _ = env.reset(options={"sheep": sheep, "dogs": [[100, 100]]})
        return seen, sensor.observation.sensed(sensor.viewpoint, batch, 0)[0]

    compared = 0
    for _ in range(200):
        sheep = rng.normal(97, 4, (50, 2))
        seen, sensed = look(sheep)
        moved = rng.choice(np.flatnonzero(~sensed))
        sheep[moved] += rng.normal(0, 3, 2)
        seen_after, sensed_after = look(sheep)
        if not sensed_after[moved]:
            np.testing.assert_array_equal(seen_after, seen)
            compared += 1
    assert compared > 100


@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_the_goal_frame_does_not_change_when_the_world_turns(observation):
    rng = np.random.default_rng(1)
    sheep, dogs = rng.uniform(60, 120, (20, 2)), rng.uniform(100, 140, (3, 2))
    turn = np.array([[np.cos(2), np.sin(2)], [-np.sin(2), np.cos(2)]])
    fields = observe(sheep, dogs, observation=observation, frame="goal")
    turned = observe(sheep @ turn, dogs @ turn, observation=observation, frame="goal")
    for name in fields:
        np.testing.assert_allclose(turned[name], fields[name], atol=1e-4, err_msg=name)
    np.testing.assert_allclose(fields["goal"][:, 1], 0, atol=1e-6)


def test_mates_are_the_nearest_that_a_dog_senses():
    dogs = [[100, 0], [105, 0], [90, 0], [100, 20], [100, -30]]
    everyone = observe([[50, 50]], dogs)["mates"][0]
    np.testing.assert_allclose(
        everyone * [NEAR, NEAR, 1], [[5, 0, 1], [-10, 0, 1], [0, 20, 1]], 1e-5
    )
    in_sight = observe([[50, 50]], dogs, observation="vision", vision_range=25)["mates"][0]
    np.testing.assert_allclose(
        in_sight * [NEAR, NEAR, 1], [[-10, 0, 1], [0, 20, 1], [0, 0, 0]], 1e-5
    )


@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_values_are_of_unit_scale_and_bounded_far_away(observation):
    env = gym.make_vec(STROMBOM, 64, observation=observation)
    seen, _ = env.reset(seed=0)
    assert 0.1 < seen.std() < 2
    far, _ = env.reset(options={"dogs": [[1e6, -1e6]]})
    assert np.abs(far).max() == 10


def test_unpack_keeps_leading_axes_and_refuses_other_sizes():
    env = gym.make_vec(STROMBOM, 3, observation="knn", num_dogs=2)
    seen, _ = env.reset(seed=0)
    assert env.layout.unpack(seen)["sheep"].shape == (3, 2, 7, 5)
    with pytest.raises(ValueError, match="48 numbers a dog"):
        env.layout.unpack(seen[:, 1:])
