"""The fixed list of conditions, and the task that each of them makes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from shepherd_gym.conditions.keywords import OFF, Conditions
from shepherd_gym.core.checks import check_int
from shepherd_gym.core.limits import MAX_TICKS
from shepherd_training.tasks.task import Task, has_flock

_SINGLE: dict[str, dict[str, Any]] = {
    "none": {},
    "anywhere": {"start": "anywhere"},
    "scattered": {"start": "scattered"},
    "groups": {"start": "groups"},
    "varied": {"vary": 1.3},
    "very-varied": {"vary": 2},
    "individuals": {"individuality": 0.3},
    "late": {"delay": 2},
    "noisy": {"action_noise": 0.2, "sensor_noise": 0.02, "sensor_dropout": 0.1},
    "sluggish": {"max_acceleration": 0.25},
}
_COMBINED = ("anywhere", "varied", "individuals", "late", "noisy")
CONDITIONS: Mapping[str, Mapping[str, Any]] = _SINGLE | {
    "combined": {key: value for name in _COMBINED for key, value in _SINGLE[name].items()}
}
"""Each condition's keywords, by its name."""

LIMIT_FACTOR = 3
"""How many times the usual limit an episode may last, so that a longer task is no failure."""


PlainLimit = int | Mapping[str, int]
"""The last `completion_step` that is in time; in a scenario, by flock."""


class Limits(NamedTuple):
    plain: PlainLimit
    longer: Mapping[str, Any]
    """The keywords that give an episode `LIMIT_FACTOR` times as long."""


def limits_of(task: Task) -> Limits:
    first, *_ = flocks = task.components()
    for each in flocks:
        check_int("With --stress, max_ticks", each.max_ticks, 1, MAX_TICKS // LIMIT_FACTOR)
    longer = {"max_ticks": LIMIT_FACTOR * first.max_ticks}
    if not first.flock_name:
        return Limits(first.max_ticks, longer)
    plain = {each.flock_name: each.max_ticks // each.scenario.ticks_in_unit for each in flocks}
    steps = {"max_steps": {name: LIMIT_FACTOR * limit for name, limit in plain.items()}}
    return Limits(plain, steps if first.config.max_ticks is None else longer)


def stress_tasks(task: Task) -> dict[str, Task]:
    """The task under each condition, and under no other: a level's own are switched off.

    A scenario draws its own starts, so it has none of those.
    """
    if not has_flock(task):
        raise ValueError(
            f"{task.name} has no single sheep, so it takes no conditions: leave out --stress, "
            "or choose an id with sheep."
        )
    if given := [name for name in Conditions.names() if task.keywords.get(name) is not None]:
        raise ValueError(
            f"--stress sets the conditions itself, so it cannot take {given[0]}. Leave that out "
            "of --set, or leave out --stress to test under conditions of your own."
        )
    scenario, longer = task.components()[0].scenario, limits_of(task).longer
    own_starts = "start" not in scenario.keywords_taken
    off = {name: value for name, value in vars(OFF).items() if name in scenario.presets}
    tasks = {}
    for name, keywords in CONDITIONS.items():
        kept = {key: value for key, value in keywords.items() if key != "start" or not own_starts}
        if kept or not keywords:
            tasks[name] = Task(task.env_id, {**task.keywords, **off, **kept, **longer})
    return tasks
