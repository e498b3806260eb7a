import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_training import Match, Task
from shepherd_training.evaluation.agents import ImportedAgent, NamedAgent, agent_in, parse_agent
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.jobs import episode_items, join_episodes
from tests.helpers import SAMPLES, STROMBOM, started

SHORT = Task(STROMBOM, {"num_sheep": 3, "max_ticks": 50})


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stand_still(observation):
    return [0, 0]


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("strombom,speed=0.5, noise=0", NamedAgent("strombom", {"speed": 0.5, "noise": 0})),
        (r"learned,weights=C:\dogs\a.npz", NamedAgent("learned", {"weights": r"C:\dogs\a.npz"})),
        ('learned,weights="a,b.npz"', NamedAgent("learned", {"weights": "a,b.npz"})),
        ("my.dogs:Rex", ImportedAgent("my.dogs:Rex")),
        ("m:act", ImportedAgent("m:act")),
    ],
)
def test_what_a_text_refers_to(text, reference):
    assert parse_agent(text) == reference


@pytest.mark.parametrize("path", [r"C:\runs\dog", "C:/runs/dog", r"runs\dog", "dog.zip", Path("a")])
def test_a_missing_path_is_no_module_or_name(path):
    with pytest.raises(FileNotFoundError, match="no run folder or SB3 zip"):
        parse_agent(path)


def test_a_run_folder_may_have_a_shepherds_name():
    folder = shutil.copytree(SAMPLES / "run-v1", Path("learned"))
    assert parse_agent("learned") == NamedAgent("learned", {})
    for agent in (folder, agent_in(folder), "learned/policy.zip"):
        assert parse_agent(agent).run.folder == folder


def test_a_name_may_come_from_the_module_in_the_envs_id(tmp_path, monkeypatch):
    Path("lazy_dogs.py").write_text(
        "from shepherd_baselines import register_shepherd\n"
        "register_shepherd('lazy', 'shepherd_baselines.scripted.trivial:Idle')"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("shepherd_baselines.registry._agents", {})
    assert Match(Task(f"lazy_dogs:{STROMBOM}"), "lazy").name == "lazy"


def test_objects_have_readable_names():
    agents = [stand_still, make_agent("idle", started())]
    assert [Match(SHORT, agent).name for agent in agents] == ["stand_still", "idle"]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Match(SHORT, stand_still, 1, {"speed": 1}), "'speed'.*observation"),
        (lambda: Match(SHORT, SAMPLES / "run-v1", 1, {"speed": 1}), "no constants.*speed"),
        (lambda: Match(SHORT, SAMPLES / "weights-v1.npz"), "learned,weights="),
        (lambda: Match(SHORT, ""), "Unknown agent ''"),
        (lambda: Match(SHORT, "idle").start([1, 2]), "plays 1 at a time"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


@pytest.mark.parametrize(
    ("agent", "params"), [("learned,weights=dog.npz", None), ("learned", {"weights": "dog.npz"})]
)
def test_weights_travel_with_their_items(agent, params):
    shutil.copy(SAMPLES / "weights-v1.npz", "dog.npz")
    expected = evaluate(SHORT, agent, range(3), params)
    [item] = episode_items(SHORT, agent, range(3), params)
    Path("dog.npz").rename("moved.npz")
    np.testing.assert_equal(vars(join_episodes([item.run()])), vars(expected))
    assert episode_items(SHORT, "learned,weights=moved.npz", range(3))[0].key == item.key


@pytest.mark.parametrize(
    "words",
    [["--agent", "learned,weights=dog.npz"], ["--agent", "learned", "--sweep", "weights=dog.npz"]],
)
def test_a_job_refuses_changed_weights(shepherd, refusal, words):
    shutil.copy(SAMPLES / "weights-v1.npz", "dog.npz")
    command = ["benchmark", STROMBOM, *words, "--set", "max_ticks=20", "--episodes", 2, "--json"]
    assert json.loads(shepherd(*command, "--out", "job"))[0]["agent"] == words[1]
    with np.load("dog.npz") as stored:
        arrays = dict(stored)
    np.savez("dog.npz", **arrays | {"bias_0": arrays["bias_0"] + 1})
    assert "other settings: agent files" in refusal(*command, "--out", "job")
