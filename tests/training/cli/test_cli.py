import json
import subprocess
import sys

import pytest

from shepherd_gym import env_ids
from shepherd_training import cli
from tests.helpers import STROMBOM

# tests/public_names.txt holds their flags.
COMMANDS = "demo list train export benchmark tune leaderboard record play analyse reproduce speed"


@pytest.mark.parametrize("command", COMMANDS.split())
def test_every_command_explains_itself(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        cli.main([command, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: shepherd {command} ")


@pytest.mark.parametrize("words", [["--vers"], ["list", "--js"]])
def test_a_flag_cannot_be_shortened(refusal, words):
    assert "unrecognized arguments" in refusal(*words)


def test_an_error_is_one_line_and_a_failing_exit():
    command = [sys.executable, "-m", "shepherd_training", "benchmrk"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith(
        "shepherd: error: Unknown command 'benchmrk'. Did you mean 'benchmark'?"
    )
    assert result.stderr.count("\n") == 1


def test_a_missing_extra_gives_the_install_command(refusal, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    assert 'pip install ".[train]"' in refusal("train", STROMBOM, "--out", tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_list_shows_what_runs_where(shepherd):
    agents = {row["env"]: row["agents"] for row in json.loads(shepherd("list", "--json"))}
    assert list(agents) == env_ids()
    for flock in ("Strombom", "SocialForce", "Jadhav"):
        assert {"strombom", "outermost", "cai-4"} <= set(agents[f"Shepherd-{flock}-v0"])
    assert agents["Shepherd-Ellipse-v0"][0] == "optimiser"
    assert "strombom" not in agents["Shepherd-Ellipse-v0"]
    table = shepherd("list")
    assert all(env_id in table for env_id in env_ids())


def test_speed_gives_ratios_to_a_yardstick(shepherd, refusal):
    names = ["one env", "SB3", "Strombom tick", "Benchmarking strombom", "4096"]
    only = [word for name in names for word in ("--only", name)]
    rows = json.loads(shepherd("speed", *only, "--seconds", 0.01, "--json"))
    assert len(rows) == 6
    for row in rows:
        assert row["cost_ratio"] == pytest.approx(row["cost"] / row["yardstick_cost"])
    memory = rows[-1]
    assert (memory["unit"], memory["target"], memory["met"]) == ("MB", "cost <= 100", True)
    assert memory["cost_ratio"] == pytest.approx(4, rel=0.1)
    assert "No case has 'goat'" in refusal("speed", "--only", "tick", "--only", "goat")


def test_a_fault_in_a_users_module_is_one_line_too(refusal, monkeypatch, tmp_path):
    (tmp_path / "faulty_dog.py").write_text("1 / 0")
    monkeypatch.syspath_prepend(tmp_path)
    assert "ZeroDivisionError" in refusal("benchmark", STROMBOM, "--agent", "faulty_dog:act")
