"""The plan of a stress test. All of it is tried out here, before any work."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence

from shepherd_gym.conditions.variation import NUM_SHEEP
from shepherd_gym.engine.components import Components
from shepherd_training.experiments.stress.conditions import PlainLimit, limits_of, stress_tasks
from shepherd_training.experiments.stress.in_distribution import (
    is_in_distribution,
    trained_conditions,
)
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
    task: Task, agents: Sequence[str], seed: int, tell: Callable[[str], None]
) -> list[StressPlan]:
    """A plan for each agent. `tell` hears of any condition that the task cannot take."""
    tasks = stress_tasks(task)
    plain_trials = plan_trials(task, agents, seed, {})
    resolved = {}
    for condition, each in tasks.items():
        try:
            resolved[condition] = _components_of(each)
        except ValueError as reason:
            tell(f"The condition {condition} is left out on {task.name}: {reason}")
    plans = []
    for plain in plain_trials:
        trials = [dataclasses.replace(plain, task=tasks[c], condition=c) for c in resolved]
        trained = trained_conditions(plain.agent, task)
        known = {} if trained is None else resolved
        inside = {name: is_in_distribution(each, trained or []) for name, each in known.items()}
        plans.append(StressPlan(trials, limits_of(task).plain, inside))
    return plans


def _components_of(task: Task) -> list[Components]:
    components = task.components()
    only_varies = components[0].conditions.in_force.keys() == {"vary"}
    drawn = {name for each in components for name in each.sampler.variation.ranges}
    if only_varies and drawn <= {NUM_SHEEP}:
        raise ValueError("its flock has no parameter of behaviour to vary.")
    return components
