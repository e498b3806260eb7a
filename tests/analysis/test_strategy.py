import dataclasses

import numpy as np
import pytest

from shepherd_gym.analysis import Trajectory, classify_strategy
from tests.helpers import direction

TIMES = np.linspace(0, 100, 1001)
RING = direction(np.arange(12) / 12 + 0.01)


def drive(dog_offsets, *, end=0.0, radii=0.1):
    """A ring of sheep that drifts up the y axis from -10 to `end`, with the goal at zero."""
    centres = np.column_stack([0 * TIMES, np.linspace(-10, end, len(TIMES))])[:, np.newaxis]
    sheep = centres + np.reshape(radii, (-1, 1, 1)) * RING
    return Trajectory(TIMES, sheep, centres + np.reshape(dog_offsets, (-1, 1, 2)), goal=(0, 0))


def circling(early_turns, late_turns):
    return direction(np.interp(TIMES, [0, 50, 100], np.cumsum([0.75, early_turns, late_turns])))


@pytest.mark.parametrize(
    ("trajectory", "name", "authors_name"),
    [
        (drive((0, -1), end=-0.1), "droving", "droving"),
        (drive(circling(5, 0.5), end=-0.1), "droving", "mustering"),
        (drive(circling(0, 2), end=-0.1), "mixed", "droving"),
        (drive(circling(0, -4), end=-0.1), "mustering", "mustering"),
        (drive((0, -0.2), end=-0.1, radii=1), "driving", "driving"),
        (drive((0, -1), end=-1.2), "droving", "droving"),
        (drive((0, -1), end=-1.25), "uncontrolled", "uncontrolled"),
        (drive((0, -0.2), end=-9, radii=1), "uncontrolled", "uncontrolled"),
    ],
)
def test_strategies_are_named_by_both_rules(trajectory, name, authors_name):
    strategy = classify_strategy(trajectory, goal_radius=1)
    assert (strategy.name, strategy.authors_name) == (name, authors_name)


def test_the_measures_recover_what_was_put_in():
    swing = np.column_stack([0.5 * np.sin(2.3 * TIMES), np.full_like(TIMES, -2)])
    radii = 0.2 + 0.02 * np.sin(4.6 * TIMES)
    strategy = classify_strategy(drive(swing, end=-0.5, radii=radii), goal_radius=1)
    assert strategy.drift_speed == pytest.approx(0.095)
    assert strategy.dog_lead == pytest.approx(-2)
    assert strategy.dog_distance == pytest.approx(2.031, abs=1e-3)
    assert strategy.spread == pytest.approx(0.2 * 0.75**0.25, rel=1e-2)
    assert strategy.late_turns == pytest.approx(np.arctan(0.25) / np.pi, rel=1e-3)
    assert strategy.swing_frequency == pytest.approx(2.3, abs=0.01)
    assert strategy.breathing_frequency == pytest.approx(4.6, abs=0.01)


def test_a_steady_drive_has_no_frequency():
    strategy = classify_strategy(drive((0.3, -1), end=-0.1, radii=0.1 + TIMES**2 / 1e5), 1)
    assert np.isnan([strategy.swing_frequency, strategy.breathing_frequency]).all()


def test_a_dog_is_chosen_from_a_team_and_gaps_are_skipped():
    whole, other = drive(circling(0, 4), end=-0.1), drive((0, -1), end=-0.1)
    sheep, dogs = whole.sheep.copy(), np.concatenate([other.dogs, whole.dogs], axis=1)
    sheep[-3:], sheep[700, 0], dogs[600:605] = np.nan, np.nan, np.nan
    team = Trajectory(TIMES, sheep, dogs, goal=(0, 0))
    assert [classify_strategy(team, 1, dog=dog).name for dog in (0, 1)] == ["droving", "mustering"]


def test_a_failed_episode_is_uncontrolled():
    assert classify_strategy(drive((0, -1)), 1, failed=True).name == "uncontrolled"


def test_one_frame_has_a_name_but_no_speed():
    strategy = classify_strategy(Trajectory([0], [RING + 9], [[(0, 0)]], goal=(0, 0)), 1)
    assert strategy.name == "uncontrolled"
    assert np.isnan(strategy.drift_speed)


@pytest.mark.parametrize(
    ("changes", "keywords", "message"),
    [
        ({"goal": None}, {"goal_radius": 1}, "needs the trajectory's goal"),
        ({}, {}, "goal_radius"),
        ({}, {"goal_radius": -1}, "goal_radius must be a number"),
        ({}, {"goal_radius": 1, "dog": 1}, "dog must be a whole number from 0 to 0"),
        ({"dogs": [], "dog_names": ()}, {"goal_radius": 1}, "has no dog"),
        ({"dogs": np.full((len(TIMES), 1, 2), np.nan)}, {"goal_radius": 1}, "No frame"),
    ],
)
def test_bad_input_is_refused(changes, keywords, message):
    with pytest.raises(ValueError, match=message):
        classify_strategy(dataclasses.replace(drive((0, -1)), **changes), **keywords)
