import copy
import json
import pickle
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from shepherd_gym.models.flock_file import FlockFile
from shepherd_gym.models.registry import load_flock
from shepherd_training.cli import main
from shepherd_training.jobs import episode_items
from shepherd_training.learning.recipes import plan_run
from shepherd_training.tasks.task import Task
from tests.helpers import started

GATHER = "Shepherd-Gather-v0"
SAMPLE = Path(__file__).parents[1] / "samples" / "flock-v1.json"
PARAMS = {"flight_zone": 8.0, "flight_speed": 0.75, "lag": 0.8}


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copy(SAMPLE, "flock.json"))


def edit(file, **changes):
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))


def after_some_steps(env):
    for _ in range(20):
        env.step(np.array([0.6, 0.3]))
    return env.state.sheep


def test_the_sample_is_its_model_with_its_constants():
    env = started(GATHER, flock=SAMPLE)
    assert env.simulation.model.reach_metres == 8.0
    named = started(GATHER, flock="ewes", params=PARAMS)
    np.testing.assert_array_equal(after_some_steps(env), after_some_steps(named))
    assert (
        str(SAMPLE) in json.loads(gym.make(GATHER, flock=SAMPLE).spec.to_json())["kwargs"].values()
    )


def test_an_env_keeps_what_it_read(file):
    env = started(GATHER, flock=["flock.json", "flock.json"])
    file.unlink()
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    expected = after_some_steps(env)
    for twin in twins:
        np.testing.assert_array_equal(after_some_steps(twin), expected)
        twin.configure(level="easy")
        assert twin.simulation.model.params.lag == 0.8


def test_a_file_gives_a_model_the_units_that_it_lacks(tmp_path):
    FlockFile("vicsek", {}, 10.0, 0.5).write(path := tmp_path / "vicsek.json", {})
    flock = started(GATHER, flock=path).simulation.model
    assert (flock.reach_metres, flock.tick_seconds) == (pytest.approx(12.0), 0.5)
    assert started(GATHER, flock="vicsek").simulation.model.reach_metres is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "upgrade it"),
        ({"format": "other"}, "not a shepherd-gym flock file"),
        ({"parameters": {}}, "Did you mean 'params'"),
        ({"params": {"lagg": 1}}, "Did you mean 'lag'"),
        ({"params": {"lag": "0,8"}}, "lag must be a number"),
        ({"params": {"lag": True}}, "lag must be a number"),
        ({"params": {"lag": float("nan")}}, "lag must be a number"),
        ({"params": [1]}, "names and numbers"),
        ({"metres_per_unit": 0}, "metres_per_unit must be"),
        ({"tick_seconds": 1}, "its own length of a tick"),
        ({"model": "flock.json"}, "which is none of"),
        ({"model": "os:system"}, "must be a subclass"),
        ({"model": "pasture", "params": {"field": "field.json"}}, "Unknown parameter 'field'"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(file, changes, message):
    edit(file, **changes)
    with pytest.raises(ValueError, match=message):
        load_flock("flock.json")


def test_only_its_user_can_have_a_module_imported(file, monkeypatch):
    Path("own_ewes.py").write_text("from shepherd_gym.models.ewes import Ewes as Own")
    monkeypatch.syspath_prepend(Path.cwd())
    edit(file, model="own_ewes:Own")
    with pytest.raises(ValueError, match=r"write MODULE:flock\.json"):
        load_flock("flock.json")
    assert "own_ewes" not in sys.modules
    assert load_flock("own_ewes:flock.json").default_params.lag == 0.8
    del sys.modules["own_ewes"]


def test_a_work_item_carries_the_file(file):
    def item():
        return episode_items(Task(GATHER, {"flock": "flock.json"}), "scripted", range(2))[0]

    here, sent = item().run(), pickle.dumps(item())
    edit(file, params={"lag": 0.3})
    assert item().key != pickle.loads(sent).key
    file.unlink()
    np.testing.assert_equal(pickle.loads(sent).run(), here)


def test_a_job_and_a_run_notice_an_edit(file, capsys):
    command = ["benchmark", GATHER, "--set", "flock=flock.json", "--episodes", "2", "--out", "job"]
    run = plan_run(Task(GATHER), Path("run"), settings={"flock": "flock.json"})
    for _ in range(2):
        assert main(command) == 0
        run.save()
    assert "Reused" in capsys.readouterr().err
    assert list(json.loads(Path("job/results.json").read_text())["files"]) == ["flock.json"]
    edit(file, params={"lag": 0.3})
    assert main(command) == 2
    assert "another flock.json" in capsys.readouterr().err
    with pytest.raises(ValueError, match=r"another flock\.json"):
        run.save()
