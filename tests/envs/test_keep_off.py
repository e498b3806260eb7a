"""`keep_off`, against the distances between the animals after every tick."""

import csv
import dataclasses
import itertools
import json

import gymnasium as gym
import numpy as np
import pytest

from shepherd_gym import extend as sg
from shepherd_gym import parallel_env, team_vector_env
from shepherd_gym.scenarios import rewards
from shepherd_training import Task, make_sb3_vec_env
from shepherd_training.cli import main
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.evaluation.match import Match
from shepherd_training.experiments.benchmark import read_results
from tests.conditions.flocks import DrifterParams, Drifters
from tests.helpers import STROMBOM, flock_ids, started

GATHER, REACH, TICKS = "Shepherd-Gather-v0", 65, 5  # Strömbom's
KEYS = ("cost", "closest_approach")
MIXED = {"flock": ["strombom", "jadhav"], "num_dogs": 2, "max_steps": 4, "keep_off": 1.0}


def approaches(states):
    """After each tick, in reaches. A sheep counts for the tick in which it leaves."""
    return np.array(
        [
            np.linalg.norm(now.sheep[before.on_field, None] - now.dogs, axis=-1).min() / REACH
            for before, now in itertools.pairwise(states)
        ]
    )


def test_info_and_reward_follow_the_true_distances_and_nothing_else_changes():
    world = {"num_dogs": 2, "num_sheep": 20, "sensor_noise": 0.1}
    plain = started(**world, action_repeat=1)
    env = started(**world, keep_off=0.1, reward={"intrusion": 2})
    costs = []
    for _ in range(40):
        action = np.clip((env.state.sheep[:2] - env.state.dogs).ravel(), -0.7, 0.7)
        observation, reward, *_, info = env.step(action)
        states = [plain.state]
        for _ in range(TICKS):
            expected, *_, plain_info = plain.step(action)
            states.append(plain.state)
        closest = approaches(states).min()
        assert info["closest_approach"] == pytest.approx(closest, 1e-4)
        assert info["cost"] == (closest < 0.1) == -reward / 2
        assert observation.tolist() == expected.tolist()
        costs.append(info["cost"])
    assert set(costs) == {0, 1}
    assert started(keep_off=1).step(action[:2])[4].keys() - plain_info.keys() == set(KEYS)


@pytest.mark.parametrize("env_id", [*flock_ids(), "Shepherd-Course-v0", "Shepherd-Shed-v0"])
def test_it_changes_no_bit_of_an_episode(env_id):
    plain, watched = started(env_id, num_sheep=25), started(env_id, num_sheep=25, keep_off=1)
    for action in np.random.default_rng(0).uniform(-1, 1, (8, *plain.action_space.shape)):
        (before, *rest, info), (after, *same, more) = plain.step(action), watched.step(action)
        assert (before.tolist(), rest) == (after.tolist(), same)
        assert info.items() < more.items()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_mixed_batch_on_threads_reports_what_single_envs_do(mode):
    batch = gym.make_vec(GATHER, 6, autoreset_mode=mode, num_threads=2, **MIXED)
    singles = gym.make_vec(GATHER, 6, "sync", {"autoreset_mode": mode}, **MIXED)
    batch.reset(seed=0)
    singles.reset(seed=0)
    for actions in np.random.default_rng(0).uniform(-1, 1, (11, 6, 4)):
        ours, theirs = batch.step(actions)[4], singles.step(actions)[4]
        for own, other in [
            (ours, theirs),
            (ours.get("final_info", {}), theirs.get("final_info", {})),
        ]:
            for key in (*KEYS, *(f"_{key}" for key in KEYS)):
                np.testing.assert_array_equal(own.get(key, 0), other.get(key, 0))


def test_teams_and_sb3_report_what_a_single_env_does():
    alone, dogs = started(GATHER, 3, **MIXED), parallel_env(GATHER, **MIXED)
    team, venv = team_vector_env(GATHER, 1, **MIXED), make_sb3_vec_env(GATHER, 1, **MIXED)
    dogs.reset(seed=3)
    team.reset(seed=3)
    venv.seed(3)
    venv.reset()
    for step, action in enumerate(np.random.default_rng(0).uniform(-1, 1, (4, 2, 2))):
        expected = alone.step(action)[4]
        infos = [*dogs.step(dict(zip(dogs.agents, action, strict=True)))[4].values()]
        infos += venv.step(action.reshape(venv.num_envs, -1))[3]
        batched = team.step(action[None])[4]
        infos.append(batched["final_info"] if step == 3 else batched)
        for key in KEYS:
            assert [info[key] for info in infos] == [expected[key]] * len(infos)


def test_a_benchmark_counts_default_steps_up_to_the_last_sheep():
    keywords = {"num_sheep": 5, "params": {"success": "delivered"}, "reward": "intrusion"}
    task = Task(STROMBOM, keywords | {"keep_off": 0.65})
    episodes, match = evaluate(task, "outermost", range(4)), Match(task, "outermost")
    assert episodes.success.all()
    assert episodes.cost.any()
    for seed in range(4):
        match.start([seed])
        by_tick = approaches(list(match.states()))
        assert episodes.closest_approach[seed] == pytest.approx(by_tick.min(), 1e-4)
        assert episodes.cost[seed] == len({*np.flatnonzero(by_tick < 0.65) // TICKS})
        assert match.simulation.approach(0)["closest_approach"] == pytest.approx(by_tick[-1], 1e-4)
    assert episodes.returns.tolist() == (-episodes.cost).tolist()


def test_the_command_prints_and_saves_both(tmp_path, capsys):
    words = f"benchmark {GATHER} --agent random --episodes 4 --set max_steps=3 --set flock=strombom"
    main([*words.split(), "--sweep", "keep_off=none,9", "--out", str(tmp_path)])
    assert "Steps too near" in capsys.readouterr().out
    off, on = json.loads((tmp_path / "results.json").read_text())["results"]
    assert not off.keys() & KEYS
    assert on["cost"] == on["by_flock"]["strombom"]["cost"] == 3
    _, line = csv.DictReader((tmp_path / "results.csv").read_text().splitlines())
    read = read_results(tmp_path / "results.json")[0][1].episodes
    assert float(line["closest_approach"]) == on["closest_approach"] == read.closest_approach.mean()


@pytest.mark.parametrize(
    ("env_id", "keywords", "words"),
    [
        *((STROMBOM, {"keep_off": bad}, "keep_off must be") for bad in (0, np.nan, "3", True)),
        (STROMBOM, {"reward": {"intrusion": 1}}, "intrusion needs the keyword keep_off"),
        (STROMBOM, {"reward": "intrusion"}, "intrusion needs the keyword keep_off"),
        ("Shepherd-Ellipse-v0", {"keep_off": 1}, "Ellipse cannot take keep_off=1"),
    ],
)
def test_bad_settings_are_refused_by_name(env_id, keywords, words):
    with pytest.raises(ValueError, match=words):
        gym.make(env_id, **keywords)


@dataclasses.dataclass(frozen=True, kw_only=True)
class NamesakeParams(DrifterParams):
    keep_off: float = sg.parameter(1.0, "Its own")
    max_turn_rate: float = sg.parameter(1.0, "Its own")


class Namesakes(Drifters):
    default_params = NamesakeParams()


def test_a_users_own_parameters_and_term_keep_their_names(monkeypatch):
    monkeypatch.setattr(Task, "model", Namesakes)
    settings = {"keep_off": 2, "max_turn_rate": 3}
    assert Task("Own-v0").with_settings(settings).keywords == {"params": settings}
    monkeypatch.setattr(rewards, "_added_terms", {})
    sg.register_reward("intrusion", lambda batch: 7.0)
    for keep_off in (None, 1):
        assert started(reward="intrusion", keep_off=keep_off).step(np.zeros(2))[1] == 7
