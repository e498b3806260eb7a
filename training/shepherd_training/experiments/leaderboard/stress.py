"""The boards that are stress tests, as data and as one table for them all."""

from typing import Any

from shepherd_training.evaluation.episodes import Episodes
from shepherd_training.evaluation.metrics import format_metric, metric_columns
from shepherd_training.experiments.benchmark import Result
from shepherd_training.experiments.leaderboard.boards import STRESS_SUFFIX
from shepherd_training.experiments.leaderboard.entries import Entry
from shepherd_training.experiments.leaderboard.standings import Standing
from shepherd_training.experiments.leaderboard.tables import lead_column
from shepherd_training.experiments.stress.profiles import Profile
from shepherd_training.reports.tables import Code, Row


def profiles_of(standing: Standing) -> list[Profile]:
    """The profiles of the agents that have played under every condition."""
    return [profile for entry in standing.everyone if (profile := profile_of(entry))]


def stress_data(standing: Standing) -> dict[str, Any]:
    """The object that `leaderboard --json` prints."""
    agents = [
        {
            "agent": profile.agent,
            "episodes": profile.episodes,
            "overall": profile.overall_as_data(),
            "conditions": [
                {"condition": name}
                | metric_columns({"success_rate": rate})
                | profile.condition_as_data(name)
                for name, rate in profile.rates.items()
            ],
        }
        for profile in profiles_of(standing)
    ]
    return {"board": standing.board.name, "env": standing.board.tasks[0].name, "agents": agents}


def stress_row(standing: Standing, entry: Entry) -> Row:
    row = {"Board": standing.board.name.removesuffix(STRESS_SUFFIX), "Agent": Code(entry.agent)}
    if not (profile := profile_of(entry)):
        return row | {"Episodes": f"{len(entry.played)} of {len(entry.board.tasks)} conditions"}
    figures = {key: format_metric("success_rate", at) for key, at in profile.overall().items()}
    rates = profile.rates
    tied = [name for name, rate in rates.items() if rate == rates[profile.worst]]
    return row | {
        "Episodes": f"{len(rates)} × {profile.episodes:,}",
        "Mean": figures["mean"],
        "Mean in time": figures["mean_in_time"],
        "Worst": figures["worst"],
        "Under": "all" if len(tied) == len(rates) else Code(", ".join(tied)),
        **lead_column(standing, entry),
    }


def profile_of(entry: Entry) -> Profile | None:
    """The entry on the episodes that it has played under every condition, if there are any."""
    board, inside = entry.board, entry.origin.inside_training
    if not (count := min(map(entry.count, range(len(board.tasks))))):
        return None
    results = [
        Result(entry.trial(place), Episodes(**{k: v[:count] for k, v in vars(played).items()}))
        for place, played in sorted(entry.played.items())
    ]
    marks = {} if inside is None else {name: name in inside for name in board.conditions}
    return Profile(results, board.plain_limit, marks)
