import dataclasses

import numpy as np
import pytest

from shepherd_gym.analysis import Trajectory
from shepherd_training import replay
from shepherd_training.fitting import scores
from shepherd_training.fitting.windows import cut_windows, hold_out
from tests.helpers import GATHER, started
from tests.training.fitting.tracks import DRIFTERS, Drifters, walk


def changed(tracks, **arrays):
    return dataclasses.replace(tracks, sheep_names=(), dog_names=(), **arrays)


def test_it_starts_from_the_real_velocities_and_follows_the_real_dog():
    tracks = walk()
    [run] = replay(DRIFTERS, tracks, 2, 3, runs=1)
    velocity, expected = np.array([1.0, 0.0]), [tracks.sheep[20]]
    for frame in range(20, 50, 5):
        velocity = (velocity + (tracks.dogs[frame, 0] - tracks.dogs[frame - 5, 0]) / 0.5) / 2
        expected.append(expected[-1] + 0.5 * velocity)
    np.testing.assert_allclose(run[::5], expected, atol=1e-5)
    np.testing.assert_allclose(run[1], 0.8 * expected[0] + 0.2 * expected[1], atol=1e-5)


def test_a_numpy_flock_keeps_its_variables_in_an_env(monkeypatch):
    env = started(GATHER, flock=DRIFTERS, frame="world", level="easy", individuality=0.2)
    for _ in range(3):
        env.step(np.array([0.5, 0.0]))
    assert env.state.herd_variables == {"ticks": 3}
    np.testing.assert_allclose(env.state.sheep_variables["velocity_x"], 1.5)
    for variables, message in [({"tick": 1}, "Did you mean 'ticks'"), ({"ticks": [1]}, "shape")]:
        monkeypatch.setattr(Drifters, "move", lambda _, s, rng, v=variables: (0 * s.sheep, v))
        with pytest.raises(ValueError, match=message):
            env.step(np.zeros(2))


def test_it_knows_nothing_of_the_sheep_later_nor_of_where_and_when_it_is():
    tracks = walk()
    runs = replay("ewes", tracks, 2.3, 5, runs=3)
    assert runs.shape == (3, 51, 6, 2)
    np.testing.assert_allclose(runs[:, 0], np.broadcast_to(tracks.sheep[23], (3, 6, 2)), atol=1e-6)
    assert np.ptp(runs[:, -1], axis=0).min() > 0
    assert not np.allclose(runs, replay("ewes", tracks, 2.3, 5, runs=3, seed=1))

    hidden = np.where(tracks.times[:, None, None] > 2.31, np.nan, tracks.sheep)
    for begin in (2.3, 2.35):
        pair = (replay("ewes", each, begin, 5) for each in (tracks, changed(tracks, sheep=hidden)))
        np.testing.assert_array_equal(*pair)
    far = Trajectory(tracks.times + 1.7e9, tracks.sheep + 5e6, tracks.dogs + 5e6)
    np.testing.assert_allclose(replay("ewes", far, 1.7e9 + 2.3, 5, runs=3) - 5e6, runs, atol=1e-3)


def test_a_sheep_that_is_absent_at_the_start_stays_so():
    tracks = walk()
    tracks.sheep[20, 2] = np.nan
    absent = np.isnan(replay("ewes", tracks, 2, 1))
    assert absent[:, :, 2].all()
    assert not np.delete(absent, 2, axis=2).any()


def test_it_asks_for_the_units_that_a_flock_lacks():
    tracks = walk()
    with pytest.raises(ValueError, match="give tick_seconds"):
        replay("strombom", tracks, 1, 2)
    with pytest.raises(ValueError, match="give metres_per_unit"):
        replay("vicsek", tracks, 1, 2, tick_seconds=0.1)
    with pytest.raises(ValueError, match="leave out tick_seconds"):
        replay("jadhav", tracks, 1, 2, tick_seconds=0.1)
    runs = replay("strombom", tracks, 1, 2, tick_seconds=0.5)  # it steps 1 m in a tick
    np.testing.assert_allclose(np.linalg.norm(runs[:, 5] - runs[:, 0], axis=-1), 1, atol=1e-4)


def test_what_cannot_be_replayed_is_refused():
    tracks, broken = walk(), walk()
    broken.dogs[30] = np.nan
    for arguments, message in [
        (("ewes", tracks, 6, 5), "run from 0 to 10 s"),
        (("ewes", broken, 1, 5), "gap at 3 s"),
        (("ewes", changed(tracks, dogs=[]), 1, 5), "needs a dog"),
        (("ewes", "drive.csv", 1, 5), "must be a Trajectory"),
        (("mixed", tracks, 1, 5), "one flock"),
        (("ewes", tracks, 1, 5, 0), "runs must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            replay(*arguments)


def test_the_scores_of_a_drive_that_is_known():
    times, square = np.arange(61) / 10, np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    sheep = square + times[:, None, None] ** 2 * (1, 0)
    [window] = cut_windows({"drive": Trajectory(times, sheep, sheep[:, :1] - 9)}).windows
    runs = window.real + np.array([[3, 0], [-1, 0]])[:, None, None]
    real, own, still, steady = scores.table_rows(
        [window], {"own": scores.measure(runs[None], [window])}
    )
    assert list(real.values())[3:] == pytest.approx([2**0.5, 1, 7, 8**0.5, 2])
    assert (own["error"], own["energy"]) == pytest.approx((1, 2 - 4 / 2))
    assert (still["error"], steady["energy"]) == pytest.approx((35, 30))


def test_gaps_are_left_out_and_counted():
    tracks = walk(30)
    assert [each.begin for each in cut_windows({"": tracks}).windows] == list(np.arange(1, 25, 2.5))
    tracks.dogs[12], tracks.sheep[262, 0], tracks.sheep[120, :3] = np.nan, np.nan, np.nan
    cut = cut_windows({"": tracks})
    assert [each.begin for each in cut.windows] == [3.5, 6, 13.5, 16, 18.5, 21, 23.5]
    assert (cut.with_gaps, cut.short_of_sheep, len(cut.windows[-1].earlier)) == (3, 1, 5)


def test_no_moment_is_both_fitted_and_held_out():
    fitted, held = hold_out(cut_windows({"": walk(60)}).windows, 0.25)
    assert (len(fitted), len(held), held[0].begin - fitted[-1].begin) == (15, 6, 5)
    drives = {name: walk(seconds) for name, seconds in zip("abc", (40, 40, 24), strict=True)}
    fitted, held = hold_out(cut_windows(drives).windows, 0.25)
    assert ({each.drive for each in fitted}, {each.drive for each in held}) == ({*"ab"}, {"c"})
