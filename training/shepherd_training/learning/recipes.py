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

from shepherd_baselines.learned.network import Network
from shepherd_baselines.learned.sectors import Sectors
from shepherd_baselines.learned.sheep_list import SheepList
from shepherd_baselines.policy import UnsuitableError
from shepherd_gym.conditions.keywords import Conditions
from shepherd_gym.core.checks import check_int, check_name
from shepherd_gym.engine.components import Components
from shepherd_gym.engine.storage import check_size
from shepherd_gym.observations.layout import Layout
from shepherd_gym.observations.sensor import FlockSensor
from shepherd_training.learning import head_start
from shepherd_training.learning.hyperparameters import (
    check_hyperparameters,
    split_settings,
    with_changes,
)
from shepherd_training.runs import MAX_STEPS, RANDOMISATION, START, Run
from shepherd_training.sb3.algorithms import ALGORITHMS
from shepherd_training.tasks.seeds import MAX_SEED
from shepherd_training.tasks.task import Task, has_flock
from shepherd_training.tasks.tracks import check_unchanged, track_task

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
    teacher: str | None = None,
    start: str | None = None,
    track: str | None = None,
) -> Run:
    """The run that the task's recipe, or the one named, describes. Nothing is written.

    The `settings` change the env or the learner. `start` names weights to fine-tune.
    """
    if track is not None:
        if recipe or teacher or start:
            raise ValueError(
                "A track has its own recipe, no teacher and no trained weights: leave out "
                "--recipe, --teacher and --from, or --track."
            )
        task = track_task(track, task.name)
        check_unchanged(track, task, settings or {})
    asked, changes = split_settings(task, settings or {})
    network = head_start.load_start(start, asked) if start else None
    if network:
        asked = _with_senses_of(network, asked)
    if track is None:
        chosen = _recipe_for(asked, recipe, teacher, bool(start))
    else:
        chosen = _merged(_tables()["default"], _tables()["track"])
    algorithm = check_name("algorithm", algo or chosen["algorithm"], ALGORITHMS)
    is_taught = teacher not in (None, head_start.NO_TEACHER)
    if algorithm != "ppo" and (is_taught or start):
        raise ValueError(f"--teacher and --from are for PPO, and not for {algorithm.upper()}.")
    shared = {name: value for name, value in chosen.items() if name not in _NOT_HYPERPARAMETERS}
    named = {"recipe": recipe, "track": track, "teacher": teacher, "from": start}
    hyperparameters = chosen[algorithm] | shared | {k: v for k, v in named.items() if v}
    copies: dict[str, bytes] = {}
    if teacher and is_taught:
        entries, copies = head_start.parse_teacher(teacher)
        hyperparameters["imitation"] = hyperparameters.get("imitation", {}) | entries
    if network:
        if fixed := sorted(changes.keys() & {"net_arch", "memory", "encoder"}):
            raise ValueError(
                f"The weights of --from already fix {fixed[0]}: leave it out of --set."
            )
        hyperparameters = head_start.shaped_as(hyperparameters, network)
        copies[START] = network.as_bytes()
    hyperparameters = with_changes(hyperparameters, algorithm, changes)
    default_steps = hyperparameters.pop("steps")

    # A herd without single sheep has no choice of observation or frame.
    keywords = chosen["keywords"] if has_flock(asked) else {}
    given = {*asked.keywords, *asked.keywords.get("params", {})}
    if RANDOMISATION in hyperparameters:
        _fit_randomisation(hyperparameters, asked)
    trained = Task(asked.env_id, keywords).with_settings(asked.keywords)
    first, *_ = components = trained.components()
    check_size([each.shape for each in components], hyperparameters["n_envs"])
    _fit_encoder(hyperparameters, first)
    run = Run(
        folder,
        trained,
        algorithm,
        steps=check_int("steps", default_steps if steps is None else steps, 1, MAX_STEPS),
        seed=check_int("seed", seed, 0, MAX_SEED),
        hyperparameters=hyperparameters,
        action_repeat=first.stated_repeat,
        layout=dict(first.layout),
        copies=copies,
    )
    _check_buffer(run)
    _check_image(run, first.sensor.space)
    _check_curriculum(run, given)
    if network:
        head_start.check_start(run, network)
    if "imitation" in hyperparameters:
        try:
            head_start.check_teacher(run)
        except UnsuitableError:
            if teacher:
                raise
            # The recipe's own teacher may know no teams or added obstacles.
            return plan_run(task, folder, algo, steps, seed, recipe, settings, "none", start)
    return run


def _with_senses_of(network: Network, task: Task) -> Task:
    """The task with the network's senses and repeat, where it names none."""
    own = Task(task.env_id, task.world | network.senses)
    if network.action_repeat not in (None, own.components()[0].stated_repeat):
        own = Task(own.env_id, {"action_repeat": network.action_repeat, **own.keywords})
    return own.with_senses(task.senses)


def _fit_encoder(hyperparameters: dict[str, Any], components: Components) -> None:
    """An encoder needs a list of sheep, and sectors must know how the env scales lengths."""
    layout, sensor = components.layout, components.sensor
    if hyperparameters.get("sheep_set"):
        SheepList.of(layout)
    if hyperparameters.get("sectors"):
        Sectors.groups(layout)
    if hyperparameters.get("sectors") is True and isinstance(sensor, FlockSensor):
        [view] = sensor.views
        hyperparameters["sectors"] = round(float(view["field"] / view["near"]), 6)


def _fit_randomisation(hyperparameters: dict[str, Any], task: Task) -> None:
    """A user's own level, sizes, limit, conditions or flocks take the place of the recipe's."""
    scheduled = {name for stage in hyperparameters["curriculum"] for each in stage for name in each}
    if "max_steps" in scheduled:
        scheduled.add("max_ticks")  # the same limit
    if "sight_range" in scheduled:
        scheduled.add("vision_range")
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
            "Leave out --recipe and --teacher, or choose another observation."
        )
    if run.frames > 1:
        raise ValueError("An image takes memory=none or memory=recurrent.")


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


def _tables() -> dict[str, Any]:
    text = resources.files(__package__).joinpath("recipes.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)


def _recipe_for(task: Task, name: str | None, teacher: str | None, tunes: bool) -> dict[str, Any]:
    tables = _tables()
    own = tables.get(task.name, {})
    own = _merged(tables.get(own.pop("base", None), {}), own)
    named = own.pop("named", {})
    if name is not None and not named:
        raise ValueError(f"{task.name} has only its default recipe: leave out --recipe.")
    picked = {} if name is None else named[check_name("recipe", name, named)]
    observation = str(task.keywords.get("observation"))
    seeing = tables["observation"].get(observation, {})
    if "observation" in task.keywords and not task.components()[0].layout.is_flat:
        own, seeing = {}, tables["shaped"]
    own = {} if picked.pop("alone", False) else own
    by_sight, gentler, tuning = (own.pop(key, {}) for key in ("by_sight", "gentler", "fine_tuning"))
    if by_sight and observation in ("knn", "vision"):
        ranges = by_sight.pop("vision", {})
        own, seeing = _merged(_merged(own, by_sight), ranges if observation == "vision" else {}), {}
    own = _merged(own, tuning if tunes else {})
    gentler = _merged(gentler, picked.pop("gentler", {}))

    ppo = _merged(own, picked).get("ppo", {})
    has_own = "teacher" in ppo.get("imitation", {}) and not tunes
    taught = teacher != head_start.NO_TEACHER if teacher else has_own
    parts = [own, seeing, picked]
    if taught or tunes:
        parts = [tables["gentler"], *parts, gentler]
    recipe: dict[str, Any] = functools.reduce(_merged, parts, tables["default"])
    if not taught:
        recipe["ppo"].pop("imitation", None)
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
