"""Imperfect tracks of animals that walk straight, so that the truth is known at any time."""

import numpy as np
import pytest

from shepherd_gym.analysis import read_tracks, summarise
from shepherd_gym.analysis.tracks import alignment
from tests.analysis.tracks import NAMES, as_text, saved

pytestmark = pytest.mark.filterwarnings("error")

STARTS = dict(zip(NAMES, [(-1, -2), (1, -2), (-1, 2), (1, 2), (3, -7)], strict=True))
TRUTH = {"cohesion": 5**0.5, "elongation": 2, "flock_speed": 2, "dog_speed": 2}


def walk(tmp_path, times=range(20), extra_rows=(), max_gap=None, **own_times):
    rows = [
        [time, name, x, y + 2 * time]
        for name, (x, y) in STARTS.items()
        for time in own_times.get(name, times)
    ]
    return read_tracks(saved(tmp_path, as_text([*rows, *extra_rows])), max_gap=max_gap)


def repairs(trajectory):
    return {name: count for name, count in trajectory.repairs.items() if count}


def assert_true(trajectory):
    summary = summarise(trajectory)
    assert {name: summary[name] for name in TRUTH} == pytest.approx(TRUTH)


def without(*dropped):
    return [time for time in range(20) if time not in dropped]


def test_dropped_fixes_are_filled_in_and_counted(tmp_path):
    blanks = [[4, "sheep01", "", ""], [9, "dog", "NA", 3]]
    trajectory = walk(tmp_path, extra_rows=blanks, sheep01=without(3, 4, 5, 6), dog=without(9))
    assert_true(trajectory)
    assert repairs(trajectory) == {"without_position": 2, "interpolated": 5}
    assert len(trajectory.notes) == 2


def test_a_long_gap_stays_empty_unless_allowed(tmp_path):
    gappy = without(3, 4, 5, 6, 7)
    trajectory = walk(tmp_path, sheep04=gappy)
    assert np.flatnonzero(np.isnan(trajectory.sheep[:, 3, 0])).tolist() == [3, 4, 5, 6, 7]
    assert repairs(trajectory) == {"in_long_gaps": 5}
    assert_true(walk(tmp_path, sheep04=gappy, max_gap=6))
    assert repairs(walk(tmp_path, sheep04=without(3), max_gap=0)) == {"in_long_gaps": 1}


def test_animals_come_and_go(tmp_path):
    trajectory = walk(tmp_path, sheep01=range(2, 20), sheep02=range(5), sheep03=range(6))
    assert repairs(trajectory) == {"before_arriving": 2, "after_leaving": 29}
    assert len(trajectory) == 20
    assert summarise(trajectory)["flock_speed"] == pytest.approx(2)


def test_uneven_frames_use_their_true_intervals(tmp_path):
    trajectory = walk(tmp_path, [0, 1, 2, 2.5, 3.5, 4.5, 7, 8])
    assert_true(trajectory)
    assert repairs(trajectory) == {"uneven": 10}


def test_no_speed_spans_a_pause(tmp_path):
    moved = [[1000 + t, name, x, y + 2 * t] for name, (x, y) in STARTS.items() for t in range(9)]
    trajectory = walk(tmp_path, extra_rows=moved)
    assert_true(trajectory)
    assert (trajectory.repairs["after_pauses"], summarise(trajectory)["frames"]) == (5, 29)


def test_a_faster_or_slower_tag_joins_the_frames_of_the_rest(tmp_path):
    faster = walk(tmp_path, dog=np.arange(191) / 10)
    assert_true(faster)
    assert (len(faster), repairs(faster)) == (20, {"between_frames": 171})
    slower = walk(tmp_path, range(61), dog=range(0, 61, 10))
    assert_true(slower)
    assert repairs(slower) == {"interpolated": 54}


@pytest.mark.parametrize("seed", range(5))
def test_tags_with_clocks_of_their_own_meet_on_a_grid(tmp_path, seed):
    rng = np.random.default_rng(seed)
    ticks = np.r_[0:20, 500:520]
    trajectory = walk(tmp_path, **{name: ticks + rng.uniform(0, 0.95) for name in NAMES})
    assert_true(trajectory)
    assert 34 <= summarise(trajectory)["frames"] <= 40


def test_one_frame_has_no_figures(tmp_path):
    summary = summarise(walk(tmp_path, [0]))
    assert (summary["frames"], summary["cohesion"]) == (1, None)


def test_a_name_seen_once_is_pointed_out(tmp_path):
    assert "shep01" in walk(tmp_path, extra_rows=[[3, "shep01", 0, 0]]).notes[-1]


def test_too_many_positions_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(alignment, "MAX_TRACKS_POSITIONS", 99)
    with pytest.raises(ValueError, match=r"tracks\.csv: 20 frames of 5 animals"):
        walk(tmp_path)
