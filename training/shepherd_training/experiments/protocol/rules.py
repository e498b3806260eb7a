"""The protocol's rules. They never change: other rules would get another version."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

from shepherd_training.experiments.sweeps.trials import Trial, plan_trials
from shepherd_training.tasks.task import UNSEEN_FLOCKS, Task
from shepherd_training.tasks.tracks import tasks_of

BUDGET = 5_000_000
"""Steps of the env that one policy may learn from."""
EPISODES = 100

TASK, SEED = "{job}", "{seed}"

Lineup = list[dict[str, str]]
"""For each run, each task's agent."""


class Cell(NamedTuple):
    task: str
    flock: str
    is_held_out: bool


@dataclasses.dataclass(frozen=True)
class Rules:
    """Those of a track of version 2, or without a track those of version 1."""

    track: str | None = None

    @property
    def version(self) -> int:
        return 1 if self.track is None else 2

    @property
    def seeds(self) -> list[int]:
        return list(range(3 if self.track is None else 5))

    @functools.cached_property
    def tasks(self) -> dict[str, Task]:
        if self.track is not None:
            return tasks_of(self.track)
        names = "Gather", "Pen", "Course", "Shed"
        return {name.lower(): Task(f"Shepherd-{name}-v0") for name in names}

    @property
    def cells(self) -> list[Cell]:
        """Each task on its training flocks, and but for Shed on the held-out ones."""
        held_out = (*UNSEEN_FLOCKS, *["ewes"] * (self.track is not None))
        return [
            Cell(name, flock, flock in held_out)
            for name, task in self.tasks.items()
            for flock in (*task.flocks, *held_out * (name != "shed"))
        ]

    def lineup(self, pattern: str, seeds: Sequence[int] | None = None) -> Lineup:
        """A pattern without a seed stands for a single run."""
        if seeds and SEED not in pattern:
            raise ValueError(f"--seeds fills in {SEED}, which {pattern} does not have.")
        return [
            {name: pattern.replace(TASK, name).replace(SEED, str(seed)) for name in self.tasks}
            for seed in (seeds or self.seeds)[: None if SEED in pattern else 1]
        ]

    def trials(self, lineup: Lineup) -> list[Trial]:
        """Run by run, a trial for each of the `cells`."""
        return [
            trial
            for agents in lineup
            for name, flock, _ in self.cells
            for trial in plan_trials(
                self.tasks[name].with_settings({"flock": flock}), [agents[name]], 0, {}
            )
        ]
