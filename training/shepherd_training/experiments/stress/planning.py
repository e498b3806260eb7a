"""The plan of a stress test. All of it is tried out here, before any work."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from shepherd_gym.conditions.variation import NUM_SHEEP
from shepherd_training.experiments.stress.conditions import PlainLimit, limits_of, stress_tasks
from shepherd_training.experiments.stress.in_distribution import inside_training
from shepherd_training.experiments.sweeps.trials import Trial, plan_trials
from shepherd_training.tasks.task import Task


@dataclasses.dataclass(frozen=True)
class StressPlan:
    """One agent's stress test on one task."""

    trials: Sequence[Trial]
    """A trial for each condition."""
    plain_limit: PlainLimit
    inside: Mapping[str, bool]
    """By condition, whether the agent was trained under it. Empty if that is not on record."""


def plan_stress(
    task: Task,
    agents: Sequence[str],
    seed: int,
    tell: Callable[[str], None],
    objects: Mapping[str, Any] = {},
) -> list[StressPlan]:
    """A plan for each agent. `tell` hears of any condition that the task cannot take."""
    tasks = stress_tasks(task)
    plain_trials = plan_trials(task, agents, seed, {}, objects)
    for condition in list(tasks):
        try:
            _check_condition(tasks[condition])
        except ValueError as reason:
            tell(f"The condition {condition} is left out on {task.name}: {reason}")
            del tasks[condition]
    return [
        StressPlan(
            [dataclasses.replace(plain, task=each, condition=name) for name, each in tasks.items()],
            limits_of(task).plain,
            {} if plain.agent in objects else inside_training(plain.agent, task, tasks),
        )
        for plain in plain_trials
    ]


def _check_condition(task: Task) -> None:
    components = task.components()
    only_varies = components[0].conditions.in_force.keys() == {"vary"}
    drawn = {name for each in components for name in each.sampler.variation.ranges}
    if only_varies and drawn <= {NUM_SHEEP}:
        raise ValueError("its flock has no parameter of behaviour to vary.")
