"""One agent's episodes on one board, kept as an ordinary benchmark file."""

import dataclasses
import hashlib
import itertools
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

import shepherd_gym
from shepherd_gym.core.files import contents, write_bytes
from shepherd_training.evaluation.episodes import Episodes
from shepherd_training.evaluation.metrics import estimate_metrics
from shepherd_training.experiments.benchmark import Result, read_results, save_results
from shepherd_training.experiments.leaderboard.boards import Board, plane_point
from shepherd_training.experiments.leaderboard.origins import Origin
from shepherd_training.experiments.sweeps.trials import Trial
from shepherd_training.jobs import join_episodes
from shepherd_training.reports.intervals import Estimate

SEED = 0
"""The benchmark seed of every entry."""

SECONDS = "processor_seconds"
"""The key of a row that lists what its work items took."""

_RUNS, EARLIER = "seeds", "earlier"
_LONGEST_NAME = 60
_LONGEST_ITEM = 1e9  # seconds


@dataclasses.dataclass
class Entry:
    board: Board
    agent: str
    path: Path
    origin: Origin
    played: dict[int, Episodes] = dataclasses.field(default_factory=dict)
    """The first episodes of the seed, by their task's place in the board."""
    seconds: dict[int, list[float]] = dataclasses.field(default_factory=dict)
    """The processor time of each work item, by place, wherever all of it is on record."""
    version: str = dataclasses.field(default_factory=lambda: shepherd_gym.__version__)
    """The version of shepherd-gym that played them."""
    supersedes: bool = False
    """Whether its file holds episodes that cannot be reused. Saving sets them aside."""
    senses: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def load(cls, board: Board, path: Path) -> Self:
        results, document = read_results(path)
        if (seed := document["seed"]) != SEED:
            raise ValueError(f"{path} holds the episodes of seed {seed!r:.40}, not of {SEED}.")
        try:
            origin = Origin(**document.get("origin", {}))
        except TypeError as error:
            raise ValueError(f"{path} is damaged: {error}.") from None
        made_with = document.get("made_with")
        version = made_with.get("shepherd-gym") if isinstance(made_with, dict) else None
        entry = cls(board, results[0].trial.agent, path, origin, version=str(version or "unknown"))
        entry.senses = results[0].trial.senses
        tasks = [(task.name, task.keywords) for task in board.tasks]
        for result, row in zip(results, document["results"], strict=True):
            task = result.trial.task.name, result.trial.task.keywords
            if task not in tasks:
                raise ValueError(
                    f"{path} holds {task[0]} with {task[1] or 'its defaults'}, which is not "
                    f"played on the board {board.name}."
                )
            if result.trial.agent != entry.agent or tasks.index(task) in entry.played:
                raise ValueError(f"{path} must hold one agent, and each setting once.")
            entry.played[tasks.index(task)] = result.episodes
            if SECONDS in row:
                entry.seconds[tasks.index(task)] = _checked_seconds(row[SECONDS], path)
        return entry

    def count(self, place: int) -> int:
        return len(self.played[place].ticks) if place in self.played else 0

    def only(self, places: Collection[int]) -> Self:
        """A copy with the episodes of these tasks alone."""
        played = {place: each for place, each in self.played.items() if place in places}
        return dataclasses.replace(self, played=played)

    def pooled(self) -> Episodes:
        return join_episodes([vars(episodes) for episodes in self.played.values()])

    def estimates(self) -> dict[str, Estimate]:
        found = estimate_metrics(self.pooled())
        if self.repeats_one_episode:
            return {name: Estimate(each.value, None) for name, each in found.items()}
        return found

    @property
    def repeats_one_episode(self) -> bool:
        """Whether all its episodes are the same, so that an interval would mislead."""
        return not self.board.is_random and not np.ptp(self.pooled().returns)

    @property
    def success_rate(self) -> float:
        return float(self.pooled().success.mean())

    @property
    def processor_seconds(self) -> float | None:
        """The total processor time; None unless every episode's is on record."""
        timed = self.seconds.keys() == self.played.keys()
        return sum(map(sum, self.seconds.values())) if timed else None

    @property
    def is_complete(self) -> bool:
        wanted = self.board.episodes_for(self.agent)
        return all(self.count(place) >= wanted for place in range(len(self.board.tasks)))

    def append(self, place: int, episodes: Episodes, seconds: float | None = None) -> None:
        if seconds is None:
            self.seconds.pop(place, None)
        elif place in self.seconds or place not in self.played:
            self.seconds.setdefault(place, []).append(round(seconds, 3))
        parts = [self.played[place], episodes] if place in self.played else [episodes]
        self.played[place] = join_episodes([vars(part) for part in parts])

    def trial(self, place: int) -> Trial:
        task, names = self.board.tasks[place], ("num_sheep", "neighbours")
        point = dict(zip(names, plane_point(task), strict=True)) if self.board.is_plane else {}
        condition = self.board.conditions[place] if self.board.conditions else None
        return Trial(task, self.agent, SEED, point=point, condition=condition, senses=self.senses)

    def save(self) -> None:
        if self.path.exists() and self.supersedes:
            _set_aside(self.path)
        elif self.path.exists():  # another command may have come further meanwhile
            stored = self.load(self.board, self.path)
            for place, episodes in stored.played.items():
                if stored.count(place) >= self.count(place):
                    self.played[place] = episodes
                    self.seconds.pop(place, None)
                    if place in stored.seconds:
                        self.seconds[place] = stored.seconds[place]
        results = [self._result(place) for place in sorted(self.played)]
        save_results(results, self.path, origin=vars(self.origin))
        self.supersedes = False

    def _result(self, place: int) -> Result:
        further = {SECONDS: self.seconds[place]} if place in self.seconds else {}
        return Result(self.trial(place), self.played[place], further)


def _checked_seconds(seconds: Any, path: Path) -> list[float]:
    if not isinstance(seconds, list) or not all(
        isinstance(each, int | float) and 0 <= each < _LONGEST_ITEM for each in seconds
    ):
        raise ValueError(f"{path} is damaged: its {SECONDS} cannot be {seconds!r:.40}.")
    return seconds


def _set_aside(path: Path) -> None:
    places = (path.parent / EARLIER / f"{path.stem}-{number}.json" for number in itertools.count(1))
    write_bytes(next(place for place in places if not place.exists()), path.read_bytes())


def agent_path(folder: Path, board: Board, agent: str) -> Path:
    name = re.sub(r"[^a-z0-9]+", "-", agent.lower())[-_LONGEST_NAME:].strip("-")
    if name != agent:
        name += "_" + hashlib.sha256(agent.encode(errors="replace")).hexdigest()[:8]
    return folder / board.name / f"{name}.json"


def run_path(folder: Path, board: Board, training_seed: int) -> Path:
    return folder / board.name / _RUNS / f"{training_seed}.json"


def stored_agents(folder: Path, board: Board) -> list[Entry]:
    entries = _load_all(folder / board.name, board)
    for entry in entries:
        if entry.path != (proper := agent_path(folder, board, entry.agent)):
            raise ValueError(f"{entry.path} holds {entry.agent}, whose file must be {proper}.")
    return entries


def stored_runs(folder: Path, board: Board) -> list[Entry]:
    return _load_all(folder / board.name / _RUNS, board)


def _load_all(folder: Path, board: Board) -> list[Entry]:
    return [Entry.load(board, path) for path in contents(folder) if path.match("[!.]*.json")]
