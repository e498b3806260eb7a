import csv
import dataclasses
import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from shepherd_baselines.learned.network import Network
from shepherd_training import load_run
from shepherd_training.evaluation.episodes import Episodes, evaluate
from shepherd_training.evaluation.match import RepeatableMatch
from shepherd_training.evaluation.networks import alike_in_any_batch
from shepherd_training.experiments.benchmark import Result, read_results
from shepherd_training.experiments.leaderboard.boards import all_boards, find_board
from shepherd_training.experiments.leaderboard.entries import Entry, agent_path
from shepherd_training.experiments.leaderboard.origins import Origin
from shepherd_training.experiments.stress import drawing
from shepherd_training.experiments.stress.conditions import stress_tasks
from shepherd_training.experiments.stress.in_distribution import (
    is_in_distribution,
    trained_conditions,
)
from shepherd_training.experiments.stress.planning import plan_stress
from shepherd_training.experiments.stress.profiles import Profile
from shepherd_training.experiments.sweeps.trials import Trial
from shepherd_training.reports.intervals import pooled_rate, rate
from shepherd_training.tasks.seeds import benchmark_seeds
from shepherd_training.tasks.task import Task
from tests.helpers import SAMPLES, STROMBOM, reads_the_sample_runs, started
from tests.training.tables import rows_in

ROOT = Path(__file__).parents[3]
NOISY = {"action_noise": 0.2, "sensor_noise": 0.02, "sensor_dropout": 0.1}
LIST = {
    "none": {},
    "anywhere": {"start": "anywhere"},
    "scattered": {"start": "scattered"},
    "groups": {"start": "groups"},
    "varied": {"vary": 1.3},
    "very-varied": {"vary": 2},
    "individuals": {"individuality": 0.3},
    "late": {"delay": 2},
    "noisy": NOISY,
    "sluggish": {"max_acceleration": 0.25},
    "combined": {"start": "anywhere", "vary": 1.3, "individuality": 0.3, "delay": 2, **NOISY},
}
QUICK = ["benchmark", STROMBOM, "--stress", "--set", "max_ticks=3", "--episodes", "2"]


@pytest.fixture(autouse=True)
def no_pictures(request, monkeypatch):
    if "charts" not in request.node.name:
        monkeypatch.setattr(drawing, "save_figure", lambda *_: None)


@pytest.fixture
def rows(shepherd):
    return lambda *words: json.loads(shepherd(*words, "--json"))


def test_each_cell_is_a_plain_benchmark_with_three_times_the_limit(rows):
    small = {"num_sheep": 8, "max_ticks": 400}
    settings = [word for name in small for word in ("--set", f"{name}={small[name]}")]
    played = rows("benchmark", STROMBOM, "--stress", "--agent", "paper", *settings, "--episodes", 6)
    assert [row["condition"] for row in played] == list(LIST)
    for row, keywords in zip(played, LIST.values(), strict=True):
        assert row["keywords"] == small | keywords | {"max_ticks": 1200}
        in_time, at_all = (
            evaluate(Task(STROMBOM, each), "paper", benchmark_seeds(0, 6)).success.mean()
            for each in (small | keywords, row["keywords"])
        )
        assert (row["in_time_rate"], row["success_rate"]) == (in_time, at_all)
        assert row["inside_training"] is None
    overall, rates = played[0]["overall"], [row["success_rate"] for row in played]
    assert 0 < overall["mean_in_time"] < overall["mean"] == pytest.approx(np.mean(rates))
    assert overall["worst"] == min(rates) == rates[list(LIST).index(overall["worst_condition"])]
    assert overall["mean_inside"] is overall["mean_outside"] is None


def test_outermost_gathers_groups():
    task = stress_tasks(Task(STROMBOM))["groups"]
    assert evaluate(task, "outermost", benchmark_seeds(0, 100)).success.mean() >= 0.9


def test_the_two_kinds_are_averaged_apart_and_the_last_step_is_in_time():
    ticks = {"none": [10, 10, 11, 30], "late": [10, 0, 0, 0], "noisy": [5, 5, 0, 0]}
    results = [
        Result(Trial(Task(STROMBOM), "dog", condition=name), Episodes(row > 0, row, row, row))
        for name, row in zip(ticks, np.array(list(ticks.values())), strict=True)
    ]
    profile = Profile(results, 10, {"none": True, "late": False, "noisy": False})
    assert {name: each.value for name, each in profile.overall().items()} == {
        "mean": 7 / 12,
        "worst": 1 / 4,
        "mean_inside": 1,
        "mean_outside": 3 / 8,
        "mean_in_time": 5 / 12,
    }


def test_copies_of_an_outcome_do_not_narrow_the_interval_of_a_mean():
    for outcomes in (np.arange(50) < 35, np.ones(50, bool)):
        copies = np.repeat(outcomes[:, np.newaxis], 11, axis=1)
        assert pooled_rate(copies) == rate(outcomes)


@pytest.mark.parametrize("shared", [0.0, 0.5, 0.9])
def test_the_interval_of_a_mean_holds_it_95_times_in_100(shared):
    rng, chances = np.random.default_rng(0), np.linspace(0.5, 0.9, 11)
    own, common = rng.random((1000, 40, 11)), rng.random((1000, 40, 1))
    samples = np.where(rng.random(own.shape) < shared, common, own) < chances
    ends = np.array([pooled_rate(sample).interval for sample in samples])
    assert 0.93 < np.mean((ends[:, 0] <= 0.7) & (ends[:, 1] >= 0.7)) < 0.98


@pytest.mark.parametrize(
    ("trained", "inside"),
    [
        ([{}], "none"),
        ([{"start": "anywhere", "vary": 1.3}], "none anywhere varied"),
        ([{"start": "groups"}, {"vary": 2}], "none groups varied very-varied"),
        ([{"delay": 2}], "late"),
        ([{"delay": [0, 3], "individuality": 0.2}], "none late"),
        ([{"action_noise": 0.5}], "none"),
        ([{"max_acceleration": 0.25}], "sluggish"),
        ([{"max_acceleration": 0.25, "max_turn_rate": 45}], ""),
        ([{"vary": {"attraction": [0.1, 9]}}], "none"),
        ([{"vary": {"attraction": [2, 3]}}], ""),
        ([{"vary": {"of_another_flock": [2, 3]}}], ""),
        ([LIST["combined"] | {"delay": [0, 2]}], "none anywhere varied individuals late noisy all"),
    ],
)
def test_which_conditions_lie_inside_a_training(trained, inside):
    tasks = stress_tasks(Task(STROMBOM))
    found = [name for name, task in tasks.items() if is_in_distribution(task.components(), trained)]
    assert found == inside.replace("all", "combined").split()


def test_ranges_that_hold_a_factors_draws_hold_the_factor():
    flocks = Task(STROMBOM, {"vary": 1.3}).components()
    ranges = {name: each[:2] for name, each in flocks[0].sampler.variation.ranges.items()}
    assert is_in_distribution(flocks, [{"vary": ranges}])
    assert not is_in_distribution(flocks, [{"vary": ranges | {"noise": (0.29, 0.31)}}])


def test_a_dogs_marks_come_from_its_weights(shepherd):
    agent = f"learned,weights={SAMPLES / 'weights-v2.npz'}"
    lines = shepherd(*QUICK, "--agent", agent, "--agent", "idle").splitlines()
    marked = [line.split()[0] for line in lines if "* 0.0 %" in line]
    assert marked == ["none", "anywhere", "varied"]
    assert any(line.startswith("Mean outside") and line.rstrip().endswith("-") for line in lines)


def test_a_zips_conditions_are_on_record_only_in_a_zoo_folder(tmp_path):
    (dog := tmp_path / "dog.zip").touch()
    assert trained_conditions(str(dog), Task(STROMBOM)) is None
    (tmp_path / "config.yml").write_text("env_kwargs: {num_sheep: 9, delay: [0, 2]}")
    (tmp_path / "args.yml").write_text("{}")
    assert trained_conditions(str(dog), Task(STROMBOM)) == [{"delay": [0, 2]}]


def test_saved_episodes_carry_their_seeds_and_draws_and_the_charts_are_drawn(shepherd, tmp_path):
    shepherd(*QUICK, "--agent", "idle", "--seed", 3, "--out", tmp_path)
    results, document = read_results(tmp_path / "results.json")
    assert [result.trial.condition for result in results] == list(LIST)
    for row in document["results"]:
        saved = row["by_episode"]
        assert saved["seed"] == list(benchmark_seeds(3, 2))
        assert bool(saved["draws"]) == ("vary" in row["keywords"])
        params = started(seed=saved["seed"][1], **row["keywords"]).state.params
        assert all(params[name] == values[1] for name, values in saved["draws"].items())
    table = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert [(row["condition"], row["in_time_rate"]) for row in table] == [(c, "0.0") for c in LIST]
    assert {path.name for path in tmp_path.glob("*.png")} == {"stress.png", "draws.png"}


def test_draws_are_binned_from_low_to_high_without_those_that_are_missing():
    bins = drawing.binned(np.array([4, np.nan, 1, 3, 2]))
    assert [each.tolist() for each in bins] == [[2, 4], [3, 0]]


def test_the_printed_command_replays_a_failure(shepherd, tmp_path, monkeypatch):
    settings = ["--set", "num_sheep=8", "--set", "max_ticks=250", "--episodes", 4]
    told = shepherd(*QUICK[:3], *settings, "--agent", "learned", "--out", tmp_path)
    replays = []
    monkeypatch.setattr("shepherd_training.cli.record.record", lambda *a, **_: replays.append(a))
    shepherd(*shlex.split(told.splitlines()[-1])[1:])
    [(task, [agent], _, seed, _)] = replays
    match = RepeatableMatch(task, agent)
    match.start([seed])
    *_, last = match.states()
    [result] = [
        each for each in read_results(tmp_path / "results.json")[0] if each.trial.task == task
    ]
    episode = result.seeds.index(seed)
    assert not result.episodes.success[episode]
    assert (last.tick, last.control_cost) == (750, result.episodes.control_cost[episode])


@reads_the_sample_runs
@pytest.mark.parametrize("name", ["run-v1", "run-v1-sets"])
def test_under_conditions_a_runs_episode_is_the_same_alone_and_in_a_batch(name):
    run = load_run(SAMPLES / name)
    task = Task(run.task.env_id, run.task.world | {"vary": 1.3, "max_ticks": 300})
    together, alone = (evaluate(task, run.folder, seeds) for seeds in (range(20), [7]))
    assert together.control_cost[7] == alone.control_cost[0]


@reads_the_sample_runs
def test_a_model_that_is_not_built_as_its_run_plays_as_it_is():
    run = load_run(SAMPLES / "run-v1")
    model = run.load_policy()
    assert alike_in_any_batch(run, model) is not model
    model.policy.features_extractor.forward = lambda seen: -seen
    assert alike_in_any_batch(run, model) is model


def test_it_goes_on_from_its_folder_and_from_no_plain_benchmarks(rows, refusal, tmp_path):
    command = [*QUICK, "--agent", "random", "--out", tmp_path]
    first = rows(*command)
    lost, *kept = sorted((tmp_path / "pieces").iterdir())
    lost.unlink()
    written = [path.stat().st_mtime_ns for path in kept]
    assert rows(*command, "--workers", 2) == first
    assert lost.exists()
    assert [path.stat().st_mtime_ns for path in kept] == written
    assert "command was 'benchmark --stress'" in refusal(*(w for w in command if w != "--stress"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([STROMBOM, "--set", "delay=1"], "cannot take delay"),
        ([STROMBOM, "--sweep", "num_sheep=5,6"], "takes no --sweep"),
        ([STROMBOM, "Shepherd-Ellipse-v0"], "Shepherd-Ellipse-v0 has no single sheep"),
        ([STROMBOM, "--set", "max_ticks=1000000000"], "With --stress, max_ticks"),
        ([STROMBOM, "--episodes", "1000000"], "10,000,000 episodes in all"),
    ],
)
def test_refusals(refusal, tmp_path, words, message):
    assert message in refusal("benchmark", *words, "--stress", "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_scenario_with_its_own_starts_gets_no_others():
    tasks = stress_tasks(Task("Shepherd-Gather-v0"))
    assert LIST.keys() - tasks.keys() == {"anywhere", "scattered", "groups"}
    assert LIST["combined"].keys() - tasks["combined"].keywords.keys() == {"start"}


def test_a_condition_that_would_change_nothing_is_left_out_and_named(monkeypatch):
    monkeypatch.setattr("shepherd_gym.models.strombom.Strombom.behaviour", ("noise",))
    told = []
    [plan] = plan_stress(Task(STROMBOM, {"params": {"noise": 0}}), ["idle"], 0, told.append)
    assert LIST.keys() - {trial.condition for trial in plan.trials} == {"varied", "very-varied"}
    assert [LIST.keys() & line.split() for line in told] == [{"varied"}, {"very-varied"}]


def test_the_stress_boards_of_each_flock_can_start():
    boards = {board.name: board for board in all_boards()}
    for name in ("Strombom-knn", "SocialForce", "Fatigue", "VicsekDriving", "Pasture"):
        board = boards[f"{name}-stress"]
        assert list(board.conditions) == list(LIST)
        for task in board.tasks:
            assert task.simulation().max_ticks == 3 * board.plain_limit


def test_a_stress_board_holds_the_benchmarks_figures(rows, shepherd, tmp_path):
    common = ["--agent", "learned", "--episodes", 2]
    [board] = rows("leaderboard", "Jadhav-stress", *common, "--out", tmp_path)
    played = rows("benchmark", "Shepherd-Jadhav-v0", "--stress", *common)
    learned, paper = board["agents"]
    assert (learned["overall"], paper["agent"]) == (played[0]["overall"], "paper")
    for cell, row in zip(learned["conditions"], played, strict=True):
        assert cell.items() <= row.items()
    assert "* 100.0 %" in shepherd("leaderboard", "--report-only", "--out", tmp_path)


def test_the_report_has_the_stress_table_and_its_charts(shepherd, tmp_path):
    folder, board = tmp_path, find_board("Vicsek-stress")
    for agent, places in (("paper", 11), ("outermost", 10)):
        entry = Entry(board, agent, agent_path(folder, board, agent), Origin())
        for place in range(places):
            ticks = np.array([10, 3001, 10][: 2 + (place == 0)]) * (place != 3)
            entry.append(place, Episodes(ticks > 0, ticks, 1.0 * ticks, 1.0 * ticks))
        entry.save()
    printed = shepherd("leaderboard", "--report-only", "--out", folder)
    paper, unfinished = rows_in((folder / "report.md").read_text(encoding="utf-8"), "Stress")
    figures = [cell.partition(" (")[0] for cell in paper.values()]
    assert figures == ["Vicsek", "paper", "11 × 2", "90.9 %", "45.5 %", "0.0 %", "groups"]
    assert (unfinished["Episodes"], unfinished["Mean"]) == ("10 of 11 conditions", "")
    assert "10 of 11" in printed
    assert (folder / "stress.png").is_file()


def test_weights_without_conditions_keep_version_1_and_bad_conditions_are_refused(tmp_path):
    network, path = Network.load(SAMPLES / "weights-v1.npz"), tmp_path / "dog.npz"
    assert network.conditions == [{}]
    network.save(path)
    with np.load(path) as saved:
        about = json.loads(saved["about"].item())
    assert (about["version"], "conditions" in about) == (1, False)
    for conditions in ([], {}, [3], [{"delay": -1}], [{"weather": 1}]):
        dataclasses.replace(network, conditions=conditions).save(path)
        with pytest.raises(ValueError, match="damaged"):
            Network.load(path)
