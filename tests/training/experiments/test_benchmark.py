import json

import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_gym.engine.simulation import Simulation
from shepherd_gym.models.strombom import StrombomParams
from shepherd_training.cli import main
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.evaluation.match import Match
from shepherd_training.experiments.benchmark import read_results
from shepherd_training.reports import intervals
from shepherd_training.reports.formats import read_document
from shepherd_training.tasks.seeds import (
    MAX_EPISODES,
    MAX_SEED,
    benchmark_seeds,
    training_seeds,
    validation_seeds,
)
from shepherd_training.tasks.task import Task
from tests.helpers import SAMPLES, STROMBOM, started


def half_speed(env):
    return make_agent("strombom", env, speed=0.5)


def toward_the_flock(observation):
    print("a user's agent may print")
    return observation[2:4]


def test_an_agent_made_for_another_env_plays_this_one():
    elsewhere = half_speed(started(seed=9))
    played, named = (
        evaluate(Task(STROMBOM), agent, range(3)) for agent in (elsewhere, "strombom,speed=0.5")
    )
    np.testing.assert_array_equal(played.ticks, named.ticks)


def test_episodes_are_those_of_the_env_with_a_decision_every_tick():
    task = Task(STROMBOM, {"num_sheep": 5})
    seeds = benchmark_seeds(0, 300)
    episodes = evaluate(task, "strombom", seeds)
    for index in (0, 299):
        env = started(seed=seeds[index], num_sheep=5, action_repeat=1)
        shepherd, total, info = make_agent("strombom", env), 0.0, {}
        while "is_success" not in info:
            _, reward, _, _, info = env.step(shepherd.predict()[0])
            total += reward
        assert episodes.ticks[index] == info["completion_step"]
        assert episodes.control_cost[index] == pytest.approx(info["control_cost"])
        assert episodes.returns[index] == pytest.approx(total)


def test_ticking_through_a_held_decision_gives_the_same_episode():
    task = Task(STROMBOM, {"frame": "goal", "max_ticks": 52})
    by_step, by_tick = Match(task, toward_the_flock), Match(task, toward_the_flock)
    by_step.start([1])
    while by_step.running:
        by_step.step()
    by_tick.start([1])
    states = list(by_tick.states())
    assert [state.tick for state in states] == list(range(53))
    np.testing.assert_array_equal(states[-1].dogs, by_step.simulation.state(0).dogs)


def test_a_setting_changes_parameters_however_they_were_given():
    for params, noise in ((None, 0.3), ({"noise": 0.1}, 0.1), (StrombomParams(noise=0.1), 0.1)):
        task = Task(STROMBOM, {"params": params}).with_settings({"inertia": 0.2})
        used = task.components()[0].model.params
        assert (used.inertia, used.noise) == (0.2, noise)


def test_seeds_for_training_choosing_and_testing_never_meet():
    tiers = (training_seeds, validation_seeds, benchmark_seeds)
    edges = [
        tier(seed, MAX_EPISODES)[end]
        for tier in tiers
        for seed in (0, 1, MAX_SEED)
        for end in (0, -1)
    ]
    assert edges == sorted(set(edges))


def test_intervals_match_textbook_values():
    assert intervals.rate(np.arange(100) < 90).interval == pytest.approx((0.8256, 0.9448), abs=1e-4)
    assert intervals.rate(np.ones(100, bool)).interval == pytest.approx((0.9630, 1), abs=1e-4)
    for count, quantile in ((2, 12.706), (10, 2.262), (1000, 1.962)):
        values = np.arange(count)
        low, high = intervals.mean(values).interval
        error = values.std(ddof=1) / np.sqrt(count)
        assert (high - low) / 2 / error == pytest.approx(quantile, abs=1e-3)
    assert intervals.mean(np.array([3.0])) == (3.0, None)


def test_json_has_a_row_for_each_agent_with_nulls_where_none_succeeded(shepherd, tmp_path):
    agents = [
        "paper",
        "idle",
        "strombom,speed=0.5",
        f"{__name__}:half_speed",
        f"{__name__}:toward_the_flock",
    ]
    options = [word for agent in agents for word in ("--agent", agent)]
    settings = ["--set", "num_sheep=20", "--set", "field_size=60", "--set", "max_ticks=900"]
    out = shepherd(
        "benchmark", STROMBOM, *options, *settings, "--episodes", 8, "--json", "--out", tmp_path
    )
    paper, idle, slow, own, chasing = rows = json.loads(out)

    assert [(row["env"], row["agent"], row["episodes"]) for row in rows] == [
        (STROMBOM, agent, 8) for agent in agents
    ]
    assert paper["keywords"] == {"num_sheep": 20, "params": {"field_size": 60}, "max_ticks": 900}
    low, high = paper["completion_step_interval"]
    assert paper["success_rate"] == 1
    assert low < paper["completion_step"] < high
    assert (idle["success_rate"], idle["completion_step"], idle["control_cost_interval"]) == (
        0,
        None,
        None,
    )
    assert (
        paper["completion_step"]
        < slow["completion_step"]
        == pytest.approx(own["completion_step"], rel=0.1)
    )
    assert chasing["mean_return"] < paper["mean_return"]

    saved = read_document(tmp_path / "results.json", "benchmark")["results"][0]
    assert np.mean(saved.pop("by_episode")["ticks"]) == paper["completion_step"]
    assert saved == paper
    sample = read_document(SAMPLES / "results-v1.json", "benchmark")["results"][0]
    assert sample.keys() - {"by_episode"} <= saved.keys()


def test_the_table_shows_the_papers_shepherds_by_default(shepherd):
    lines = shepherd("benchmark", STROMBOM, "--episodes", 3, "--set", "num_sheep=5").splitlines()
    assert [line.split()[:3] for line in lines[-2:]] == [
        ["strombom", "state", "100.0"],
        ["strombom-local", "state", "100.0"],
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["Shepherd-Strombon-v0"], "Did you mean 'Shepherd-Strombom-v0'?"),
        ([STROMBOM, "--agent", "papr"], "Did you mean 'paper'?"),
        ([STROMBOM, "--agent", "runs/none"], "no run folder or SB3 zip at runs/none"),
        ([STROMBOM, "--agent", __file__], "no Stable-Baselines3 zip"),
        ([STROMBOM, "--agent", "nowhere:dog"], "No module named 'nowhere'"),
        ([STROMBOM, "--agent", "my/dogs.py:act"], "Name a module, not the file"),
        ([STROMBOM, "--agent", "learned,weights=none.npz"], "error: none.npz: No such file"),
        ([STROMBOM, "--set", "params=3", "--set", "inertia=1"], "params must be a dict"),
        ([STROMBOM, "--agent", "math:pi"], "must have a predict method"),
        ([STROMBOM, "--set", "neighbors=3"], "Did you mean 'neighbours'?"),
        ([STROMBOM, "--set", "num_sheep"], "must read NAME=VALUE"),
        ([STROMBOM, "--set", "num_sheep=2+2"], "not '2+2'"),
        ([STROMBOM, "--set", "inertia=nan"], "inertia must be a number"),
        ([STROMBOM, "--set", "reward={time}"], "not valid JSON"),
        ([STROMBOM, "--episodes", "0"], "episodes must be a whole number from 1"),
        ([STROMBOM, "--episodes", "many"], "invalid int value"),
        ([STROMBOM, "--seed", "-1"], "seed must be a whole number from 0"),
        ([STROMBOM, "--out", SAMPLES], "exists and is not an empty folder"),
    ],
)
def test_bad_input_gets_one_line(refusal, words, message):
    assert message in refusal("benchmark", *words)


@pytest.mark.parametrize(
    "words",
    [
        ["Shepherd-Strombom-v0", "--agent=paper", "--agent=learned", "--set=max_ticks=20"],
        ["Shepherd-Jadhav-v0", "--agent=paper", "--stress", "--set=max_ticks=4"],
        ["Shepherd-Pen-v0", "--agent=scripted", "--sweep=hold=1,2", "--set=max_steps=2"],
    ],
)
def test_a_benchmark_builds_no_simulation_that_it_does_not_play(words, monkeypatch):
    built, build = [], Simulation.__init__

    def noting(simulation, *arguments):
        build(simulation, *arguments)
        built.append(simulation)

    monkeypatch.setattr(Simulation, "__init__", noting)
    assert main(["benchmark", *words, "--episodes=2"]) == 0
    assert built
    assert all(simulation.ticks.any() for simulation in built)


def test_a_row_says_what_its_agent_saw_and_a_note_tells_of_unequal_senses(capsys, tmp_path):
    def shepherd(*words):
        assert main(list(map(str, words))) == 0
        return capsys.readouterr()

    words = ["benchmark", STROMBOM, "--set", "observation=knn", "--set", "k=5", "--episodes", 2]
    agents = ["outermost", "outermost,senses=observed", "generalist"]
    out, err = shepherd(*words, *(f"--agent={each}" for each in agents), "--out", tmp_path)
    results, document = read_results(tmp_path / "results.json")
    assert [row["senses"] for row in document["results"]] == ["state", "knn", "summary"]
    assert document["results"][1]["senses_settings"] == {"frame": "world", "k": 5}
    assert [each.row()["senses"] for each in results] == ["state", "knn", "summary"]
    assert "knn (k=5)" in out
    assert "knn" in (tmp_path / "results.csv").read_text()
    assert "outermost: reads the state" in err
    out, err = shepherd(*words, "--agent", "outermost", "--sweep", "senses=own,observed", "--json")
    assert [row["senses"] for row in json.loads(out)] == ["state", "knn"]
    assert "reads the state" not in shepherd(*words, "--agent", agents[1])[1]
