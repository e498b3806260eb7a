"""Settings and files are parsed, never evaluated.

Each test leaves code within reach that would make a file called `ran`.
"""

import importlib.util
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from shepherd_gym.plugins import load_plugins
from shepherd_training import load_run
from shepherd_training.cli import main
from shepherd_training.jobs import Job
from tests.helpers import SAMPLES, STROMBOM, reads_the_sample_runs
from tests.training.pieces import assert_drawn, draws

MARKER = Path("ran")
CODE = "open('ran', 'w').close()"
BENCHMARK = ["benchmark", STROMBOM, "--episodes", 1, "--set", "max_ticks=5"]
TEXTS = ["marking:act", f"marking:{STROMBOM}", "__import__('marking')"]


class Marking:
    """Makes the file when it is unpickled."""

    def __reduce__(self):
        return MARKER.touch, ()


@pytest.fixture(autouse=True)
def folder_with_a_module(tmp_path, monkeypatch):
    """As for the installed command, the current folder is not on the import path at first."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each not in ("", ".")])
    Path("marking.py").write_text(f"{CODE}\ndef act(observation): return [0, 0]")
    yield
    sys.modules.pop("marking", None)


@pytest.fixture
def nothing_runs(folder_with_a_module, tmp_path, monkeypatch):
    """Although the module could be imported."""
    monkeypatch.syspath_prepend(tmp_path)
    yield
    assert not MARKER.exists()


def with_arrays(source, target, **changes):
    with np.load(source) as stored:
        arrays = dict(stored)
    np.savez(target, **arrays | changes)


@pytest.mark.parametrize(
    "words",
    [
        [STROMBOM, "--agent", "marking:act"],
        [f"marking:{STROMBOM}", "--agent", "idle"],
    ],
)
def test_a_module_that_the_command_names_is_found_in_the_current_folder(shepherd, words):
    shepherd("benchmark", *words, *BENCHMARK[2:])
    assert MARKER.exists()


def test_otherwise_the_current_folder_gives_no_module_or_plugin(shepherd):
    Path("marking-1.dist-info").mkdir()
    Path("marking-1.dist-info/METADATA").write_text("Name: marking\nVersion: 1")
    Path("marking-1.dist-info/entry_points.txt").write_text("[shepherd_gym.plugins]\nm = marking")
    load_plugins.cache_clear()
    shepherd(*BENCHMARK, "--agent", "idle")
    assert not MARKER.exists()
    assert importlib.util.find_spec("marking") is None


@pytest.mark.usefixtures("nothing_runs")
@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize(
    "name", ["observation", "frame", "reward", "obstacles", "params", "model", "inertia", "success"]
)
def test_a_setting_is_only_text(refusal, name, text):
    refusal(*BENCHMARK, "--set", f"{name}={text}")
    refusal(*BENCHMARK, "--sweep", f"{name}={text}")


@pytest.mark.usefixtures("nothing_runs")
@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize("agent", ["strombom,speed={}", "learned,weights={}", "strombom,{}"])
def test_an_agents_constant_is_only_text(refusal, agent, text):
    refusal(*BENCHMARK, "--agent", agent.format(text))


@pytest.mark.usefixtures("nothing_runs")
@pytest.mark.parametrize("name", ["observation", "frame", "model"])
def test_the_senses_in_a_weights_file_are_only_text(refusal, name):
    with np.load(SAMPLES / "weights-v1.npz") as stored:
        about = json.loads(stored["about"].item())
    about["senses"] = {name: "marking:act"}
    with_arrays(SAMPLES / "weights-v1.npz", "dog.npz", about=json.dumps(about))
    assert name in refusal(*BENCHMARK, "--agent", "learned,weights=dog.npz")


@pytest.mark.usefixtures("nothing_runs")
@pytest.mark.parametrize("name", ["about", "weight_0"])
def test_weights_are_never_unpickled(refusal, name):
    with_arrays(SAMPLES / "weights-v1.npz", "dog.npz", **{name: np.array([Marking()])})
    assert "damaged" in refusal(*BENCHMARK, "--agent", "learned,weights=dog.npz")


@pytest.mark.usefixtures("nothing_runs")
def test_a_saved_item_is_never_unpickled():
    [item] = draws(1)
    with Job(folder="job") as job:
        job.run([item])
        np.savez(Path("job", "pieces", item.key), numbers=np.array([Marking()]))
        assert_drawn(job.run([item]), 1)


@pytest.mark.usefixtures("nothing_runs")
def test_the_ids_and_agents_in_a_job_file_are_only_compared(shepherd, refusal):
    command = [*BENCHMARK, "--agent", "idle", "--out", "job"]
    shepherd(*command)
    path = Path("job", "job.json")
    text = path.read_text(encoding="utf-8")
    path.write_text(text.replace(STROMBOM, TEXTS[1]).replace("idle", TEXTS[0]), encoding="utf-8")
    assert "other settings" in refusal(*command)


@pytest.mark.usefixtures("nothing_runs")
@reads_the_sample_runs
def test_playing_a_run_does_not_import_the_module_in_its_id(shepherd):
    path = shutil.copytree(SAMPLES / "run-v1", Path("run")) / "run.json"
    path.write_text(path.read_text(encoding="utf-8").replace(STROMBOM, TEXTS[1]), encoding="utf-8")
    assert load_run("run").task.env_id == TEXTS[1]
    shepherd(*BENCHMARK, "--agent", "run")


@pytest.mark.usefixtures("nothing_runs")
def test_names_in_tracks_are_only_text(shepherd):
    rows = (f"{time},{name},{time},{y}" for time in range(3) for y, name in enumerate(TEXTS))
    Path("tracks.csv").write_text("\n".join(["time_s,agent,x,y", *rows]))
    [summary] = json.loads(shepherd("analyse", "tracks.csv", "--json"))
    assert set(summary["relative_position"]) == set(TEXTS)


def test_text_in_a_weights_file_gives_a_terminal_no_orders(capsys):
    with np.load(SAMPLES / "weights-v1.npz") as stored:
        about = json.loads(stored["about"].item())
    text = "\x1b]0;title\x07\x9b2J\u202e\ud800"
    agent = ["--agent", "learned,weights=dog.npz"]
    for change, words, code in [
        ({"teacher": text}, ["leaderboard", STROMBOM, "--episodes", 1, "--out", "board"], 0),
        ({"command": text}, [*BENCHMARK, "--set", "num_dogs=2"], 2),
        ({"senses": {text: 1}}, BENCHMARK, 2),
        ({"format": text}, BENCHMARK, 2),
    ]:
        with_arrays(SAMPLES / "weights-v1.npz", "dog.npz", about=json.dumps(about | change))
        assert main([*map(str, words), *agent]) == code
        shown = "".join([*capsys.readouterr(), Path("board/report.md").read_text(encoding="utf-8")])
        assert r"\x1b]0;title" in shown
        assert shown.replace("\n", "").isprintable()
