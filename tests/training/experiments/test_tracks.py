import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from shepherd_training import Task, load_run, make_sb3_vec_env, make_track_env
from shepherd_training.experiments.protocol import departures, rules, scores
from shepherd_training.jobs.episodes import agent_files
from shepherd_training.learning.recipes import plan_run
from shepherd_training.runs import steps_in
from shepherd_training.tasks.tracks import TRACKS, tasks_of
from tests.helpers import GATHER, SAMPLES

FOG = rules.Rules("fog")
OWN_METHOD = """
import numpy as np

class Policy:
    def __init__(self, num_envs, path):
        self.speed, self.rows = float(open(path).read()), num_envs

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        assert len(observation) == self.rows
        return np.full((self.rows, 2), self.speed), None
"""


@pytest.fixture
def small_track(monkeypatch, tmp_path):
    """The track `fog` with one task, two cells and short episodes."""
    keywords = {"observation": "vision", "sight_range": 1, "max_steps": 12}
    monkeypatch.setattr("shepherd_training.tasks.tracks._KEYWORDS", {"fog": {"gather": keywords}})
    monkeypatch.setattr("shepherd_training.cli.protocol.EPISODES", 3)
    cells = [rules.Cell("gather", "jadhav", False), rules.Cell("gather", "fatigue", True)]
    monkeypatch.setattr(rules.Rules, "cells", cells)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


def test_the_tracks_never_change():
    seen = {
        track: {name: dict(task.keywords) for name, task in tasks_of(track).items()}
        for track in TRACKS
    }
    hard, vision = {"level": "hard", "observation": "summary"}, {"observation": "vision"}
    fog = vision | {"sight_range": 1}
    assert seen == {
        "state": {"pen": hard, "shed": hard, "farm": hard},
        "vision": {"gather": vision, "pen": vision, "farm": vision},
        "fog": {"gather": fog | {"max_steps": 1500}, "farm": fog | {"max_steps": 3000}},
    }
    assert [len(rules.Rules(track).cells) for track in TRACKS] == [16, 21, 14]
    assert {cell.flock for cell in FOG.cells if cell.is_held_out} == {"fatigue", "pasture", "ewes"}
    assert FOG.seeds == [0, 1, 2, 3, 4]


def test_the_sample_has_its_tracks_cells():
    sheet = scores.read_scores(SAMPLES / "scores-v2.json")
    cells = rules.Rules(sheet["track"]).cells
    assert [tuple(cell.values()) for cell in sheet["cells"]] == cells
    assert {np.shape(sheet[name]) for name in scores.SCORES} == {(5, len(cells))}


def test_one_call_gives_a_tracks_env():
    single = make_track_env("fog", "gather")
    batch = make_track_env("fog", GATHER, 2, autoreset_mode="SameStep")
    for_sb3 = make_track_env("fog", "gather", 2, make=make_sb3_vec_env, seed=5)
    assert single.spec.max_episode_steps == 1500
    first = single.reset(seed=5)[0]
    assert np.array_equal(first, batch.reset(seed=5)[0][0])
    assert np.array_equal(first, for_sb3.reset()[0])


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (("mist", "gather"), {}, "fog"),
        (("fog", "pen"), {}, "gather"),
        (("fog", "gather"), {"sight_range": 9}, "leave out sight_range"),
        (("fog", "gather", 2), {"reward": "sparse"}, "leave out reward"),
        (("fog", "gather"), {"max_episode_steps": 9}, "time limit"),
        (("fog", "gather"), {"make": make_sb3_vec_env}, "num_envs"),
    ],
)
def test_a_tracks_env_cannot_be_changed(arguments, options, words):
    with pytest.raises(ValueError, match=words):
        make_track_env(*arguments, **options)


def test_a_run_on_a_track_is_plain_ppo_and_other_runs_depart(tmp_path):
    def told(run):
        run.save()
        found = departures.in_training(FOG, [{"gather": str(tmp_path)}])
        return [line for line in found if str(tmp_path) in line]

    run = plan_run(Task(GATHER), tmp_path, track="fog")
    assert run.design == {"encoder": "none", "memory": "none"}
    assert told(run) == []
    for change, name in [
        ({"sight_range": 3}, "sight_range"),
        ({"reward": "sparse"}, "reward"),
        ({"frame": "world"}, "frame"),
        ({"max_steps": None}, "max_steps"),
        ({"k": 30}, "k"),
    ]:
        other = dataclasses.replace(run, task=Task(GATHER, {**run.task.keywords, **change}))
        assert told(other) == [f"{tmp_path} was trained with {name} set otherwise."]
    assert "observation, sight_range" in told(dataclasses.replace(run, task=Task(GATHER)))[0]


@pytest.mark.parametrize(
    ("agent", "words"),
    [
        ("scripted", "can read the state"),
        ("learned,observation=summary", "observation=summary"),
        ("numpy:ravel,sight_range=5", "sight_range=5"),
        ("scripted,senses=observed", None),
        ("learned", None),
        ("numpy:ravel", None),
    ],
)
def test_other_senses_depart(small_track, agent, words):
    fog = rules.Rules("fog")
    found = departures.in_senses(fog.trials(fog.lineup(agent)))
    assert len(found) == bool(words)
    assert not words or words in found[0]


def test_a_baseline_trains_once_and_is_scored_early_too(
    small_track, shepherd, refusal, monkeypatch
):
    for module in ("learning.training", "experiments.protocol.departures"):
        monkeypatch.setattr(f"shepherd_training.{module}.EARLY_STEPS", 100)
    words = ["protocol", "runs/{job}-{seed}", "--track", "fog", "--train", "--seeds", "0,1"]
    words += ["--steps", "128", "--set", "n_envs=4", "--set", "n_steps=16", "--set=batch_size=32"]
    monkeypatch.setattr("shepherd_training.learning.training._VALIDATION_EPISODES", 2)
    assert "At 1 M steps" in shepherd(*words, "--out", "scores")
    sheet = scores.read_scores(Path("scores"))
    assert (sheet["version"], sheet["track"]) == (2, "fog")
    assert sheet["departures"] == [
        "There are 2 runs, and not 5.",
        "A run for gather used only 128 of its 5,000,000 steps.",
    ]
    assert np.shape(sheet["early_success_rate"]) == (2, 2)
    assert [curve["steps"] for curve in sheet["curves"]["gather"]] == [[64, 128]] * 2
    kept, lost = load_run("runs/gather-0"), load_run("runs/gather-1")
    assert steps_in(kept.early_path) == 64

    written = kept.policy_path.stat().st_mtime_ns
    shutil.rmtree(lost.folder)  # as after a kill
    again = json.loads(shepherd(*words, "--json"))
    assert kept.policy_path.stat().st_mtime_ns == written
    assert again["progress"] == sheet["progress"]
    assert "other settings (frames, memory)" in refusal(*words, "--set", "memory=frames")
    assert "other settings (steps)" in refusal(*words, "--steps", "256")
    assert "other settings" in refusal(*words, "--set", "gamma=0.995")  # the track's own value
    late = shepherd(*words, "--early", "runs/{job}-{seed}/checkpoint.zip", "--json")
    assert "had 128 steps" in json.loads(late)["departures"][-1]


def test_a_method_of_ones_own_loads_its_files(small_track, shepherd, refusal, tmp_path):
    (tmp_path / "own_method.py").write_text(OWN_METHOD)
    for seed in range(5):
        (tmp_path / f"gather-{seed}.txt").write_text(str(seed / 5))
    words = ["protocol", "own_method:Policy,path={job}-{seed}.txt", "--track=fog", "--out=out"]
    sheet = json.loads(shepherd(*words, "--json"))
    assert [line for line in sheet["departures"] if "No run folder" not in line] == []
    results = json.loads((tmp_path / "out" / "results.json").read_text())["results"]
    returns = [row["mean_return"] for row in results[::2]]
    assert len(set(returns)) == 5

    (tmp_path / "gather-3.txt").write_text("0.1")
    assert "An agent's file has changed" in refusal(*words)
    with pytest.raises(ValueError, match="single file"):
        agent_files("own_method:Policy,path=./out")
    assert agent_files("own_method:Policy,side=out") == {}


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["protocol", "idle", "--track", "mist"], "fog"),
        (["protocol", "idle", "--train"], "--train needs --track"),
        (["protocol", "idle", "--track", "fog", "--steps", "5"], "--steps needs --train"),
        (["protocol", "runs", "--track", "fog", "--train"], "a folder for each run"),
        (["protocol", "r/{job}{seed}", "--track", "fog", "--seeds", "1,1"], "each once"),
        (["protocol", "idle", "--track", "fog", "--seeds", "1,2"], "{seed}"),
        (["protocol", "idle", "--track", "fog", "--early", "r/{seed}"], "or neither"),
        (["protocol", "o/{job}{seed}", "--track", "fog", "--train", "--out", "o"], "elsewhere"),
        (["train", GATHER, "--track", "fog", "--set", "level=easy", "--out", "o"], "level"),
        (["train", GATHER, "--track", "fog", "--teacher", "scripted", "--out", "o"], "no teacher"),
        (["train", GATHER, "--track", "state", "--out", "o"], "pen"),
    ],
)
def test_refusals(refusal, tmp_path, monkeypatch, words, told):
    monkeypatch.chdir(tmp_path)
    assert told in refusal(*words)
    assert list(tmp_path.iterdir()) == []
