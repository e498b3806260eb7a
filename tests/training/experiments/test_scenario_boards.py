import json

import numpy as np
import pytest

from shepherd_training.evaluation.episodes import ScenarioEpisodes
from shepherd_training.experiments.leaderboard import scenarios
from shepherd_training.experiments.leaderboard.boards import find_board
from shepherd_training.experiments.leaderboard.entries import Entry
from shepherd_training.experiments.leaderboard.origins import Origin
from shepherd_training.experiments.leaderboard.planning import plan_agents
from shepherd_training.experiments.leaderboard.standings import Standing
from shepherd_training.experiments.stress.in_distribution import trained_conditions
from shepherd_training.reports.tables import tabulate
from shepherd_training.tasks.task import Task


def made_up(scenario, agent, steps_in, origin=None):
    """Zero steps stand for a failure."""
    board = find_board(scenario)
    entry = Entry(board, agent, None, origin or Origin())
    for place, task in enumerate(board.tasks):
        steps = np.array(steps_in(task.level, task.flocks[0]))
        flocks, zeros = np.array(task.flocks * len(steps)), np.zeros(len(steps))
        entry.append(place, ScenarioEpisodes(steps > 0, steps, zeros, zeros, zeros, flocks))
    return entry


def standing(scenario, learned, origin=None):
    scripted = made_up(scenario, "scripted", lambda *_: [100, 100, 100, 0])
    return Standing(
        find_board(scenario), [made_up(scenario, "learned", learned, origin), scripted], []
    )


def weak_on_jadhav(level, flock):
    return {"jadhav": [50, 0, 0, 0], "pasture": [900] * 4}.get(flock, [50, 50, 50, 700])


def test_a_scenarios_table_has_each_cell_and_compares_steps_on_the_episodes_that_both_finish():
    scenario = standing(
        "Pen", weak_on_jadhav, Origin("x", 0, None, ["hard strombom", "hard jadhav"])
    )
    headers, rows = tabulate(scenarios.scenario_rows(scenario))
    assert headers[3:] == [
        *("strombom", "jadhav", "social-force", "vicsek", "fatigue", "pasture", "mixed")
    ]
    assert rows[4] == ["hard", "learned", "4", "100", "25", *["100°"] * 4, "81.2 (×0.50)"]
    assert rows[5] == ["hard", "scripted", "4", *["75"] * 7]


def test_no_scenario_is_left_out_of_the_mean_or_the_worst():
    standings = [standing("Pen", weak_on_jadhav), standing("Shed", lambda *_: [0] * 4)]
    headers, rows = tabulate(scenarios.summary_rows(standings, ["medium"]))
    assert headers == ["Level", "Flocks", "Agent", "Pen", "Shed", "Mean", "Worst"]
    assert rows[0] == ["medium", "mixed", "learned", "81.2 (×0.50)", "0", "40.6", "0"]
    assert rows[2] == ["medium", "Unseen", "learned", "100 (×4.75)", "0", "50", "0"]


def test_a_cell_that_was_not_played_gives_no_mean():
    standings = [standing("Pen", weak_on_jadhav), standing("Shed", weak_on_jadhav)]
    standings[1].entries[0].played.pop(2)
    assert tabulate(scenarios.summary_rows(standings))[1][0][-3:] == ["- (×0.50)", "-", "-"]


@pytest.mark.parametrize("scenario", ["Gather", "Pen", "Course", "Shed"])
def test_no_shipped_dog_has_met_the_unseen_flocks(scenario, tmp_path):
    learned, scripted = plan_agents(tmp_path, [find_board(scenario)], [], print)
    assert "medium vicsek" in learned.origin.inside_training
    assert not any("fatigue" in at or "pasture" in at for at in learned.origin.inside_training)
    assert scripted.origin == Origin(scripted.origin.fingerprint)


def test_no_condition_is_in_distribution_on_an_unseen_flock():
    assert trained_conditions("learned", Task("Shepherd-Pen-v0"))
    assert trained_conditions("learned", Task("Shepherd-Pen-v0", {"flock": "fatigue"})) == []
    assert trained_conditions("generalist", Task("Shepherd-Strombom-v0")) == []


def test_the_command_plays_every_cell(shepherd, tmp_path):
    words = "leaderboard", "Shepherd-Gather-v0", "--out", tmp_path
    assert "mixed" in shepherd(*words, "--episodes", 1)
    [board] = json.loads(shepherd(*words, "--report-only", "--json"))
    learned, scripted = (agent["cells"] for agent in board["agents"])
    assert len(learned) == len(scripted) == 18
    assert [cell["inside_training"] for cell in learned[6:12]] == [True] * 4 + [False] * 2
    assert "## Gather" in (tmp_path / "report.md").read_text(encoding="utf-8")
