"""The default training settings of each env, read from recipes.toml."""

import functools
import tomllib
from collections import Counter
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from shepherd_gym.conditions.keywords import Conditions
from shepherd_gym.core.checks import check_int, check_name
from shepherd_gym.engine.storage import check_size
from shepherd_gym.observations.layout import Layout
from shepherd_training.learning.hyperparameters import (
    check_hyperparameters,
    split_settings,
    with_changes,
)
from shepherd_training.runs import MAX_STEPS, RANDOMISATION, Run
from shepherd_training.sb3.algorithms import ALGORITHMS
from shepherd_training.tasks.seeds import MAX_SEED
from shepherd_training.tasks.task import Task, has_flock

MAX_BUFFER_NUMBERS = 1_000_000_000
_SMALLEST_IMAGE = 36
_NOT_HYPERPARAMETERS = ("algorithm", "keywords", *ALGORITHMS)
_ABOUT_CERTAIN_FLOCKS = {"flock", "params", "vary", "max_steps"}


def plan_run(
    task: Task,
    folder: Path,
    algo: str | None = None,
    steps: int | None = None,
    seed: int = 0,
    recipe: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Run:
    """The run that the task's recipe, or the one named, describes. Nothing is written.

    The `settings` change the env or the learner.
    """
    task, changes = split_settings(task, settings or {})
    chosen = _recipe_for(task, recipe)
    algorithm = check_name("algorithm", algo or chosen["algorithm"], ALGORITHMS)
    shared = {name: value for name, value in chosen.items() if name not in _NOT_HYPERPARAMETERS}
    hyperparameters = chosen[algorithm] | shared | ({"recipe": recipe} if recipe else {})
    hyperparameters = with_changes(hyperparameters, algorithm, changes)
    default_steps = hyperparameters.pop("steps")

    # A herd without single sheep has no choice of observation or frame.
    keywords = chosen["keywords"] if has_flock(task) else {}
    given = {*task.keywords, *task.keywords.get("params", {})}
    if RANDOMISATION in hyperparameters:
        _fit_randomisation(hyperparameters, task)
    task = Task(task.env_id, keywords).with_settings(task.keywords)
    first, *_ = components = task.components()
    check_size([each.shape for each in components], hyperparameters["n_envs"])
    run = Run(
        folder,
        task,
        algorithm,
        steps=check_int("steps", default_steps if steps is None else steps, 1, MAX_STEPS),
        seed=check_int("seed", seed, 0, MAX_SEED),
        hyperparameters=hyperparameters,
        action_repeat=first.stated_repeat,
        layout=dict(first.layout),
    )
    _check_buffer(run)
    _check_image(run, first.sensor.space)
    _check_curriculum(run, given)
    return run


def _fit_randomisation(hyperparameters: dict[str, Any], task: Task) -> None:
    """A user's own level, sizes, limit, conditions or flocks take the place of the recipe's."""
    scheduled = {name for stage in hyperparameters["curriculum"] for each in stage for name in each}
    if "max_steps" in scheduled:
        scheduled.add("max_ticks")  # the same limit
    if task.keywords.keys() & {"max_steps", *scheduled, *Conditions.names()}:
        del hyperparameters["curriculum"]
    shares = {flock: share for flock, share in hyperparameters[RANDOMISATION].items() if share}
    if task.keywords.keys() & _ABOUT_CERTAIN_FLOCKS:
        flocks = Counter(task.flocks)
        shares = {flock: count * shares.get(flock, 1) for flock, count in flocks.items()}
    hyperparameters[RANDOMISATION] = shares


def check_learner(run: Run) -> None:
    """Hold a stored run, which may have been edited, to the limits of a new one."""
    check_hyperparameters(run.algorithm, run.hyperparameters | run.hyperparameters["policy_kwargs"])
    _check_buffer(run)


def _check_buffer(run: Run) -> None:
    recipe, observation_size = run.hyperparameters, Layout(run.layout).size
    on_policy = "n_steps" in recipe
    kept = recipe["n_envs"] * recipe["n_steps"] if on_policy else 2 * recipe["buffer_size"]
    if (numbers := kept * run.frames * observation_size) > MAX_BUFFER_NUMBERS:
        raise ValueError(
            f"The learner's buffer of observations would hold {numbers:,} numbers, and "
            f"{MAX_BUFFER_NUMBERS:,} are allowed: observe fewer sheep or pixels, or keep fewer "
            "steps."
        )


def _check_image(run: Run, space: Box) -> None:
    if len(space.shape) != 3 or space.dtype != np.uint8:
        return
    if min(space.shape[1:]) < _SMALLEST_IMAGE:
        raise ValueError(
            f"Stable-Baselines3's CNN needs an image, channels first, of at least "
            f"{_SMALLEST_IMAGE} pixels a side, not {space.shape}. For `grid`, raise grid_size."
        )
    if "imitation" in run.hyperparameters:
        raise ValueError(
            "This recipe first copies a shepherd, and would keep every image that it meets. "
            "Leave out --recipe, or choose another observation."
        )


def _check_curriculum(run: Run, given: set[str]) -> None:
    for settings in (settings for stage in run.curriculum for settings in stage):
        if taken := sorted(given & settings.keys()):
            raise ValueError(f"This recipe's curriculum sets {taken[0]}: leave it out of --set.")
        layout = run.task.with_settings(settings).components()[0].layout
        if dict(layout) != run.layout:
            raise ValueError(
                f"With {settings}, this recipe's curriculum changes the observation's size: "
                "choose an observation that is the same size for any flock."
            )


def _recipe_for(task: Task, name: str | None) -> dict[str, Any]:
    text = resources.files(__package__).joinpath("recipes.toml").read_text(encoding="utf-8")
    tables = tomllib.loads(text)
    own = tables.get(task.name, {})
    own = _merged(tables.get(own.pop("base", None), {}), own)
    named = own.pop("named", {})
    if name is not None and not named:
        raise ValueError(f"{task.name} has only its default recipe: leave out --recipe.")
    picked = {} if name is None else named[check_name("recipe", name, named)]
    seeing = tables["observation"].get(str(task.keywords.get("observation")), {})
    if "observation" in task.keywords and not task.components()[0].layout.is_flat:
        own, seeing = {}, tables["shaped"]
    own = {} if picked.pop("alone", False) else own
    ppo = _merged(own, picked).get("ppo", {})
    recipe = _merged(tables["default"], tables["after_imitation"] if "imitation" in ppo else {})
    recipe = functools.reduce(_merged, [own, seeing, picked], recipe)
    if not recipe.pop("for_teams", False) and task.num_dogs > 1:
        recipe = _merged(recipe, tables["team"])
    if RANDOMISATION in ppo:  # the lengths in the other tables are for a single flock
        recipe["ppo"]["steps"] = ppo["steps"]
    return recipe


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    return {**base} | {
        name: _merged(base.get(name, {}), value) if isinstance(value, Mapping) else value
        for name, value in changes.items()
    }
