import csv
import itertools
import json
import tracemalloc

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image, ImageSequence

from shepherd_gym.analysis import Trajectory, flock_metrics
from shepherd_gym.registry import env_ids
from shepherd_gym.rendering.panel import Style
from shepherd_gym.rendering.theme import THEMES
from shepherd_training.cli import main
from shepherd_training.evaluation.match import Match
from shepherd_training.media.recording import record
from shepherd_training.media.recording.film import ticks_per_frame
from shepherd_training.media.recording.montage import Montage
from shepherd_training.tasks.task import Task
from tests.helpers import STROMBOM, started

SHORT = Task(STROMBOM, {"max_ticks": 20})
HELD_FRAMES = 12 + 50


def test_a_gif_shows_agents_side_by_side_from_the_same_start(tmp_path):
    record(SHORT, ["strombom", "idle"], tmp_path / "film.gif", size=128)
    with Image.open(tmp_path / "film.gif") as film:
        frames = [np.array(frame.convert("RGB"))[16:] for frame in ImageSequence.Iterator(film)]
    assert len(frames) == 20 + HELD_FRAMES
    assert frames[0].shape == (128, 2 * 128 + 4, 3)
    assert np.array_equal(frames[0][:, :128], frames[0][:, -128:])
    assert not np.array_equal(frames[-1][:, :128], frames[-1][:, -128:])
    assert tuple(np.median(frames[-1], axis=(0, 1))) == THEMES["meadow"].ground


def test_an_observed_image_stands_beside_its_field(tmp_path):
    keywords = {"observation": "grid", "max_ticks": 5}
    record(Task(STROMBOM, keywords), ["idle", "idle"], tmp_path / "two.png", size=128)
    sheet = np.array(Image.open(tmp_path / "two.png"))
    assert sheet.shape == (2 * 144, 2 * 128 + 4, 3)
    env = started(**keywords)
    channels, shown = env.step([0, 0])[0], sheet[16:144:2, 132::2]
    assert np.array_equal((shown == THEMES["paper"].ground).all(axis=2), ~channels.any(axis=0))


def test_an_mp4_of_a_long_episode_keeps_to_its_seconds(tmp_path):
    path = tmp_path / "a: film.MP4"
    record(Task(STROMBOM, {"max_ticks": 1000}), "idle", path, seconds=1, size=129)
    header, *frames = imageio_ffmpeg.read_frames(f"file:{path}")
    assert (header["size"], header["fps"], len(frames)) == ((130, 146), 25, 25 + HELD_FRAMES)


@pytest.mark.parametrize("env_id", env_ids())
def test_every_env_gives_a_figure(env_id, tmp_path):
    path = tmp_path / "trails.png"
    assert main(["record", env_id, "--out", str(path), "--set", "max_ticks=30"]) == 0
    pixels = np.array(Image.open(path))
    assert pixels.shape == (720, 640, 3)
    assert (pixels == THEMES["paper"].dogs[0]).all(axis=-1).any()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("suffix", [".gif", ".csv"])
def test_a_mixed_env_records_what_the_drawn_flock_would_alone(seed, suffix, tmp_path):
    env_id, files = "Shepherd-Pen-v0", []
    agents = ["scripted", lambda observation: np.array([0.6, 0.8])][: 1 + (suffix == ".gif")]
    for flock in ("mixed", started(env_id, seed).simulation.ending(0)["flock"]):
        task, path = Task(env_id, {"flock": flock, "max_steps": 2}), tmp_path / f"{flock}{suffix}"
        record(task, agents, path, seed, seconds=1, size=128)
        files.append(path.read_bytes())
    assert files[0] == files[1]


def test_tracks_are_those_of_the_env_with_that_seed(tmp_path):
    record(SHORT, lambda observation: np.array([0.6, 0.8]), tmp_path / "tracks.csv", seed=7)
    with (tmp_path / "tracks.csv").open() as file:
        header, *rows = csv.reader(file)
    env = started(seed=7)
    for _ in range(4):
        env.step(np.resize([0.6, 0.8], env.action_space.shape))
    assert header == ["time_s", "agent", "x", "y"]
    assert len(rows) == 21 * 51
    assert [row[1] for row in (rows[0], rows[50])] == ["sheep01", "dog"]
    last = np.array([row[2:] for row in rows[-51:]], float)
    assert np.array_equal(last, np.concatenate([env.state.sheep, env.state.dogs]))


def test_analysing_recorded_tracks_gives_the_metrics_of_the_env(tmp_path, capsys):
    env_id, path = "Shepherd-SocialForce-v0", str(tmp_path / "tracks.csv")
    assert main(["record", env_id, "--out", path, "--set", "max_ticks=30"]) == 0
    assert main(["analyse", path, "--json"]) == 0
    [analysed] = json.loads(capsys.readouterr().out)
    match = Match(Task(env_id, {"max_ticks": 30}), "paper")
    match.start([0])
    trajectory = Trajectory.from_states(match.states(), match.simulation.model.tick_seconds)
    direct = flock_metrics(trajectory).means()
    for name in ("cohesion", "polarisation", "elongation", "flock_speed", "dog_speed"):
        assert analysed[name] == pytest.approx(direct[name], rel=1e-9)


def test_panels_keep_in_step_whatever_their_agents_repeat():
    task = Task(STROMBOM, {"max_ticks": 40})
    matches = [Match(task, agent) for agent in ("strombom", lambda _: np.ones(2), "idle", "random")]
    montage = Montage(matches, "abcd", 0, Style(size=128))
    montage.advance(13)
    assert [match.simulation.state(0).tick for match in matches] == [13] * 4
    assert montage.picture().shape == (2 * 144, 2 * 128 + 4, 3)


@pytest.mark.parametrize("lengths", [[1], [199], [201], [500, 700], [400, 8000], [1, 10**6]])
def test_a_film_fits_its_frames_and_does_not_rush_the_shortest_episode(lengths):
    ticks = [0]
    while ticks[-1] < max(lengths):
        ticks.append(ticks[-1] + ticks_per_frame(ticks[-1], lengths, 200))
    assert min(max(lengths), 100) <= len(ticks) - 1 <= 200
    assert sum(tick < min(lengths) for tick in ticks) >= min(*lengths, 33)


def test_a_film_is_not_held_in_memory(tmp_path):
    def peak_bytes(ticks):
        tracemalloc.start()
        record(Task(STROMBOM, {"max_ticks": ticks}), "idle", tmp_path / "film.gif", size=256)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak

    peak_bytes(1)  # loads what is needed
    assert peak_bytes(20) - peak_bytes(4) < 4 * 256 * 288 * 3


@pytest.mark.parametrize("suffix", [".gif", ".mp4", ".png", ".csv"])
@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_a_failed_recording_leaves_the_old_file_and_nothing_else(suffix, error, tmp_path):
    path = tmp_path / f"old{suffix}"
    path.write_text("old")
    calls = itertools.count()

    def fail_midway(_):
        if next(calls) == 2:
            raise error
        return np.ones(2)

    # A picture's agent has done all its deciding before anything is written.
    agent = fail_midway if suffix == ".csv" else "idle"
    with pytest.raises(error):
        record(SHORT, agent, path, size=128, on_progress=fail_midway)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_a_failure_of_ffmpeg_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "shepherd_training.media.recording.encoder._MP4_OPTIONS", ("-c:v", "nonesuch")
    )
    with pytest.raises(OSError, match=r"ffmpeg could not write.*nonesuch"):
        record(SHORT, "idle", tmp_path / "film.mp4", size=128)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([STROMBOM, "--out", "film.avi"], ".gif, .mp4, .png, .csv"),
        ([STROMBOM, "--out", "a.gif", "--agent", "strombon"], "Did you mean 'strombom'"),
        ([STROMBOM, "--out", "a.gif", "--seed", "-1"], "seed must be"),
        ([STROMBOM, "--out", "a.gif", "--size", "99999"], "from 128 to 2,048"),
        ([STROMBOM, "--out", "a.gif", "--seconds", "nan"], "seconds must be"),
        ([STROMBOM, "--out", "a.gif", "--theme", "dark"], "meadow, paper"),
        ([STROMBOM, "--out", "a.gif", "--camera", "folow"], "Did you mean 'follow'"),
        ([STROMBOM, "--out", "a.gif", "--label", "a", "--label", "b"], "one label for each"),
        ([STROMBOM, "--out", "a.gif", *["--agent", "idle"] * 10], "from 1 to 9"),
        ([STROMBOM, "--out", "a.csv", "--agent", "idle", "--agent", "random"], "one agent"),
        (["Shepherd-Ellipse-v0", "--out", "a.csv"], "no single sheep"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["record", *words]) != 0
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())
