"""A board's standing: the entries that a folder holds for it."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from shepherd_training.evaluation.metrics import metric_columns
from shepherd_training.experiments.leaderboard.boards import (
    LEARNED,
    PAPER,
    Board,
    all_boards,
    plane_point,
)
from shepherd_training.experiments.leaderboard.comparing import Paired, paired, winners
from shepherd_training.experiments.leaderboard.entries import Entry, stored_agents, stored_runs
from shepherd_training.experiments.leaderboard.origins import is_scripted
from shepherd_training.reports import intervals


class Spread(NamedTuple):
    """The results of one recipe's policies, from several training seeds."""

    seeds: Sequence[int]
    episodes: Sequence[int]
    figures: Mapping[str, Sequence[float]]
    """The policies' means, by metric."""


@dataclasses.dataclass(frozen=True)
class Standing:
    board: Board
    entries: Sequence[Entry]
    runs: Sequence[Entry]
    """Further policies from the recipe of `learned`."""

    @property
    def metrics(self) -> list[str]:
        """The metrics that the board is judged by."""
        if self.board.has_cells:
            return ["success_rate"]
        on_flocks = ["success_rate", "completion_step", "control_cost"]
        return on_flocks if self.board.has_flock else ["mean_return"]

    @property
    def spread(self) -> Spread | None:
        if not self.runs:
            return None
        runs = self.by_training_seed()
        estimates = [run.estimates() for run in runs.values()]
        figures = {
            name: [value for each in estimates if (value := each[name].value) is not None]
            for name in self.metrics
        }
        return Spread(list(runs), [len(run.pooled().ticks) for run in runs.values()], figures)

    @property
    def everyone(self) -> list[Entry]:
        return [*self.entries, *self.runs]

    @property
    def own_entries(self) -> list[Entry]:
        """The entries in the board's own folder, runs included."""
        return [each for each in self.everyone if each.board.name == self.board.name]

    def entry(self, agent: str) -> Entry | None:
        return next((entry for entry in self.entries if entry.agent == agent), None)

    def against_paper(self, entry: Entry, metric: str) -> Paired | None:
        """The comparison with the paper's shepherd, if that has played and is another agent."""
        paper = self.entry(PAPER)
        return None if paper is None or paper is entry else paired(entry, paper, metric)

    def by_training_seed(self) -> dict[int, Entry]:
        """The runs, and the learned dog unless one of them has its seed."""
        dogs = filter(None, [self.entry(LEARNED), *self.runs])
        by_seed = {dog.origin.training_seed: dog for dog in dogs}
        return {seed: by_seed[seed] for seed in sorted(s for s in by_seed if s is not None)}

    def as_data(self) -> dict[str, Any]:
        """The object that `leaderboard --json` prints."""
        return {
            "board": self.board.name,
            "env": self.board.tasks[0].name,
            "agents": [self._row(entry) for entry in self.entries],
            "training_seeds": [self._row(dog) for dog in self.by_training_seed().values()],
            "winners": {m: [each.agent for each in winners(self.entries, m)] for m in self.metrics},
        }

    def _row(self, entry: Entry) -> dict[str, Any]:
        episodes, estimates = entry.pooled(), entry.estimates()
        row = {
            "agent": entry.agent,
            "episodes": len(episodes.ticks),
            **metric_columns({name: estimates[name] for name in self.metrics}),
            "training_seed": entry.origin.training_seed,
            "teacher": entry.origin.teacher,
            "against_paper": {
                name: {"episodes": pair.episodes, "ratio": pair.ratio}
                | metric_columns({"difference": pair.difference})
                for name in self.metrics
                if (pair := self.against_paper(entry, name))
            },
        }
        if self.board.is_plane:
            row["points"] = [
                {"num_sheep": sheep, "neighbours": neighbours}
                | metric_columns({"success_rate": at})
                for (sheep, neighbours), at in success_by_point(entry).items()
            ]
        return row


def read_standings(folder: Path) -> list[Standing]:
    """The standing of every board that has entries there."""
    standings = []
    for board in all_boards():
        entries, runs = stored_agents(folder, board), stored_runs(folder, board)
        if not (entries or runs):
            continue
        if board.base:
            entries += [
                each for each in stored_agents(folder, board.base) if is_scripted(each.agent)
            ]
        order = {agent: place for place, agent in enumerate(board.agents)}
        entries.sort(key=lambda entry: order.get(entry.agent, len(order)))
        standings.append(Standing(board, entries, runs))
    return standings


def success_by_point(entry: Entry) -> dict[tuple[int, int], intervals.Estimate]:
    """The success on the plane, by sheep and neighbours."""
    return {
        plane_point(entry.board.tasks[place]): intervals.rate(entry.played[place].success)
        for place in sorted(entry.played)
    }


def worst_points(entry: Entry) -> list[tuple[int, int]]:
    """The points of the plane with the least success."""
    rates = {point: rate.value or 0.0 for point, rate in success_by_point(entry).items()}
    return [point for point, rate in rates.items() if rate == min(rates.values())]
