import dataclasses
import json

import numpy as np
import pytest

from shepherd_baselines.learned.network import Network
from shepherd_gym.engine.components import Components
from shepherd_gym.rendering.panel import Style
from shepherd_training import Task, load_run
from shepherd_training.learning.imitation import imitate
from shepherd_training.learning.recipes import plan_run
from shepherd_training.media.playing.game import Game
from shepherd_training.tasks.values import as_set_options
from tests.helpers import STROMBOM

ALL = {
    "vary": {"attraction": [0.9, 1.2], "num_sheep": [2, 3]},
    "individuality": 0.2,
    "start": "groups",
    "delay": [0, 2],
    "action_noise": 0.1,
    "sensor_noise": 0.02,
    "sensor_dropout": 0.1,
    "max_acceleration": 0.5,
}
SHORT = {"num_sheep": 3, "max_ticks": 20}


@pytest.fixture
def met(monkeypatch):
    """The conditions of every simulation that is stepped."""
    seen, take = {}, Components.take_actions

    def noting(components, batch, actions):
        seen[components] = components.conditions.in_force
        return take(components, batch, actions)

    monkeypatch.setattr(Components, "take_actions", noting)
    return seen


def test_a_run_trains_under_its_conditions_records_them_and_is_tested_without(
    shepherd, tmp_path, met, monkeypatch
):
    def briefly(model, run):
        run.hyperparameters["imitation"] |= {"rounds": 2, "steps": 2, "updates": 1}
        imitate(model, run)
        assert list(met.values()) == [ALL]

    monkeypatch.setattr("shepherd_training.learning.learner.imitate", briefly)
    env_id, run, weights = "Shepherd-StrombomSplit-v0", tmp_path / "run", tmp_path / "dog.npz"
    settings = as_set_options(SHORT | ALL)
    shepherd("train", env_id, "--out", run, "--steps", 1, *settings)
    assert list(met.values()) == [ALL, ALL]  # in imitation and training, and in validation
    shepherd("train", env_id, "--out", run, "--resume", *settings)
    shepherd("export", run, "--out", weights)
    assert load_run(run).conditions == Network.load(weights).conditions == [ALL]

    met.clear()
    agents = ["--agent", run, "--agent", f"learned,weights={weights}", "--episodes", 1]
    shepherd("benchmark", env_id, *agents, *as_set_options(SHORT | {"delay": 1}))
    assert list(met.values()) == [{"delay": 1}] * 2
    told = shepherd("benchmark", env_id, *agents, *as_set_options(SHORT), "--stress", "--json")
    assert {row["inside_training"] for row in json.loads(told)} == {False}


def test_a_curriculums_conditions_are_on_record_once_each(tmp_path):
    run = plan_run(Task(STROMBOM, {"start": "anywhere"}), tmp_path)
    run.hyperparameters["curriculum"] = [[{}, {"num_sheep": 5}], [{"delay": 1}]]
    assert run.conditions == [{"start": "anywhere"}, {"start": "anywhere", "delay": 1}]


@pytest.mark.parametrize("env_id", ["Geese-v0", "no_such_module:Geese-v0"])
def test_a_runs_conditions_are_known_without_its_env(tmp_path, env_id):
    run = dataclasses.replace(plan_run(Task(STROMBOM), tmp_path), task=Task(env_id, SHORT | ALL))
    assert run.conditions == [ALL]


def test_a_film_and_a_game_are_played_under_the_conditions(shepherd, tmp_path, met):
    film = ["--out", tmp_path / "film.gif", "--size", 128, "--seconds", 1]
    shepherd("record", STROMBOM, *film, *as_set_options(SHORT | ALL))
    game = Game(Task(STROMBOM, SHORT | ALL), "paper", 0, Style(size=128))
    game.pass_time(0.2)
    game.panel.draw()
    assert list(met.values()) == [ALL] * 3  # the film, the player and the rival


def test_a_persons_commands_arrive_late_too():
    game = Game(Task(STROMBOM, {"delay": 1}), None, 0, Style(size=128))
    game.steering.direction = np.array([1.0, 0.0])
    simulation, places = game.player.match.simulation, []
    for _ in range(7):
        places.append(simulation.state(0).dogs[0, 0])
        game.single_step()
    assert (np.diff(places) > 0).tolist() == [False] * 5 + [True]
