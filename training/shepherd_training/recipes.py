"""The default training settings of each env, read from recipes.toml."""

import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from shepherd_gym.checks import check_int, check_name
from shepherd_training.algorithms import ALGORITHMS
from shepherd_training.runs import Run
from shepherd_training.seeds import MAX_SEED
from shepherd_training.task import Task, has_flock

MAX_STEPS = 10**12


def plan_run(
    task: Task, folder: Path, algorithm: str | None = None, steps: int | None = None, seed: int = 0
) -> Run:
    """The run that the task's recipe describes, with these choices. Nothing is written."""
    recipe = _recipe_for(task)
    algorithm = check_name("algorithm", algorithm or recipe["algorithm"], ALGORITHMS)
    hyperparameters = recipe[algorithm] | {"reward_scale": recipe["reward_scale"]}
    default_steps = hyperparameters.pop("steps")

    # A herd without single sheep has no choice of observation or frame.
    keywords = recipe["keywords"] if has_flock(task) else {}
    task = Task(task.env_id, {**keywords, **task.keywords})
    simulation = task.simulation(hyperparameters["n_envs"])
    return Run(
        folder,
        task,
        algorithm,
        steps=check_int("steps", default_steps if steps is None else steps, 1, MAX_STEPS),
        seed=check_int("seed", seed, 0, MAX_SEED),
        hyperparameters=hyperparameters,
        action_repeat=simulation.action_repeat,
        layout=dict(simulation.sensor.layout),
    )


def _recipe_for(task: Task) -> dict[str, Any]:
    text = resources.files(__package__).joinpath("recipes.toml").read_text(encoding="utf-8")
    recipes = tomllib.loads(text)
    recipe = _merged(recipes["default"], recipes.get(task.name, {}))
    if "imitation" in recipe["ppo"]:
        recipe["ppo"] = _merged(recipe["ppo"], recipes["after_imitation"])
    return recipe if task.keywords.get("num_dogs", 1) == 1 else _merged(recipe, recipes["team"])


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    return {**base} | {
        name: _merged(base.get(name, {}), value) if isinstance(value, Mapping) else value
        for name, value in changes.items()
    }
