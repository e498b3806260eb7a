import pytest

from shepherd_gym.analysis import Trajectory, read_tracks, summarise, write_tracks
from shepherd_gym.registry import env_ids
from shepherd_training.evaluation.match import Match
from shepherd_training.tasks.task import Task
from tests.analysis.tracks import SAMPLE, figures
from tests.helpers import STROMBOM


def played(env_id=STROMBOM, agent="random", **keywords):
    match = Match(Task(env_id, {"max_ticks": 30} | keywords), agent)
    match.start([0])
    return list(match.states()), match.simulation.model.tick_seconds


def assert_file_matches(path, states, tick_seconds):
    write_tracks(path, iter(states), tick_seconds)
    direct = Trajectory.from_states(states, tick_seconds)
    read = read_tracks(path, goal=direct.goal)
    assert figures(read) == pytest.approx(figures(direct), abs=1e-9)
    assert (read.sheep_names, read.dog_names) == (direct.sheep_names, direct.dog_names)
    return read


@pytest.mark.parametrize("env_id", env_ids())
def test_a_file_gives_the_metrics_of_its_states(tmp_path, env_id):
    read = assert_file_matches(tmp_path / "tracks.csv", *played(env_id))
    assert not any(read.repairs.values())


def test_a_team_and_a_sheep_that_leaves(tmp_path):
    states, _ = played(num_sheep=120, num_dogs=2)
    for state in states[20:]:
        state.on_field[5] = False
    read = assert_file_matches(tmp_path / "tracks.csv", states, 0.1)
    assert read.repairs["after_leaving"] == 11


def test_a_failure_leaves_no_file(tmp_path):
    states, _ = played()
    with pytest.raises(ValueError, match="tick 0 follows 30"):
        write_tracks(tmp_path / "tracks.csv", [*states, states[0]])
    with pytest.raises(ValueError, match="at least one"):
        write_tracks(tmp_path / "tracks.csv", [])
    assert not list(tmp_path.iterdir())


def test_the_first_format_still_opens():
    """The sample is as release 0.1 wrote it. Never write it anew."""
    summary = summarise(read_tracks(SAMPLE))
    assert (summary["frames"], summary["sheep"], summary["dogs"]) == (9, 5, 1)
    means = [summary[name] for name in ("cohesion", "polarisation", "dog_speed")]
    assert means == pytest.approx([1.907, 0.7632, 0.75], abs=1e-4)
