"""Whatever a field of a stored file holds, it is read or refused by name, and imports nothing."""

import copy
import io
import json
import random
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from shepherd_training import Task, load_run
from shepherd_training.cli import main
from shepherd_training.experiments.benchmark import read_results
from shepherd_training.experiments.leaderboard.boards import find_board
from shepherd_training.experiments.leaderboard.entries import Entry
from shepherd_training.experiments.protocol.departures import in_training
from shepherd_training.experiments.protocol.rules import Rules
from shepherd_training.jobs.folder import JobFolder
from shepherd_training.learning.recipes import check_learner, plan_run
from tests.helpers import GATHER, SAMPLES, STROMBOM

NAMES = ["planted:Flock", f"planted:{GATHER}", "../planted", "\x1b[2J"]
VALUES = [*NAMES, None, True, -1, 0.5, 10**30, float("nan"), [], NAMES, [[1]], {}, {"flock": NAMES}]
BENCHMARK = ["benchmark", STROMBOM, "--agent", "idle", "--episodes", 2, "--set", "max_ticks=5"]


@pytest.fixture(autouse=True)
def nothing_is_imported(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("planted.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    yield
    assert sys.modules.pop("planted", None) is None


def places(value, path=()):
    """Every field, and the first entry of each list."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value))[:1]:
            yield (*path, key)
            yield from places(value[key], (*path, key))


def edits(path, count):
    """Writes the file with each field changed in turn: to a module's name, and to others."""
    document, dice = json.loads(path.read_text(encoding="utf-8")), random.Random(0)
    for *outer, key in places(document):
        for value in [NAMES[0], *dice.sample(VALUES[1:], count)]:
            parent = edited = copy.deepcopy(document)
            for step in outer:
                parent = parent[step]
            parent[key] = value
            path.write_text(json.dumps(edited), encoding="utf-8")
            yield


def count_refusals(path, read, count=5):
    refusals = []
    for _ in edits(path, count):
        try:
            read()
        except ValueError as error:
            refusals.append(str(error))
    assert all(str(path.parent) in each for each in refusals)
    return len(refusals)


def test_a_run_is_read_and_judged():
    plan_run(Task(GATHER), Path("run"), settings={"flock": "vicsek"}).save()
    assert (
        count_refusals(Path("run/run.json"), lambda: in_training(Rules(), [{"gather": "run"}]))
        > 100
    )


@pytest.mark.parametrize("name", ["n_envs", "n_steps", "frames"])
def test_a_run_resumes_only_within_the_limits(name):
    run = plan_run(Task(STROMBOM), Path("run"))
    run.hyperparameters[name] = 10**6
    run.save()
    with pytest.raises(ValueError, match=f"{name}|buffer"):
        check_learner(load_run("run"))


def test_a_job_file_is_compared():
    folder = shutil.copytree(SAMPLES / "job-v1", Path("job"))
    assert count_refusals(folder / "job.json", lambda: JobFolder(folder, {"count": 2}))


def test_a_leaderboards_results_are_read(shepherd):
    shepherd("benchmark", GATHER, *BENCHMARK[2:6], "--set", "max_steps=1", "--out", "out")
    path, board = Path("out/results.json"), find_board("Gather")
    document = json.loads(path.read_text(encoding="utf-8"))
    document["results"][0]["keywords"] = board.tasks[0].keywords
    path.write_text(json.dumps(document | {"origin": {"teacher": "x", "inside_training": ["x"]}}))
    assert Entry.load(board, path).count(0) == 2
    assert count_refusals(path, lambda: Entry.load(board, path).estimates()) > 50


def test_a_leaderboard_is_reported(shepherd, capsys, monkeypatch):
    monkeypatch.setattr("shepherd_training.cli.leaderboard.save_report", lambda *_: None)
    shepherd(*BENCHMARK[:6], "--out", "out")
    Path("board/Strombom").mkdir(parents=True)
    path = Path("out/results.json").rename("board/Strombom/idle.json")
    codes = set()
    for _ in edits(path, 0):
        codes.add(main(["leaderboard", "--out", "board", "--report-only"]))
        assert "SHEPHERD_TRACEBACK" not in capsys.readouterr().err
    assert codes == {0, 2}


@pytest.mark.parametrize("value", ["yes", 2, None])
def test_a_success_is_true_or_false(value):
    document = json.loads((SAMPLES / "results-v1.json").read_text(encoding="utf-8"))
    document["results"][0]["by_episode"]["success"][0] = value
    (path := Path("results.json")).write_text(json.dumps(document))
    with pytest.raises(ValueError, match="success"):
        read_results(path)


def test_an_item_with_other_columns_or_a_size_that_it_only_claims_is_done_again(shepherd):
    command = [*BENCHMARK, "--json", "--out", "out"]
    expected = shepherd(*command)
    [path] = Path("out/pieces").iterdir()
    with np.load(path) as stored:
        arrays = dict(stored)
    for name, array in arrays.items():
        for wrong in (array[:1], array.astype(str), array[:, np.newaxis], array * np.nan):
            np.savez(path, **arrays | {name: wrong})
            assert shepherd(*command) == expected

    np.savez_compressed(path, **arrays | {"returns": np.ones(2)})
    assert shepherd(*command) == expected
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(claim := io.BytesIO(), header)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("returns.npy", claim.getvalue())
    assert shepherd(*command) == expected
