import subprocess
import sys

import numpy as np
import pytest

from shepherd_gym.analysis import Trajectory, flock_metrics
from tests.helpers import started, unit


def plain_metrics(sheep, dog, headings, axis, goal):
    """One frame, as the papers state it."""
    centre = sheep.mean(axis=0)
    right = np.array([axis[1], -axis[0]])
    ahead, aside = (sheep - centre) @ axis, (sheep - centre) @ right
    distances = np.linalg.norm(sheep - centre, axis=1)
    stray = sheep[distances.argmax()]
    return {
        "cohesion": distances.mean(),
        "polarisation": np.linalg.norm(headings.mean(axis=0)),
        "elongation": np.ptp(ahead) / np.ptp(aside),
        "relative_position": ahead,
        "dog_distance": np.linalg.norm(dog - centre),
        "dog_lateral_offset": (dog - centre) @ right,
        "dog_behind_rear": ahead.min() - (dog - centre) @ axis,
        "driving": float(unit(dog - centre) @ unit(centre - goal) > 0.95),
        "collecting": float(abs(unit(dog - centre) @ unit(stray - centre)) > 0.95),
    }


@pytest.mark.parametrize("headings", ["motion", "model"])
def test_every_frame_matches_the_plain_equations(headings):
    rng = np.random.default_rng(1)
    times, goal = rng.uniform(0.1, 1, 100).cumsum(), np.array([3.0, -2.0])
    sheep, dogs, own = (rng.normal(size=(100, count, 2)) for count in (6, 1, 6))
    trajectory = Trajectory(times, sheep, dogs, goal, sheep_headings=unit(own))
    metrics = flock_metrics(trajectory, headings)

    skipped = 1 if headings == "motion" else 0
    assert np.array_equal(metrics.times, times[skipped:])
    for frame in range(1, 100):
        interval = times[frame] - times[frame - 1]
        velocities = (sheep[frame] - sheep[frame - 1]) / interval
        pulls = velocities if headings == "motion" else unit(own[frame])
        expected = plain_metrics(
            sheep[frame], dogs[frame, 0], unit(pulls), unit(pulls.sum(0)), goal
        )
        expected["flock_speed"] = np.linalg.norm(velocities.mean(axis=0))
        expected["sheep_speed"] = np.linalg.norm(velocities, axis=1)
        expected["dog_speed"] = np.linalg.norm(dogs[frame] - dogs[frame - 1]) / interval
        for name, value in expected.items():
            assert getattr(metrics, name)[frame - skipped] == pytest.approx(value), name
    assert 0 < metrics.means()["driving"] < metrics.means()["collecting"] < 1


def marching(frames=3):
    """A flock 4 long and 2 wide that walks north, with the dog behind and to the right."""
    north = np.arange(frames)[:, None, None] * [0.0, 1.0]
    return north + np.array([[-1, -2], [1, -2], [-1, 2], [1, 2]]), north + np.array([[3, -7]])


def test_signs_and_sizes_on_a_marching_flock():
    metrics = flock_metrics(Trajectory([0, 0.5, 1], *marching()))
    means = metrics.means()
    assert (means["elongation"], means["flock_speed"], means["polarisation"]) == (2, 2, 1)
    assert (means["dog_lateral_offset"], means["dog_behind_rear"]) == (3, 5)
    assert metrics.places().tolist() == [-2, -2, 2, 2]
    assert np.isnan(means["driving"])


def test_a_sheep_that_leaves_does_not_jolt_the_flock():
    sheep, dogs = marching()
    sheep[2, 3] = np.nan
    metrics = flock_metrics(Trajectory([0, 1, 2], sheep, dogs))
    assert metrics.flock_speed.tolist() == metrics.polarisation.tolist() == [1, 1]


@pytest.mark.filterwarnings("error")
def test_what_is_not_defined_is_nan():
    sheep, dogs = marching()
    still = flock_metrics(Trajectory([0, 1], sheep[[0, 0]])).means()
    assert (still["polarisation"], still["flock_speed"]) == (0, 0)
    assert np.isnan([still["elongation"], still["dog_speed"]]).all()
    lone = flock_metrics(Trajectory([0, 1, 2], sheep[:, :1], dogs)).means()
    assert np.isnan([lone["elongation"], lone["collecting"]]).all()
    assert flock_metrics(Trajectory([0, 1, 2], [], dogs)).means()["dog_speed"] == 1
    assert np.isnan(list(flock_metrics(Trajectory([0], sheep[:1])).means().values())).all()


def test_states_become_a_trajectory():
    env = started(num_sheep=3, num_dogs=2, action_repeat=2)
    states = [env.state]
    env.step(np.ones(4))
    states.append(env.state)
    states[1].on_field[1] = False
    trajectory = Trajectory.from_states(iter(states), tick_seconds=0.25)
    assert trajectory.times.tolist() == [0, 0.5]
    assert np.isnan(trajectory.sheep[..., 0]).tolist() == [[False] * 3, [False, True, False]]
    assert np.array_equal(trajectory.dogs[1], states[1].dogs)
    assert trajectory.dog_names == ("dog01", "dog02")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"times": [0, 2, 1]}, "increase"),
        ({"sheep": np.zeros((3, 4))}, "shape"),
        ({"dogs": np.full((3, 1, 2), np.inf)}, "finite"),
        ({"goal": [1]}, "two finite numbers"),
        ({"sheep_names": "aabc"}, "4 different names"),
    ],
)
def test_bad_arrays_are_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        Trajectory(**{"times": [0, 1, 2], "sheep": marching()[0]} | change)


def test_real_tracks_have_no_model_headings():
    with pytest.raises(ValueError, match="simulated"):
        flock_metrics(Trajectory([0, 1, 2], *marching()), "model")


def test_importing_loads_no_extra():
    code = "import sys, shepherd_gym.analysis; assert not {'pandas', 'matplotlib'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], check=True)
