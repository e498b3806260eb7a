import csv
import json
import os
import subprocess
import sys
import types

import psutil
import pytest
from PIL import Image

from shepherd_gym.core.parsing import parse_values
from shepherd_training import load_run
from shepherd_training.jobs import WorkItem
from shepherd_training.reports.spreadsheets import setting_cells, write_csv
from shepherd_training.tasks.values import as_command
from tests.helpers import SAMPLES, STROMBOM
from tests.training.pieces import wait_until

SHORT = ["--set", "num_sheep=3", "--set", "max_ticks=50"]
BENCHMARK = ["benchmark", STROMBOM, "--episodes", "4"]
TROUBLED = [*BENCHMARK, "--agent", "tests.training.pieces:troubled", "--sweep", "num_sheep=3,7,5"]


def read_table(folder):
    return list(csv.DictReader((folder / "results.csv").read_text("utf-8").splitlines()))


def saved_items(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("pieces/[!.]*.npz")}


def test_commas_inside_json_stay_in_their_value():
    text = r'1, none,gate,[{"disc": [1, 2, 3]}],"a,\"]"'
    assert parse_values(text) == [1, None, "gate", [{"disc": [1, 2, 3]}], 'a,"]']


def test_a_table_has_numbers_as_numbers_and_text_as_text(tmp_path):
    settings = setting_cells({"x": -1.5, "n": None, "text": "-1+2", "sample_interval": 3})
    write_csv(tmp_path / "results.csv", [settings | {"y": float("nan"), "y_interval": (-1.0, 2.0)}])
    assert (tmp_path / "results.csv").read_bytes() == (
        b"x,n,text,sample_interval,y,y_low,y_high\n-1.5,null,'-1+2,3,,-1.0,2.0\n"
    )


@pytest.mark.parametrize(
    ("system", "line"), [("linux", r"ls 'runs\a' 'b c'"), ("win32", r'ls runs\a "b c"')]
)
def test_a_printed_command_is_quoted_for_its_system(monkeypatch, system, line):
    monkeypatch.setattr(
        "shepherd_training.tasks.values.sys", types.SimpleNamespace(platform=system)
    )
    assert as_command(["ls", r"runs\a", "b c"]) == line


def test_each_row_is_the_benchmark_of_its_point(shepherd, tmp_path):
    sweeps = ["num_sheep=3,5", "inertia=0.4", "speed=0.6,1", "seed=0,7"]
    options = [word for sweep in sweeps for word in ("--sweep", sweep)]
    agents = ["--agent", "strombom", "--agent", "idle", "--set", "max_ticks=2000"]
    rows = json.loads(shepherd(*BENCHMARK, *agents, *options, "--json", "--out", tmp_path))
    assert len(rows) == 16
    assert len(saved_items(tmp_path)) == 12  # idle has no speed

    point = ["--set", "num_sheep=5", "--set", "inertia=0.4", "--set", "max_ticks=2000", "--seed", 7]
    [alone] = json.loads(shepherd(*BENCHMARK, "--agent", "strombom,speed=0.6", *point, "--json"))
    sweep = {"num_sheep": 5, "inertia": 0.4, "speed": 0.6, "seed": 7}
    assert rows[10] == alone | {"agent": "strombom", "sweep": sweep}

    table = read_table(tmp_path)
    assert [table[10][name] for name in sweep] == ["5", "0.4", "0.6", "7"]
    assert float(table[10]["completion_step_high"]) == alone["completion_step_interval"][1]
    assert table[11]["completion_step"] == ""
    with Image.open(tmp_path / "sweep.png") as plot:
        assert len(plot.getcolors(100_000)) > 100


def test_without_a_folder_a_table_is_printed_and_nothing_written(shepherd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    out = shepherd(*BENCHMARK, "--agent", "paper", "--sweep", "agent.speed=0.8,1")
    assert [line.split()[:2] for line in out.splitlines()[-2:]] == [
        ["0.8", "paper"],
        ["1", "paper"],
    ]
    assert list(tmp_path.iterdir()) == []


def test_users_text_stays_text_and_a_changed_agent_is_refused(
    shepherd, refusal, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    name = "=[b]$^^$"
    shepherd("train", STROMBOM, "--steps", 1, *SHORT, "--out", name)
    command = [
        *BENCHMARK,
        *SHORT,
        "--agent",
        name,
        "--sweep",
        "reward=shaped,sparse",
        "--out",
        "out",
    ]
    assert name in shepherd(*command)
    assert read_table(tmp_path / "out")[0]["agent"] == f"'{name}"
    with (tmp_path / name / "run.json").open("a") as file:
        file.write("\n")
    assert "other settings: agent files" in refusal(*command)


def test_a_killed_command_takes_its_workers_along_and_goes_on_later(shepherd, refusal, tmp_path):
    command = [*TROUBLED, "--json", "--out", str(tmp_path)]
    words = [sys.executable, "-m", "shepherd_training", *command, "--workers", "2"]
    process = subprocess.Popen(words, cwd=SAMPLES.parents[1], env=os.environ | {"TROUBLE": "stall"})
    try:
        wait_until(lambda: len(saved_items(tmp_path)) == 2)
        children = psutil.Process(process.pid).children()
    finally:
        process.kill()
        process.wait()
    wait_until(lambda: all(map(has_ended, children)))

    before = saved_items(tmp_path)
    assert shepherd(*command) == shepherd(*TROUBLED, "--json")
    assert before.items() < saved_items(tmp_path).items()
    assert "episodes was 4, not 5" in refusal(*command, "--episodes", 5)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_failing_point_is_named_and_finished_ones_are_kept(refusal, tmp_path, monkeypatch):
    monkeypatch.setenv("TROUBLE", "raise")
    error = refusal(*TROUBLED, "--out", tmp_path)
    assert "at num_sheep=7 (episodes 0 to 3) failed: RuntimeError: no seventh sheep" in error
    assert len(saved_items(tmp_path)) == 1


def test_a_training_sweep_leaves_a_run_for_each_point(shepherd, tmp_path, monkeypatch):
    command = ["train", STROMBOM, "--steps", 1, *SHORT, "--sweep", "seed=0,1", "--out", tmp_path]
    first, second = rows = json.loads(shepherd(*command, "--json"))
    assert [load_run(row["agent"]).seed for row in rows] == [0, 1]
    assert first["mean_return"] != second["mean_return"]
    assert [row["seed"] for row in read_table(tmp_path)] == ["0", "1"]
    assert (tmp_path / "sweep.png").exists()
    [alone] = json.loads(
        shepherd("benchmark", STROMBOM, "--agent", second["agent"], *SHORT, "--json")
    )
    assert alone["mean_return"] == second["mean_return"]

    monkeypatch.setattr(
        WorkItem, "run", lambda item: pytest.fail("a stored work item was done again")
    )
    assert json.loads(shepherd(*command, "--json")) == rows


@pytest.mark.parametrize("command", ["benchmark", "train"])
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--sweep", "num_shep=1,2"], "Did you mean 'num_sheep'?"),
        (["--sweep", "num_sheep=5,0"], "At num_sheep=0: num_sheep must be"),
        (["--sweep", "k=2,3"], "At k=2: The keyword 'k' belongs to"),
        (["--sweep", "seed=1,-1"], "At seed=-1: seed must be"),
        (["--sweep", "seed=1,none"], "At seed=null: seed must be"),
        (["--sweep", "num_sheep"], "must read NAME=a,b,c"),
        (["--sweep", "num_sheep=1,,2"], "A value is missing"),
        (["--sweep", "num_sheep=1,1"], "has a value twice"),
        (["--sweep", "seed=1,2", "--seed", 0], "seed is given twice"),
        (["--sweep", "inertia=0,1", "--set", "inertia=1"], "inertia is given twice"),
        (["--sweep", "seed=" + ",".join(map(str, range(10_001)))], "may have 10,000 points"),
        (["--workers", 0], "workers must be"),
    ],
)
def test_a_bad_sweep_fails_before_any_work(refusal, tmp_path, command, words, message):
    assert message in refusal(command, STROMBOM, "--out", tmp_path / "out", *words)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--sweep", "speed=1,-1"], "At speed=-1: speed must be"),
        (["--sweep", "sped=1,2"], "Did you mean 'speed'?"),
        (["--sweep", "speed=1", "--agent", "idle"], "Unknown setting 'speed'"),
        (["--sweep", "seed=1,2", "--episodes", 6_000_000], "10,000,000 episodes in all"),
    ],
)
def test_a_bad_benchmark_sweep_is_named(refusal, words, message):
    assert message in refusal(*BENCHMARK, *words)
