"""The fixed list of conditions, and the task that each of them makes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from shepherd_gym.conditions.keywords import OFF, Conditions
from shepherd_gym.core.checks import check_int
from shepherd_gym.core.limits import MAX_TICKS
from shepherd_gym.engine.settings import Settings
from shepherd_gym.engine.setup import clock_of, jobs_by_flock, make_scenario
from shepherd_gym.scenarios.base import BatchScenario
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
    scenario, settings = _scenario_of(task)
    if not task.is_scenario:
        ticks = _plain_ticks(scenario, settings)
        return Limits(ticks, {"max_ticks": LIMIT_FACTOR * ticks})
    scenarios = jobs_by_flock(task.model, settings)
    plain = {name: _plain_ticks(*at) // at[0].ticks_in_unit for name, at in scenarios.items()}
    if settings.max_ticks is not None:
        return Limits(plain, {"max_ticks": LIMIT_FACTOR * settings.max_ticks})
    return Limits(
        plain, {"max_steps": {name: LIMIT_FACTOR * steps for name, steps in plain.items()}}
    )


def _plain_ticks(scenario: BatchScenario, settings: Settings) -> int:
    _, ticks = clock_of(scenario, settings)
    return check_int("With --stress, max_ticks", ticks, 1, MAX_TICKS // LIMIT_FACTOR)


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
    scenario, longer = _scenario_of(task)[0], limits_of(task).longer
    own_starts = scenario.judged_apart
    off = {name: value for name, value in vars(OFF).items() if name in scenario.presets}
    tasks = {}
    for name, keywords in CONDITIONS.items():
        kept = {key: value for key, value in keywords.items() if key != "start" or not own_starts}
        if kept or not keywords:
            tasks[name] = Task(task.env_id, {**task.keywords, **off, **kept, **longer})
    return tasks


def _scenario_of(task: Task) -> tuple[BatchScenario, Settings]:
    settings = Settings.from_keywords(task.model, task.keywords)
    return make_scenario(task.model, settings), settings
