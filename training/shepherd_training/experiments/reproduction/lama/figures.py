"""The smallest team against the number of targets, and the time against the team."""

from collections.abc import Iterator

import numpy as np

from shepherd_training.experiments.reproduction.charts import Chart, Series, Subplot, swept
from shepherd_training.experiments.reproduction.lama.claims import (
    GROUP_FACTORS,
    TRIAL_SECONDS,
    seconds,
    smallest_teams,
)
from shepherd_training.experiments.reproduction.lama.experiments import LAMA
from shepherd_training.experiments.reproduction.study import Studies, Study


def charts(studies: Studies) -> Iterator[Chart]:
    teams = studies["teams"]
    yield Chart("teams", [_smallest(teams)], columns=1, shape=0.42)
    sizes = dict.fromkeys(teams.along("num_sheep").tolist())
    yield Chart("times", [_times(teams, targets) for targets in sizes], columns=2, shape=0.55)


def _smallest(study: Study) -> Subplot:
    series = []
    for place, (agent, factor) in enumerate(GROUP_FACTORS.items()):
        smallest = smallest_teams(study.having(agent=agent))
        series.append(Series(agent, [*smallest], [*smallest.values()], colour=place))
        targets = np.linspace(min(smallest), max(smallest))
        driver = "the rule" if agent == LAMA else "its own PPO"
        label = f"{factor:.2f} √M, the authors' group with {driver}"
        line = factor * np.sqrt(targets)
        series.append(Series(label, targets, line, "published line", colour=place))
    return Subplot("The smallest team that wins most episodes", "Targets, M", "Dogs", series)


def _times(study: Study, targets: int) -> Subplot:
    series = [
        swept(agent, study.having(agent=agent, num_sheep=targets), "num_dogs", seconds)
        for agent in GROUP_FACTORS
    ]
    if trial := {dogs: time for (size, dogs), time in TRIAL_SECONDS.items() if size == targets}:
        series.append(Series("trial", [*trial], [*trial.values()], "published points", colour=0))
    return Subplot(f"{targets} targets", "Dogs", "Median time to success (s)", series)
