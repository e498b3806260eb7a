import dataclasses
import json
import zipfile

import numpy as np
import pytest

from shepherd_training import Task
from shepherd_training.experiments.protocol import departures, rules, scores
from shepherd_training.learning.learning_curve import draw_curves
from shepherd_training.learning.recipes import plan_run
from shepherd_training.reports.formats import read_document
from tests.helpers import GATHER, MIXED, SAMPLES

FIRST = rules.Rules()


def stored(folder, scenario, seed, recipe="plain", **changes):
    run = plan_run(FIRST.tasks[scenario], folder / f"{scenario}-{seed}", seed=seed, recipe=recipe)
    run = dataclasses.replace(run, **changes)
    run.folder.mkdir(exist_ok=True)
    run.save()
    return run


@pytest.fixture
def plain_runs(tmp_path):
    for scenario in FIRST.tasks:
        run = stored(tmp_path, scenario, 0)
        for seed in FIRST.seeds[1:]:
            (folder := tmp_path / f"{scenario}-{seed}").mkdir()
            dataclasses.replace(run, folder=folder, seed=seed).save()
    return FIRST.lineup(str(tmp_path / "{job}-{seed}"))


def test_the_terms_are_those_of_the_sample():
    sheet = read_document(SAMPLES / "scores-v1.json", "scores")
    assert [tuple(cell.values()) for cell in sheet["cells"]] == FIRST.cells
    assert (sheet["protocol"], rules.BUDGET, rules.EPISODES) == (FIRST.version, 5_000_000, 100)
    assert np.shape(sheet["success_rate"])[1] == len(FIRST.cells) == 20


def test_the_plain_recipe_keeps_the_terms_and_departures_are_named(plain_runs, tmp_path):
    assert departures.in_training(FIRST, plain_runs) == []
    recipe = departures.stored_runs(plain_runs)["pen"][0].hyperparameters
    assert rules.BUDGET // (recipe["n_envs"] * recipe["n_steps"]) * 8192 == 4_997_120

    stored(tmp_path, "gather", 0, recipe=None)
    stored(tmp_path, "pen", 1, task=Task(GATHER, {"level": "easy", "flock": "mixed"}))
    stored(tmp_path, "shed", 2, hyperparameters={"imitation": {}})
    dataclasses.replace(stored(tmp_path, "course", 2), seed=1).save()
    told = "\n".join(departures.in_training(FIRST, plain_runs))
    for words in (
        "and 5,000,000 are allowed",
        "gather-0 met other levels",
        "pen-1 was trained on Shepherd-Gather-v0",
        "pen-1 was trained with level set",
        "shed-2 had a teacher",
        "course share a training seed",
    ):
        assert words in told


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"observation": "vision", "k": 3, "frame": "world", "reward": "sparse"}, None),
        ({"num_dogs": 1, "level": "medium", "hold": 5, "vary": 1.3, "delay": 0}, None),
        ({"flock": list(MIXED), "max_acceleration": None, "params": {}, "n_epochs": 2}, None),
        ({"vary": None}, "vary"),
        ({"individuality": 0}, "individuality"),
        ({"hold": 0}, "hold"),
        ({"flock": ["mixed", "pasture"]}, "flock"),
        ({"flock": "strombom", "inertia": 0.1}, "flock, params"),
        ({"action_repeat": 1}, "action_repeat"),
        ({"max_steps": 50}, "max_steps"),
        ({"num_dogs": 2}, "num_dogs"),
    ],
)
def test_a_setting_departs_only_if_it_changes_the_env(tmp_path, settings, named):
    plan_run(Task(GATHER), tmp_path, recipe="plain", settings=settings).save()
    told = [
        line
        for line in departures.in_training(FIRST, [{"gather": str(tmp_path)}])
        if "set otherwise" in line
    ]
    assert len(told) == bool(named)
    assert not named or named in told[0]


def test_other_seeds_dogs_and_steps_depart(plain_runs, tmp_path):
    def told(ending=""):
        pattern = str(tmp_path / "{job}-{seed}") + ending
        return "\n".join(departures.in_training(FIRST, FIRST.lineup(pattern)))

    def save_zip(path, steps):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("data", json.dumps({"num_timesteps": steps}))

    for folder in tmp_path.iterdir():
        for name in ("policy.zip", "checkpoint.zip", "other.zip"):
            save_zip(folder / name, rules.BUDGET)
    assert told() == told("/policy.zip") == told("/checkpoint.zip") == ""
    assert "No run folder" in told("/other.zip")

    save_zip(tmp_path / "pen-0" / "policy.zip", rules.BUDGET + 1)
    dataclasses.replace(stored(tmp_path, "shed", 2), seed=7).save()
    assert "pen-0 had 5,000,001 steps" in told()
    assert "shed-2 has the seed 7" in told()
    assert "action_repeat" in departures.in_training(FIRST, FIRST.lineup("m:f,action_repeat=1"))[-1]


def test_the_command_saves_runs_by_cells(shepherd, tmp_path, monkeypatch):
    (tmp_path / "seeded_dogs.py").write_text(
        "import numpy as np\n"
        "def idle(observation): return np.zeros(2)\n"
        "from shepherd_baselines import make_agent\n"
        "def gather_0(env): return make_agent('scripted', env)\n"
        "gather_1 = gather_2 = idle\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(rules.Rules, "tasks", {"gather": Task(GATHER)})
    monkeypatch.setattr("shepherd_training.cli.protocol.EPISODES", 1)
    few = [rules.Cell("gather", "strombom", False), rules.Cell("gather", "fatigue", True)]
    monkeypatch.setattr(rules.Rules, "cells", few)

    printed = shepherd("protocol", "seeded_dogs:{job}_{seed}", "--out", "out")
    sheet = json.loads((tmp_path / "out" / "scores.json").read_text())
    assert [row[0] for row in sheet["success_rate"]] == [1, 0, 0]
    assert np.shape(sheet["progress"]) == (3, 2)
    assert list(sheet) == list(read_document(SAMPLES / "scores-v1.json", "scores"))
    assert sheet["version"] == 1
    assert "No run folder tells" in sheet["departures"][0]
    assert "100, 0, 0" in printed


def test_the_table_has_the_means_and_the_worst_cell():
    cells = [{"job": "pen", "flock": name, "unseen": name == "c"} for name in "abc"]
    rates = [[1, 0.2, 0.5], [0.8, 0, 0.5]]
    _, rows = scores.table({"cells": cells, "success_rate": rates, "progress": rates})
    assert [row[1:4] for row in rows[-4:]] == [
        ["training flocks", "50.0 %", "60, 40"],
        ["held-out flocks", "50.0 %", "50, 50"],
        ["all", "50.0 %", "57, 43"],
        ["pen, b", "10.0 %", "20, 0"],
    ]


def test_a_missing_dog_is_named_before_any_play(refusal, tmp_path):
    out = tmp_path / "out"
    assert "gather-0" in refusal("protocol", tmp_path / "{job}-{seed}", "--out", out)
    assert not out.exists()


def test_the_curves_are_drawn(plain_runs, tmp_path):
    runs = departures.stored_runs(plain_runs)
    names = "steps", "success_rate", "completion_step", "control_cost", "mean_return"
    runs["pen"][0].write_progress([dict.fromkeys(names, 1.0)])
    draw_curves(runs, tmp_path / "curves.png")
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")
