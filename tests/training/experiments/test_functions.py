"""`train` and `benchmark` as functions. The commands' tests cover what they share."""

import json

import numpy as np
import pytest
from stable_baselines3.common.callbacks import BaseCallback
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from shepherd_training import benchmark, train
from shepherd_training.reports import intervals
from tests.helpers import GATHER, STROMBOM

SHORT = {"num_sheep": 5, "max_ticks": 40}
SMALL = {"n_envs": 4, "n_steps": 16, "batch_size": 32}


class StopsEarly(BaseCallback):
    def __init__(self):
        super().__init__()
        self.endings = 0

    def _on_step(self):
        self.endings += sum("episode" in info for info in self.locals["infos"])
        return len(self.locals["validations"]) < 2


def test_a_callback_sees_steps_and_validations_and_may_stop_the_run(tmp_path):
    settings, callback = {"flock": ["jadhav", "strombom"], "max_steps": 5} | SMALL, StopsEarly()
    run = train(GATHER, tmp_path, recipe="plain", steps=768, settings=settings, callback=callback)
    assert [row["steps"] for row in run.read_progress()][:2] == [64, 128]
    assert not run.has_ended
    assert callback.endings == 4 * (33 // 5)
    tags = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Tags()["scalars"]
    assert {"success_by_flock/jadhav", "success_by_flock/strombom"} <= {*tags}
    assert train(GATHER, tmp_path, resume=True).has_ended


def test_runs_that_differ_only_in_seed_get_their_mean(shepherd, tmp_path):
    sweep = {"gamma": (0.9, 0.5), "seed": range(2)}
    runs = train(STROMBOM, tmp_path, steps=64, settings=SHORT | SMALL, sweep=sweep)
    rows = benchmark(STROMBOM, [*runs[:3], runs[0], "paper"], 4, settings=SHORT)
    assert ["over_seeds" in row for row in rows] == [True, True, False, False, False]
    expected = intervals.mean(np.array([row["mean_return"] for row in rows[:2]]))
    found = rows[0]["over_seeds"]
    assert (found["mean_return"], found["mean_return_interval"]) == expected
    assert found["seeds"] == [0, 1]

    agents = [f"--agent={run.folder}" for run in runs]
    printed = shepherd("benchmark", STROMBOM, *agents, "--episodes=2", "--set=max_ticks=40")
    assert printed.count("and 1 more") == 2


def test_the_rows_are_the_commands_and_objects_play_too(shepherd, tmp_path):
    def still(observation):
        return np.zeros(2)

    rows = benchmark(STROMBOM, ["idle", still], 3, settings=SHORT, out=tmp_path)
    options = [f"--set={name}={value}" for name, value in SHORT.items()]
    printed = shepherd("benchmark", STROMBOM, "--agent=idle", "--episodes=3", "--json", *options)
    assert json.loads(printed) == json.loads(json.dumps(rows[:1]))
    assert rows[1]["agent"] == "still #2"
    assert rows[1]["mean_return"] == pytest.approx(rows[0]["mean_return"])
    with pytest.raises(FileExistsError):
        benchmark(STROMBOM, ["idle", still], 3, settings=SHORT, out=tmp_path)
    with pytest.raises(ValueError, match="no worker can be sent"):
        benchmark(STROMBOM, still, workers=2)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"callback": BaseCallback}, "an object of"),
        ({"callback": 5}, "an object of"),
        ({"callback": [], "sweep": {"seed": [0, 1]}}, "runs in this process"),
        ({"sweep": {"seed": 3}}, "lists none"),
        ({"sweep": {"algo": "ppo"}}, "lists none"),
        ({"sweep": {"seed": [0, 1]}, "seed": 2}, "twice"),
        ({"settings": {"learning_rte": 1}}, "learning_rate"),
    ],
)
def test_refusals_write_nothing(tmp_path, keywords, words):
    with pytest.raises(ValueError, match=words):
        train(STROMBOM, tmp_path / "run", **keywords)
    assert list(tmp_path.iterdir()) == []
