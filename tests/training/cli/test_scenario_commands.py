"""The commands on the scenarios."""

import csv
import json
import sys

import gymnasium as gym
import numpy as np
import pytest

from shepherd_baselines import UnsuitableError, make_agent
from shepherd_baselines.registry import agent_names
from shepherd_gym.registry import scenario_ids
from shepherd_training import collect_demonstrations
from shepherd_training.cli import main
from shepherd_training.evaluation.episodes import ScenarioEpisodes, evaluate
from shepherd_training.experiments.benchmark import Result, read_results
from shepherd_training.experiments.stress.conditions import limits_of, stress_tasks
from shepherd_training.experiments.stress.profiles import Profile
from shepherd_training.experiments.sweeps.trials import Trial
from shepherd_training.learning import recipes
from shepherd_training.tasks.task import Task
from tests.helpers import GATHER, MIXED, STROMBOM, started

LIMITS = {"strombom": 300, "jadhav": 5}
QUICK = {"flock": list(LIMITS), "level": "easy", "max_steps": LIMITS}


def set_options(**keywords):
    return [word for name in keywords for word in ("--set", f"{name}={json.dumps(keywords[name])}")]


@pytest.mark.parametrize("agent", ["scripted", lambda observation: observation[:2]])
def test_evaluate_plays_the_episodes_of_the_env(agent):
    scripted = agent == "scripted"
    keywords = {"level": "hard", "max_steps": 3}
    episodes = evaluate(Task(GATHER, keywords), agent, range(10))
    assert set(episodes.flock) == set(MIXED)
    env = gym.make(GATHER, **keywords, action_repeat=1 if scripted else None)
    dog = make_agent("scripted", env)
    for seed in range(10):
        (seen, info), total = env.reset(seed=seed), 0.0
        while "flock" not in info:
            seen, reward, *_, info = env.step(dog.predict()[0] if scripted else agent(seen))
            total += reward
        played = (episodes.flock, episodes.progress, episodes.control_cost, episodes.returns)
        expected = [info["flock"], info["progress"], info["control_cost"], total]
        assert [column[seed] for column in played] == expected


def test_a_benchmark_gives_progress_and_each_flocks_figures(shepherd, tmp_path):
    command = ["benchmark", GATHER, "--episodes", 12, *set_options(**QUICK), "--out", tmp_path]
    [row] = json.loads(shepherd(*command, "--json"))
    flocks = row["by_flock"]
    assert (row["agent"], list(flocks)) == ("scripted", ["jadhav", "strombom"])
    assert 0 < row["success_rate"] <= row["progress"] < 1
    for name in ("success_rate", "progress", "mean_return"):
        pooled = sum(own["episodes"] * own[name] for own in flocks.values()) / 12
        assert row[name] == pytest.approx(pooled)

    [saved], _ = read_results(tmp_path / "results.json")
    assert json.loads(json.dumps(saved.row())) == row
    with (tmp_path / "results.csv").open() as file:
        [cells] = csv.DictReader(file)
    assert float(cells["progress"]) == row["progress"]
    assert float(cells["success_rate_strombom"]) == flocks["strombom"]["success_rate"]
    table = shepherd(*command)
    assert "Progress" in table
    assert f"jadhav ({flocks['jadhav']['episodes']})" in table
    assert (tmp_path / "flocks.png").is_file()


def test_a_papers_id_and_a_scenario_share_a_table(shepherd, tmp_path):
    ids = ["Shepherd-Jadhav-v0", GATHER]
    shepherd("benchmark", *ids, "--agent=idle", "--set=max_ticks=3", "--out", tmp_path)
    with (tmp_path / "results.csv").open() as file:
        assert [bool(row["progress"]) for row in csv.DictReader(file)] == [False, True]
    paper, job = json.loads((tmp_path / "results.json").read_text())["results"]
    assert job.keys() - paper.keys() == {"progress", "progress_interval", "by_flock"}


def test_workers_change_no_figure(shepherd):
    command = ["benchmark", GATHER, "--episodes", 64, "--json", *set_options(**QUICK)]
    assert shepherd(*command, "--workers", 2) == shepherd(*command)


def test_paper_is_refused_with_the_advice_to_use_scripted(refusal):
    assert "scripted" in refusal("benchmark", GATHER, "--agent", "paper")


def test_a_sweep_goes_over_flocks_and_levels(shepherd):
    grid = ["--sweep", "flock=vicsek,jadhav", "--sweep", "level=easy,hard", "--set", "max_steps=2"]
    rows = json.loads(shepherd("benchmark", GATHER, "--episodes", 2, *grid, "--json"))
    assert [[*row["by_flock"], row["keywords"]["level"]] for row in rows] == [
        [flock, level] for flock in ("vicsek", "jadhav") for level in ("easy", "hard")
    ]


def test_a_flocks_parameters_can_be_set_beside_its_name():
    task = Task(GATHER).with_settings({"dog_range": 0.4, "flock": "vicsek"})
    assert task.components()[0].model.params.dog_range == 0.4


def test_stress_triples_each_flocks_own_limit_and_sets_aside_the_levels_conditions():
    task = Task(GATHER, {"level": "hard"})
    cells, plain = stress_tasks(task), task.simulation().sub_simulations
    assert not cells.keys() & {"anywhere", "scattered", "groups"}
    for name, conditions in {"none": {}, "late": {"delay": 2}}.items():
        for member, before in zip(cells[name].simulation().sub_simulations, plain, strict=True):
            assert member.components.conditions.in_force == conditions
            assert (member.max_ticks, member.components.hold) == (
                3 * before.max_ticks,
                before.components.hold,
            )


def test_an_episode_is_in_time_by_its_own_flocks_limit():
    task, won = Task(GATHER, QUICK), np.ones(4)
    flocks = np.array(["strombom", "strombom", "jadhav", "jadhav"])
    episodes = ScenarioEpisodes(won > 0, np.array([300, 6, 5, 6]), won, won, won, flocks)
    result = Result(Trial(task, "scripted", condition="none"), episodes)
    figures = Profile([result], limits_of(task).plain, {}).condition_as_data("none")
    assert figures["in_time_rate"] == 0.75


def test_a_stress_test_is_printed_and_saved(shepherd, tmp_path):
    keywords = set_options(**QUICK | {"max_steps": 2})
    text = shepherd("benchmark", GATHER, "--stress", "--episodes", 4, *keywords, "--out", tmp_path)
    limits = [line.split()[-2:] for line in text.splitlines() if line.startswith("Usual limit")]
    assert limits == [["strombom", "2"], ["jadhav", "2"]]
    results, document = read_results(tmp_path / "results.json")
    assert {each.episodes.ticks.max() for each in results} == {6}
    assert "jadhav: attraction" in document["results"][-1]["by_episode"]["draws"]


@pytest.mark.parametrize("env_id", scenario_ids())
def test_each_agent_herds_mixed_flocks_as_it_does_each_or_says_why_not(env_id):
    envs = gym.make_vec(env_id, 6, level="hard")
    singles = [started(env_id, level="hard") for _ in range(2)]
    refused = set()
    for name in agent_names():
        small = {"samples": 2, "horizon": 2, "rounds": 1} if "planner" in name else {}
        try:
            dog, *alone = (make_agent(name, env, **small) for env in (envs, *singles))
        except UnsuitableError as reason:
            refused |= {name} if f"{name} cannot run on" in str(reason) else set()
            continue
        envs.reset(seed=0)
        for seed, env in enumerate(singles):
            env.reset(seed=seed)
        for _ in range(3):
            envs.step(actions := dog.predict()[0])
            assert actions in envs.action_space
            for env, own, action in zip(singles, alone, actions, strict=False):
                np.testing.assert_array_equal(own.predict()[0], action, name)
                env.step(action)
    assert {"paper", "tuned", "arc", "optimiser"} <= refused
    assert not refused & {"scripted", "planner", "random", "idle"}
    assert ("outermost" in refused) == ("Shed" in env_id)


@pytest.mark.parametrize("agent", ["outermost", "strombom"])
def test_a_shepherd_of_one_goal_herds_to_the_aim_point(agent):
    task = Task(GATHER, {"flock": "strombom", "level": "easy"})
    assert evaluate(task, agent, range(8)).success.sum() >= 6


def test_demonstrations_replay_in_the_env():
    shown = collect_demonstrations(GATHER, episodes=6, max_steps=4)
    assert (shown.agent, len(shown)) == ("scripted", 24)
    env = gym.make(GATHER, **shown.keywords)
    for rows, seed in zip(shown.episodes(), shown.seeds, strict=True):
        env.reset(seed=int(seed))
        seen = [env.step(action)[0] for action in shown.actions[rows]]
        np.testing.assert_array_equal(seen, shown.next_observations[rows])


@pytest.mark.parametrize("seed", range(4))
def test_tracks_keep_the_clock_and_the_sheep_of_the_flock_that_was_drawn(seed, shepherd, tmp_path):
    path = tmp_path / "tracks.csv"
    shepherd("record", GATHER, "--seed", seed, "--set", "max_steps=2", "--out", path)
    env = started(GATHER, seed)
    with path.open() as file:
        rows = list(csv.DictReader(file))
    ticks = 2 * env.action_repeat
    assert len(rows) == (ticks + 1) * (len(env.state.sheep) + 1)
    seconds = ticks * env.simulation.scenario_of(0).flock.tick_seconds
    assert float(rows[-1]["time_s"]) == pytest.approx(seconds)


def test_a_dog_trained_on_one_flock_plays_the_others_and_so_do_its_weights(
    shepherd, refusal, tmp_path
):
    brief = ["--steps", 32, "--set=n_envs=4", "--set=n_steps=8", "--set=batch_size=16"]
    run, weights, short = tmp_path / "run", tmp_path / "dog.npz", ["--set", "max_steps=5"]
    advice = shepherd("train", GATHER, *brief, "--set=flock=jadhav", *short, "--out", run)
    assert "--agent scripted" in advice
    assert "flock=jadhav" in advice
    assert "reward" not in advice
    assert "--agent generalist,weights=" in shepherd("export", run, "--out", weights)
    assert "as generalist,weights=FILE" in refusal("benchmark", STROMBOM, "--agent", run)
    agents = ["--agent", run, "--agent", f"learned,weights={weights}"]
    trained, exported = json.loads(
        shepherd("benchmark", GATHER, *agents, *short, "--episodes", 12, "--json")
    )
    assert set(trained["by_flock"]) == set(MIXED)
    for flock, figures in trained["by_flock"].items():
        expected = pytest.approx(figures["mean_return"], abs=1e-3)
        assert exported["by_flock"][flock]["mean_return"] == expected


def test_an_unknown_flock_is_met_with_the_way_to_name_ones_own(refusal):
    assert "module:Class" in refusal("benchmark", GATHER, "--set=flock=geese")


def test_training_says_so_while_it_has_no_success(capsys, tmp_path):
    brief = ["--steps=64", "--set=n_envs=1", "--set=batch_size=32", "--set=max_ticks=5"]
    assert main(["train", STROMBOM, *brief, "--out", str(tmp_path / "run")]) == 0
    assert ", no success" in capsys.readouterr().err


@pytest.mark.parametrize("env_id", scenario_ids())
def test_each_job_has_a_recipe_for_all_its_flocks(env_id, tmp_path):
    run = recipes.plan_run(Task(env_id), tmp_path)
    assert run.action_repeat is None
    assert {"vary": 1.3, "individuality": 0.1} in run.conditions
    for keywords in ({"observation": "global"}, {"num_dogs": 2}):
        assert recipes.plan_run(Task(env_id, keywords), tmp_path).steps == run.steps


def test_a_flock_in_the_current_folder_is_found_and_its_edits_are_noticed(
    shepherd, refusal, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", [entry for entry in sys.path if entry])
    (source := tmp_path / "still_hens.py").write_text(
        "from shepherd_gym.extend import NumpyFlock\n"
        "class Hens(NumpyFlock):\n"
        "    reach, spacing, dog_step, max_steps = 15.0, 1.0, 1.0, 2\n"
        "    def move(self, state, rng): return 0 * state.sheep\n"
    )
    words = "benchmark", "Shepherd-Gather-v0", "--set", "flock=still_hens:Hens", "--agent", "idle"
    shepherd(*words, "--episodes", 1, "--out", "out")
    source.write_text(source.read_text().replace("0 *", "0.01 *"))
    assert "still_hens" in refusal(*words, "--episodes", 1, "--out", "out")
