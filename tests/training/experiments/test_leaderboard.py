import dataclasses
import itertools
import json
import runpy
import shutil
import statistics
import types
from pathlib import Path

import numpy as np
import pytest

from shepherd_baselines.learned.network import Network
from shepherd_training.evaluation.episodes import Episodes, evaluate
from shepherd_training.experiments.benchmark import read_results
from shepherd_training.experiments.leaderboard.boards import all_boards, find_board, plane_point
from shepherd_training.experiments.leaderboard.comparing import paired, winners
from shepherd_training.experiments.leaderboard.entries import SECONDS, Entry, agent_path, run_path
from shepherd_training.experiments.leaderboard.measuring import fill, find_gaps
from shepherd_training.experiments.leaderboard.origins import Origin, origin_of
from shepherd_training.experiments.leaderboard.planning import plan_agents
from shepherd_training.experiments.leaderboard.standings import read_standings
from shepherd_training.jobs import Job
from shepherd_training.tasks.seeds import benchmark_seeds
from shepherd_training.tasks.task import Task
from tests.helpers import SAMPLES, STROMBOM, reads_the_sample_runs
from tests.training.tables import rows_in

ROOT = Path(__file__).parents[3]
LEADS = "Beats learned in"


def made_up(folder, agent, ticks, *, board="Strombom", cost=None, origin=None, path=None):
    """A saved entry. Zero ticks stand for a failure, and on the plane there is a list a point."""
    board = find_board(board)
    entry = Entry(board, agent, path or agent_path(folder, board, agent), origin or Origin())
    for place, row in enumerate(np.atleast_2d(ticks)):
        costs = 2.0 * row if cost is None else np.array(cost, float)
        entry.append(place, Episodes(row > 0, np.where(row > 0, row, 8000), costs, -1.0 * row))
    entry.save()
    return entry


def complete(folder, agent, pattern, board, **further):
    """With as many episodes as the board asks for."""
    count = find_board(board).episodes_for(agent)
    return made_up(folder, agent, np.resize(pattern, count), board=board, **further)


def stored(path):
    return read_results(path)[0][0].episodes


def planned(folder, boards=(), agents=()):
    """Episodes to play, by file."""
    entries = plan_agents(folder, [find_board(name) for name in boards], agents, print)
    return {
        each.path.relative_to(folder).as_posix(): each.board.episodes_for(each.agent)
        for each in entries
    }


@pytest.fixture
def board(shepherd, tmp_path):
    """Runs the command on a folder."""
    return lambda *words: shepherd("leaderboard", *words, "--out", tmp_path)


@pytest.fixture
def reported(board, tmp_path):
    """Gives some columns of the report's table under a heading, by the rows' first cells."""

    def read(heading, *columns):
        board("--report-only")
        rows = rows_in((tmp_path / "report.md").read_text(encoding="utf-8"), heading)
        return {next(iter(row.values())): [row.get(name, "") for name in columns] for row in rows}

    return read


@pytest.fixture(autouse=True)
def no_pictures(request, monkeypatch):
    """Drawing takes longer than all else, so only the tests with `pictures` in their names do."""
    if "pictures" not in request.node.name:
        monkeypatch.setattr(
            "shepherd_training.experiments.leaderboard.drawing.save_figure", lambda *_: None
        )


def test_paired_differences_equal_a_plain_statement(board, tmp_path):
    rng = np.random.default_rng(0)
    ours, papers = (rng.integers(300, 600, n) * (rng.random(n) < 0.7) for n in (25, 40))
    our_costs, paper_costs = rng.random(25), rng.random(40)
    made_up(tmp_path, "planner", ours, cost=our_costs)
    made_up(tmp_path, "paper", papers, cost=paper_costs)
    both = [i for i in range(25) if ours[i] and papers[i]]
    student = {11: 2.228, 12: 2.201, 13: 2.179, 14: 2.160, 15: 2.145, 16: 2.131}[len(both)]

    paper, planner = json.loads(board("--report-only", "--json"))[0]["agents"]
    assert (paper["episodes"], planner["episodes"], paper["against_paper"]) == (40, 25, {})
    for metric, mine, theirs in (
        ("completion_step", ours.tolist(), papers.tolist()),
        ("control_cost", our_costs, paper_costs),
    ):
        differences = [mine[i] - theirs[i] for i in both]
        mean = statistics.mean(differences)
        margin = student * statistics.stdev(differences) / len(both) ** 0.5
        found = planner["against_paper"][metric]
        assert (found["episodes"], found["difference"]) == (len(both), pytest.approx(mean))
        low, high = found["difference_interval"]
        assert (mean - low, high - mean) == pytest.approx((margin, margin), rel=1e-3)
        assert found["ratio"] == pytest.approx(
            sum(mine[i] for i in both) / sum(theirs[i] for i in both)
        )


def test_each_metric_has_its_winners(board, tmp_path):
    made_up(tmp_path, "learned", [500, 510, 520, 530], cost=[10, 30, 10, 30])
    made_up(tmp_path, "paper", [600, 610, 620, 630], cost=[20, 21, 20, 21])
    made_up(tmp_path, "tuned", [400, 411, 420, 0], cost=[90, 90, 91, 90])
    made_up(tmp_path, "idle", [0, 0, 0, 0])
    assert json.loads(board("--report-only", "--json"))[0]["winners"] == {
        "success_rate": ["learned", "paper"],
        "completion_step": ["tuned"],
        "control_cost": ["learned"],
    }


def test_every_rival_that_beats_the_learned_dog_is_named(board, reported, tmp_path):
    made_up(tmp_path, "learned", [500, 500, 500, 0], cost=[10, 30, 20, 20])
    made_up(tmp_path, "paper", [600, 600, 600, 0], cost=[10, 30, 20, 1])
    made_up(tmp_path, "tuned", [400, 400, 0, 0], cost=[90, 90, 1, 1])
    made_up(tmp_path, "outermost", [450, 449, 451, 9], cost=[20, 10, 15, 90])
    assert reported("Strombom", LEADS) == {
        "learned": [""],
        "paper": [""],
        "tuned": ["ticks"],
        "outermost": ["success†, ticks, cost†"],
    }
    assert "success†, ticks, cost†" in board("--report-only")


def test_under_stress_a_seed_counts_once_in_a_comparison(reported, tmp_path):
    made_up(tmp_path, "learned", [[9, 9, 0]] * 11, board="Jadhav-stress")
    made_up(tmp_path, "paper", [[5, 5, 5]] * 11, board="Jadhav-stress")
    assert reported("Stress", "Agent", LEADS) == {"Jadhav": ["paper", "success†"]}


def test_the_strict_boards_play_the_strict_rule():
    for name in ("Strombom", "StrombomSplit"):
        loose, strict = (find_board(each).tasks[0] for each in (name, f"{name}-all"))
        assert (strict.name, strict.components()[0].model.params.success) == (loose.name, "all")


def test_easy_episodes_win_nothing(tmp_path):
    learned = made_up(tmp_path, "learned", [100, 100, 900, 900])
    short, quitter = (
        made_up(tmp_path, "planner", [110, 120]),
        made_up(tmp_path, "a", [105, 0, 0, 0]),
    )
    assert winners([short, quitter, learned], "completion_step") == [learned]
    assert paired(short, made_up(tmp_path, "b", [0, 0]), "control_cost").episodes == 0


def test_a_rerun_plays_only_what_is_missing(board, tmp_path):
    path = made_up(tmp_path, "paper", [7, 8]).path
    board(STROMBOM, "--agent", "paper", "--episodes", 5)
    played = evaluate(Task(STROMBOM), "paper", benchmark_seeds(0, 5))
    assert stored(path).ticks.tolist() == [7, 8, *played.ticks[2:]]

    before = path.read_bytes()
    out = json.loads(board("Strombom", "--agent", "learned", "--episodes", 3, "--json"))
    assert path.read_bytes() == before
    assert [(row["agent"], row["episodes"]) for row in out[0]["agents"]] == [
        ("learned", 3),
        ("paper", 5),
    ]


def test_a_benchmarks_results_can_be_copied_in(shepherd, board, tmp_path, tmp_path_factory):
    other = tmp_path_factory.mktemp("benchmark")
    shepherd("benchmark", STROMBOM, "--agent", "outermost", "--episodes", 4, "--out", other)
    board(STROMBOM, "--agent", "outermost", "--episodes", 4)
    path = tmp_path / "Strombom" / "outermost.json"
    measured, report = json.loads(path.read_text())["results"], board("--report-only")
    assert measured[0].pop(SECONDS)
    assert measured == json.loads((other / "results.json").read_text())["results"]
    shutil.copy(other / "results.json", path)
    assert board(STROMBOM, "--agent", "outermost", "--episodes", 4) == report


class OutOfOrder(Job):
    """Gives only these items, with each episode's number for its ticks."""

    def __init__(self, *order):
        self._order = order

    def as_finished(self, items):
        for index in self._order:
            seeds = np.arange(**items[index].arguments["seeds"])
            numbers = seeds - benchmark_seeds(0, 1)[0]
            played = Episodes(numbers >= 0, numbers, numbers, numbers)
            yield index, vars(played) | {SECONDS: np.array(float(numbers[0]))}


def test_episodes_are_saved_in_order_as_they_arrive(tmp_path):
    [paper] = plan_agents(tmp_path, [find_board(STROMBOM)], ["paper"], print)
    fill(find_gaps([paper], 1000), OutOfOrder(0, 3, 2), lambda: None)
    assert stored(paper.path).ticks.tolist() == [*range(250)]
    fill(find_gaps([paper], 1000), OutOfOrder(3, 2, 1, 0), lambda: None)
    assert stored(paper.path).ticks.tolist() == [*range(1000)]
    assert Entry.load(paper.board, paper.path).seconds == {0: [0, 250, 437, 625, 812]}


def test_the_report_sums_the_processor_time_of_each_item(board, reported, tmp_path, monkeypatch):
    clock = types.SimpleNamespace(process_time=itertools.count(step=30).__next__)
    monkeypatch.setattr("shepherd_training.experiments.leaderboard.measuring.time", clock)
    made_up(tmp_path, "outermost", [7, 8])
    for episodes in (2, 3):
        board("Strombom-knn", "--agent", "learned", "--agent", "outermost", "--episodes", episodes)
    totals = reported("Processor time", "Rows", "Episodes", "Processor minutes", "Rows not timed")
    assert totals["All"] == ["3", "9", "2.0", "1"]  # two items each for `learned` and `paper`


def test_a_slower_command_does_not_shorten_an_entry(tmp_path):
    path = made_up(tmp_path, "paper", [1, 2, 3]).path
    made_up(tmp_path, "paper", [1, 2])
    assert stored(path).ticks.tolist() == [1, 2, 3]


def test_agents_play_on_their_own_boards(tmp_path):
    assert planned(tmp_path, agents=["cai-2"]) == {
        "SocialForce/cai-2.json": 1000,
        "SocialForce/paper.json": 1000,
    }
    assert planned(tmp_path, ["Strombom-knn", "Ellipse", "Strombom-plane"], ["planner"]) == {
        "Strombom/planner.json": 100,
        "Strombom/paper.json": 1000,
        "Ellipse/planner.json": 100,
        "Ellipse/paper.json": 100,
        "Strombom-plane/planner.json": 20,
        "Strombom-plane/paper.json": 20,
    }


@pytest.mark.parametrize("agent", ["learned", "paper"])
def test_every_seed_gives_the_same_episode_on_the_ellipse(agent):
    returns = evaluate(Task("Shepherd-Ellipse-v0"), agent, benchmark_seeds(0, 2)).returns
    assert returns[0] == returns[1]


def test_the_ellipse_is_judged_by_return(board, reported, tmp_path):
    made_up(tmp_path, "learned", [1000] * 3, board="Ellipse")
    made_up(tmp_path, "paper", [2500] * 3, board="Ellipse")
    out = board("--report-only")
    rows = [line.split() for line in out.splitlines() if line.startswith("learned")]
    assert rows == [["learned", "3", "-1,000"], ["learned", "3", "+1,500"]]
    made_up(tmp_path, "tuned", [850], board="Ellipse")
    assert reported("Ellipse", LEADS)["tuned"] == ["return"]


def test_on_the_ellipse_only_an_agent_that_varies_has_an_interval(board, reported, tmp_path):
    made_up(tmp_path, "learned", [1000] * 3, board="Ellipse")
    made_up(tmp_path, "random", [800, 900, 1000], board="Ellipse")
    learned, varying = json.loads(board("--report-only", "--json"))[0]["agents"]
    assert learned["mean_return_interval"] is None
    assert varying["mean_return_interval"] == pytest.approx([-1148.4, -651.6], abs=0.1)
    assert reported("Ellipse", LEADS)["random"] == ["return†"]


def test_a_board_of_partial_sight_shows_the_scripted_shepherds_of_its_world(board, tmp_path):
    for agent in ("learned", "paper", "runs/dog"):
        made_up(tmp_path, agent, [500, 500])
    assert json.loads(board("Strombom-knn", "--report-only", "--json"))[0]["board"] == "Strombom"
    made_up(tmp_path, "learned", [600, 600], board="Strombom-knn")
    (knn,) = json.loads(board("Strombom-knn", "--report-only", "--json"))
    assert [(row["agent"], row["completion_step"]) for row in knn["agents"]] == [
        ("learned", 600),
        ("paper", 500),
    ]
    assert "## Strombom\n" in (tmp_path / "report.md").read_text(encoding="utf-8")


def test_the_planes_worst_point_is_in_the_table_and_the_pictures(reported, tmp_path):
    points = [plane_point(task) for task in find_board("Strombom-plane").tasks]
    assert {(2, 1), (150, 1), (150, 149)} < set(points)
    assert len(set(points)) == len(points) == 40
    ticks = np.full((40, 4), 500)
    made_up(tmp_path, "paper", ticks[:3], board="Strombom-plane")
    ticks[points.index((100, 3)), 1:], ticks[0, 0] = 0, 0
    made_up(tmp_path, "learned", ticks, board="Strombom-plane")
    assert reported("Strombom-plane", "Worst success", "At N, n") == {
        "learned": ["25.0 % (4.6-69.9)", "100, 3"],
        "paper": ["100.0 % (51.0-100.0)", "2, 1 and 2 more"],
    }
    assert (tmp_path / "plane.png").stat().st_size < 150_000


def test_the_spread_counts_each_training_seed_once(reported, tmp_path):
    made_up(tmp_path, "learned", [400, 400], origin=Origin("a", 0, "outermost"))
    assert reported("Training", "Imitated", "Seeds") == {"Strombom": ["outermost", "0"]}
    for seed, ticks in {2: [450, 0], 10: [380, 380], 0: [400, 400]}.items():
        path = run_path(tmp_path, find_board("Strombom"), seed)
        made_up(tmp_path, f"runs/{seed}", ticks, origin=Origin("b", seed), path=path)
    columns = "Seeds", "Episodes", "Success", "Completion step", "Control cost"
    ranges = ["0, 2, 10", "2", "50.0 % to 100.0 %", "380 to 450", "760 to 900"]
    assert reported("Training", *columns) == {"Strombom": ranges}
    (tmp_path / "Strombom" / "learned.json").unlink()
    assert reported("Training", *columns) == {"Strombom": ranges}


@reads_the_sample_runs
def test_run_folders_are_measured_by_their_seeds(board, refusal, tmp_path, tmp_path_factory):
    runs = tmp_path_factory.mktemp("runs")
    run = shutil.copytree(SAMPLES / "run-v1", runs / "Strombom" / "runs" / "1-seed=7")
    settings = json.loads((run / "run.json").read_text())
    (run / "run.json").write_text(json.dumps(settings | {"seed": 7}))
    options = ["Strombom", "--agent", "paper", "--episodes", 2, "--runs", runs]
    (dog,) = json.loads(board(*options, "--json"))[0]["training_seeds"]
    assert (dog["training_seed"], dog["teacher"]) == (7, None)
    expected = evaluate(Task(STROMBOM), run, benchmark_seeds(0, 2)).ticks
    assert stored(tmp_path / "Strombom" / "seeds" / "7.json").ticks.tolist() == expected.tolist()

    shutil.copytree(run, runs / "Strombom" / "again")
    assert "both have the seed 7" in refusal("leaderboard", *options, "--out", tmp_path)
    (runs / "Strombom").rename(runs / "Jadhav")
    assert "not on Shepherd-Jadhav-v0" in refusal("leaderboard", "--runs", runs, "--out", tmp_path)


def test_a_dog_is_known_by_its_weights(board, refusal, tmp_path, tmp_path_factory):
    weights = tmp_path_factory.mktemp("dog") / "dog.npz"
    network = Network.load(SAMPLES / "weights-v1.npz")
    command = "shepherd train Shepherd-Strombom-v0 --seed 12"
    dataclasses.replace(network, teacher="outermost", command=command).save(weights)
    options = [STROMBOM, "--agent", f"learned,weights={weights}", "--episodes", 1]
    dog = json.loads(board(*options, "--json"))[0]["agents"][1]
    assert (dog["teacher"], dog["training_seed"]) == ("outermost", 12)

    network = Network.load(weights)
    network.layers[0].weight[0, 0] += 1
    network.save(weights)
    assert "other weights or constants" in refusal("leaderboard", *options, "--out", tmp_path)


def test_an_agents_name_stays_text_in_the_page_and_its_pictures(board, tmp_path):
    names = ["a|b`<i>", r"$\bad$", "../Dog", "../dog"]
    for name in names:
        made_up(tmp_path, name, [500, 600])
    assert len(list((tmp_path / "Strombom").iterdir())) == len(names)
    out = board("--report-only")
    assert all(name in out for name in names)
    page = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert {row["Agent"] for row in rows_in(page, "Strombom")} == set(names)


@pytest.fixture
def script():
    return types.SimpleNamespace(**runpy.run_path(str(ROOT / "docs" / "leaderboard.py")))


@pytest.fixture
def copies(script, tmp_path):
    """Of the published results, the page and the README."""
    pages = (Path(shutil.copy(page, tmp_path)) for page in (script.PAGE, script.README))
    return shutil.copytree(script.RESULTS, tmp_path / "results"), *pages


def test_the_manual_and_the_readme_say_what_the_published_results_do(script, copies):
    script.update(*copies)
    for copy, page in zip(copies[1:], (script.PAGE, script.README), strict=True):
        assert copy.read_bytes() == page.read_bytes(), "Run python docs/leaderboard.py"


def test_every_row_is_published_with_its_time_and_a_hundred_episodes(script):
    standings = read_standings(script.RESULTS)
    assert [each.board.name for each in standings] == [each.name for each in all_boards()]
    for standing in standings:
        entries = standing.own_entries if standing.board.is_brief else standing.entries
        assert [entry.agent for entry in entries] == list(standing.board.agents)
        for entry in entries:
            assert entry.is_complete
            assert entry.processor_seconds
            assert len(entry.pooled().ticks) >= 100


def test_the_published_rows_are_those_of_todays_weights_and_constants(script):
    for standing in read_standings(script.RESULTS):
        for entry in standing.entries:
            today = origin_of(entry.agent, entry.board.tasks[0])
            assert entry.origin.fingerprint == today.fingerprint, f"Measure {entry.path} again."


def test_new_rows_join_the_published_ones_and_their_pictures(script, copies, tmp_path, capsys):
    folder, (results, manual, _) = tmp_path / "board", copies
    before = {path: path.read_bytes() for path in results.rglob("*.json")}
    complete(folder, "tuned", [7], "Jadhav", cost=[1234.56789] * 1000)
    complete(folder, "idle", [0], "Jadhav")
    made_up(folder, "paper", [500, 0], board="Jadhav")
    script.merge(folder, results)
    script.update(*copies)

    assert "for want of episodes: paper on Jadhav." in capsys.readouterr().out
    changed = [path for path in results.rglob("*.json") if path.read_bytes() != before.get(path)]
    assert sorted(changed) == [results / "Jadhav" / f"{name}.json" for name in ("idle", "tuned")]
    assert stored(results / "Jadhav" / "tuned.json").control_cost[0] == 1234.57
    text = manual.read_text(encoding="utf-8")
    jadhav = {row["Agent"]: row for row in rows_in(text, "Jadhav")}
    assert (jadhav["tuned"][LEADS], jadhav["tuned"]["Success"]) == ("ticks", "100")
    assert (jadhav["idle"]["Success"], jadhav["idle"]["Ticks"]) == ("0", "-")
    for picture in ("ticks-and-cost", "plane", "stress"):
        assert f"](images/leaderboard/{picture}.png)" in text
        assert (tmp_path / "images" / "leaderboard" / f"{picture}.png").stat().st_size < 300_000


def test_a_published_run_is_known_by_its_seed_and_not_its_folder(script, tmp_path):
    folder, results = tmp_path / "board", tmp_path / "results"
    complete(folder, "learned", [300], "Jadhav", origin=Origin("a", 0))
    path = run_path(folder, find_board("Jadhav"), 5)
    complete(folder, "/my/run", [320], "Jadhav", origin=Origin("b", 5), path=path)
    script.merge(folder, results)
    [spread] = [each.spread for each in read_standings(results) if each.board.name == "Jadhav"]
    assert (spread.seeds, spread.figures["completion_step"]) == ([0, 5], [300, 320])
    assert "/my/run" not in (results / "Jadhav" / "seeds" / "5.json").read_text()


def test_boards_have_folders_of_their_own():
    names = [board.name.lower() for board in all_boards()]
    assert len(set(names)) == len(names) >= 16


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file, row: file.update(seed=1), "episodes of seed 1, not of 0"),
        (lambda file, row: file.update(version=2), "upgrade it"),
        (lambda file, row: file.update(results=[]), "it has no results"),
        (lambda file, row: file.update(results=[row, row]), "each setting once"),
        (lambda file, row: file.update(origin=[1]), "is damaged"),
        (lambda file, row: file["origin"].update(training_seed="x"), "is damaged"),
        (lambda file, row: file["origin"].update(fingerprint="0"), "other weights or constants"),
        (lambda file, row: row.update(env="Shepherd-Jadhav-v0"), "not played on the board"),
        (lambda file, row: row.update(keywords={"num_sheep": 5}), "with {'num_sheep': 5}"),
        (lambda file, row: row.update(agent="idle"), "holds idle, whose file must be"),
        (lambda file, row: row.update({SECONDS: [-1]}), "processor_seconds cannot be [-1]"),
        (lambda file, row: row.update({SECONDS: 3}), "processor_seconds cannot be 3"),
        (lambda file, row: row.pop("by_episode"), "is damaged"),
        (lambda file, row: row["by_episode"].update(ticks=[1]), "ticks must be a finite number"),
        (lambda file, row: row["by_episode"].update(returns=[1, None]), "returns must be a finite"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_and_kept(refusal, tmp_path, change, message):
    path = made_up(tmp_path, "paper", [500, 600]).path
    document = json.loads(path.read_text())
    change(document, document["results"][0])
    path.write_text(text := json.dumps(document))
    assert message in refusal("leaderboard", STROMBOM, "--agent", "paper", "--out", tmp_path)
    assert path.read_text() == text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["Strombon"], "Did you mean 'Strombom'?"),
        ([STROMBOM, "--agent", "papr"], "Did you mean 'paper'?"),
        ([STROMBOM, "--agent", "math:pi"], "must have a predict method"),
        (["--agent", "idle"], "Name the envs on which idle is to play"),
        (["Ellipse", "--agent", "outermost"], "On Ellipse: outermost cannot run"),
        (["Strombom-knn", "--agent", SAMPLES / "run-v1"], "this board allows only"),
        ([STROMBOM, "--episodes", 0], "episodes must be a whole number from 1"),
        ([STROMBOM, "--agent", "paper", "--workers", 0], "workers must be a whole number"),
        ([STROMBOM, "--runs", "nowhere"], "no run folders under a board's name"),
        ([STROMBOM, "--runs", SAMPLES], "Unknown board"),
        (["--report-only"], "holds no episodes of any board"),
        (["--report-only", "--episodes", 5], "takes no --agent, --episodes or --runs"),
        ([STROMBOM, "--out", SAMPLES], "exists and is not an empty folder"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(refusal, tmp_path, words, message):
    assert message in refusal("leaderboard", "--out", tmp_path / "new", *words)
    assert not (tmp_path / "new").exists()
