"""The scenarios' boards: a table by level and flock for each, and one for them all."""

import statistics
from collections.abc import Sequence
from typing import Any

from shepherd_training.evaluation.metrics import estimate_metrics, metric_columns
from shepherd_training.experiments.leaderboard.boards import LEVELS, SCRIPTED, Board, cell_name
from shepherd_training.experiments.leaderboard.comparing import paired
from shepherd_training.experiments.leaderboard.entries import Entry
from shepherd_training.experiments.leaderboard.standings import Standing
from shepherd_training.experiments.leaderboard.tables import count_range
from shepherd_training.reports.tables import Code, Row
from shepherd_training.tasks.task import UNSEEN_FLOCKS, Task

OUTSIDE = "°"
LEGEND = (
    f"Each figure is the success in per cent. {OUTSIDE} marks a level and flock that the policy "
    "was not trained on. `mixed` is the mean over the id's default flocks. On those, × "
    "is the ratio of the agent's steps to those of `scripted`, over the episodes that both finish."
)


def scenario_rows(standing: Standing) -> list[Row]:
    board = standing.board
    flocks = list(dict.fromkeys(task.flocks[0] for task in board.tasks))
    return [
        {"Level": Code(level), "Agent": Code(entry.agent)}
        | {"Episodes each": count_range(map(entry.count, _places(board, level, flocks)))}
        | {Code(flock): _cell(entry, level, flock) for flock in flocks}
        | {Code("mixed"): _with_steps(standing, entry, _places(board, level, _mixed(board)))}
        for level in LEVELS
        for entry in standing.everyone
    ]


def summary_rows(standings: Sequence[Standing], levels: Sequence[str] = LEVELS) -> list[Row]:
    """The agents that have played every scenario. None is left out of the mean or the worst."""
    agents = [each.agent for each in standings[0].entries]
    return [
        {"Level": Code(level), "Flocks": title, "Agent": Code(agent)}
        | _over_scenarios(standings, agent, level, flocks)
        for title, flocks in ((Code("mixed"), ()), ("Unseen", UNSEEN_FLOCKS))
        for level in levels
        for agent in agents
        if all(standing.entry(agent) for standing in standings)
    ]


def scenario_data(standing: Standing) -> dict[str, Any]:
    """The object that `leaderboard --json` prints."""
    agents = [
        {
            "agent": entry.agent,
            "training_seed": entry.origin.training_seed,
            "teacher": entry.origin.teacher,
            "cells": [
                dict(standing.board.tasks[place].keywords)
                | {"episodes": entry.count(place), "inside_training": _is_inside(entry, place)}
                | metric_columns(estimate_metrics(entry.played[place]))
                for place in sorted(entry.played)
            ],
        }
        for entry in standing.everyone
    ]
    return {"board": standing.board.name, "env": standing.board.tasks[0].name, "agents": agents}


def _mixed(board: Board) -> list[str]:
    return Task(board.tasks[0].env_id).flocks


def _places(board: Board, level: str, flocks: Sequence[str]) -> list[int]:
    tasks = enumerate(board.tasks)
    return [place for place, task in tasks if task.level == level and task.flocks[0] in flocks]


def _success(entry: Entry, places: Sequence[int]) -> float | None:
    """The mean over these cells, if it has played in them all."""
    if not all(map(entry.count, places)):
        return None
    return statistics.fmean(entry.played[place].success.mean() for place in places)


def _is_inside(entry: Entry, place: int) -> bool | None:
    inside = entry.origin.inside_training
    return None if inside is None else cell_name(entry.board.tasks[place]) in inside


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{round(100 * share, 1):g}"


def _cell(entry: Entry, level: str, flock: str) -> str:
    [place] = _places(entry.board, level, [flock])
    return _percent(_success(entry, [place])) + OUTSIDE * (_is_inside(entry, place) is False)


def _with_steps(standing: Standing, entry: Entry, places: Sequence[int]) -> str:
    text, shepherd = _percent(_success(entry, places)), standing.entry(SCRIPTED)
    if shepherd is None or shepherd is entry:
        return text
    ratio = paired(entry.only(places), shepherd, "completion_step").ratio
    return f"{text} (×{ratio:.2f})" if ratio else text


def _over_scenarios(
    standings: Sequence[Standing], agent: str, level: str, flocks: Sequence[str]
) -> Row:
    """A cell for each scenario, on these flocks or on its own, and the mean and the worst."""
    row, rates = {}, []
    for each in standings:
        entry, places = each.entry(agent), _places(each.board, level, flocks or _mixed(each.board))
        assert entry is not None
        row[each.board.name] = _with_steps(each, entry, places)
        rates.append(_success(entry, places))
    if len(known := [rate for rate in rates if rate is not None]) < len(rates):
        return row | {"Mean": "-", "Worst": "-"}
    return row | {"Mean": _percent(statistics.fmean(known)), "Worst": _percent(min(known))}
