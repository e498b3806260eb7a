"""An option that has no effect is reported, and a row records what was really used."""

import csv
import json
import shlex
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from shepherd_baselines.learned.policy import SHIPPED
from shepherd_training import Match, Task
from shepherd_training.cli import main
from shepherd_training.evaluation.episodes import evaluate
from tests.helpers import GATHER, SAMPLES, STROMBOM, reads_the_sample_runs

BENCHMARK = ["benchmark", STROMBOM, "--episodes", 1, "--set", "max_ticks=20"]
WEIGHTS = f"learned,weights={SAMPLES / 'weights-v1.npz'}"
RUN = pytest.param(SAMPLES / "run-v1", marks=reads_the_sample_runs)
SEEN = []


def watcher(observation):
    SEEN.append(len(observation))
    return [1, 0]


def made_for(env):
    return watcher


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command, which must succeed, and gives its stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def both(*words):
        code, (out, err) = main(list(map(str, words))), capsys.readouterr()
        assert code == 0, err
        return out, err

    return both


@pytest.mark.parametrize("agent", [RUN, WEIGHTS, "strombom"])
def test_senses_and_a_repeat_that_a_dog_does_not_follow_are_named(run, agent):
    asked = ["--set", "observation=vision", "--set", "action_repeat=7", "--sweep", "k=2,3"]
    out, err = run(*BENCHMARK, "--agent", agent, *asked, "--json", "--out", "out")
    assert err.count("ignores action_repeat, observation, k") == 1
    for row, k in zip(json.loads(out), (2, 3), strict=True):
        assert row["ignored"] == {"observation": "vision", "action_repeat": 7, "k": k}
        used = row["keywords"]
        assert used["action_repeat"] == (1 if agent == "strombom" else 5)
        assert (used.get("observation", "summary"), "k" in used) == ("summary", False)
    with Path("out/results.csv").open() as file:
        assert "k" in next(csv.DictReader(file))["ignored"].split()


@pytest.mark.parametrize("agent", [RUN, WEIGHTS, f"{__name__}:watcher"])
def test_keywords_that_are_the_dogs_own_are_not(run, agent):
    asked = ["--set", "observation=summary", "--set", "action_repeat=5"]
    out, err = run(*BENCHMARK, "--agent", agent, *asked, "--json")
    assert "ignore" not in out + err


def test_a_table_marks_a_swept_constant_that_an_agent_lacks(run):
    out, err = run(*BENCHMARK, "--agent", "strombom", "--agent", "idle", "--sweep", "speed=0.5")
    marked = [line.split()[2] for line in out.splitlines() if "(ignored)" in line]
    assert marked == ["idle"]
    assert "idle: ignores speed" in err


def test_a_match_says_so_too_but_not_of_the_planners_repeat(capsys):
    Match(Task(GATHER, {"observation": "knn"}), "scripted")
    assert "ignores observation" in capsys.readouterr().err
    Match(Task(STROMBOM, {"action_repeat": 7}), "planner-unguided")
    assert not capsys.readouterr().err


@pytest.mark.parametrize("name", ["watcher", "made_for"])
def test_a_function_takes_its_senses_and_repeat_as_constants(run, name):
    SEEN.clear()
    agent = f"{__name__}:{name},observation=vision,k=3,action_repeat=10"
    out, _ = run(*BENCHMARK, "--agent", agent, "--set", "observation=knn", "--json")
    [size] = gym.make(STROMBOM, observation="vision", k=3).observation_space.shape
    assert [size, size] == SEEN
    [row] = json.loads(out)
    assert (row["keywords"]["observation"], row["ignored"]) == ("vision", {"observation": "knn"})


def test_a_function_may_not_see_more_than_a_board_allows(run, refusal):
    agent = f"{__name__}:watcher,observation=global"
    assert "allows only" in refusal("leaderboard", "Strombom-knn", "--agent", agent, "--out", "out")


def test_a_functions_own_repeat_changes_no_weight_of_the_reward():
    task = Task("Shepherd-Ellipse-v0", {"max_ticks": 50})
    agents = (f"{__name__}:watcher{more}" for more in ("", ",action_repeat=5"))
    np.testing.assert_allclose(*(evaluate(task, agent, [0]).returns for agent in agents))


def test_a_folder_notices_other_weights_of_the_generalist(run, refusal):
    command = [*BENCHMARK, "--agent", "generalist,weights=dog.npz", "--out", "out"]
    shutil.copy(SHIPPED / "Gather.npz", "dog.npz")
    run(*command)
    with np.load("dog.npz") as stored:
        arrays = dict(stored)
    np.savez("dog.npz", **arrays | {"bias_0": arrays["bias_0"] + 1})
    assert "agent files" in refusal(*command)


RECORD = ["record", STROMBOM, "--set", "max_ticks=3"]


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ([*RECORD, "--out", "a.csv", "--theme", "paper", "--size", 200], "--size, --theme"),
        ([*RECORD, "--out", "a.png", "--seconds", 8, "--size", 128], "Ignored --seconds:"),
        ([*BENCHMARK, "--set", "max_ticks=5"], "last --set max_ticks"),
        ([*BENCHMARK, "--seed", 1, "--seed=2"], "last --seed"),
        ([*BENCHMARK, "--agent", "strombom,speed=1,speed=0.5"], "last speed"),
        ([*BENCHMARK, "--out", "table.csv"], "table.csv is a folder"),
    ],
)
def test_an_option_that_does_not_do_as_it_says_is_named(run, words, named):
    assert named in run(*words)[1]


def test_options_that_may_repeat_are_not(run):
    assert not run(*BENCHMARK, "--set", "num_sheep=3", "--agent", "idle", "--agent", "random")[1]


@reads_the_sample_runs
def test_export_writes_under_no_other_formats_suffix_and_its_advice_works(run, refusal):
    command = ["export", SAMPLES / "run-v1"]
    advice = refusal(*command, "--out", "dog.pt").partition("give ")[2]
    assert not Path("dog.pt").exists()
    out, _ = run(*command, *shlex.split(advice))
    run(*BENCHMARK, *shlex.split(out.partition(": ")[2]))


def test_without_a_display_the_advice_films_the_same_episode(run, refusal, monkeypatch):
    monkeypatch.setattr("shepherd_gym.rendering.window.has_display", lambda: False)
    words = [STROMBOM, "--agent", "random", "--seed", 3, "--size", 128, "--set", "max_ticks=3"]
    run(*shlex.split(refusal("play", *words).partition("run: shepherd")[2]))
    run("record", *words, "--out", "same.gif")
    assert Path("film.gif").read_bytes() == Path("same.gif").read_bytes()
