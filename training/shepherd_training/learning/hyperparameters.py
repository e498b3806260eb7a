"""The settings of a learner that `--set` and `--sweep` may change."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from shepherd_gym.core.checks import check_float, check_int, check_name
from shepherd_gym.core.limits import MAX_ENVS
from shepherd_training.tasks.task import Task

CHANGED = "changed"
"""The key under which a run keeps the hyperparameters that its recipe did not choose."""

_MOST_LAYERS, _WIDEST_LAYER = 8, 1024
_OF_THE_POLICY = ("net_arch", "log_std_init")
_FRAMES, _TRENDS = 4, [30, 3]

_Check = Callable[[str, Any], Any]


def _number(low: float, high: float) -> _Check:
    return partial(check_float, low=low, high=high)


def _count(low: int, high: int) -> _Check:
    return partial(check_int, low=low, high=high)


def _widths(name: str, value: Any) -> list[int]:
    if not (isinstance(value, list) and 0 < len(value) <= _MOST_LAYERS):
        raise ValueError(
            f"{name} must list the widths of 1 to {_MOST_LAYERS} layers, as [64,64] does, "
            f"not {value!r:.40}."
        )
    return [check_int(f"A width in {name}", width, 1, _WIDEST_LAYER) for width in value]


def _choice(*names: str) -> _Check:
    return lambda name, value: check_name(name, "none" if value is None else value, names)


_SHARED = {
    "encoder": _choice("none", "set", "sectors"),
    "memory": _choice("none", "frames", "trends"),
    "learning_rate": _number(1e-9, 1),
    "gamma": _number(0, 1),
    "n_envs": _count(1, MAX_ENVS),
    "batch_size": _count(2, 1_000_000),
    "net_arch": _widths,
    "reward_scale": _number(1e-9, 1e9),
}
_OFF_POLICY = _SHARED | {
    "tau": _number(0, 1),
    "buffer_size": _count(1, 100_000_000),
    "learning_starts": _count(0, 100_000_000),
    "gradient_steps": _count(1, 1000),
}
_CHECKS = {
    "ppo": _SHARED
    | {
        "memory": _choice("none", "frames", "trends", "recurrent"),
        "n_steps": _count(2, 1_000_000),
        "n_epochs": _count(1, 1000),
        "gae_lambda": _number(0, 1),
        "clip_range": _number(1e-9, 10),
        "ent_coef": _number(0, 10),
        "log_std_init": _number(-10, 2),
    },
    "sac": _OFF_POLICY,
    "td3": _OFF_POLICY,
}
NAMES = tuple(dict.fromkeys(name for checks in _CHECKS.values() for name in checks))


def split_settings(task: Task, settings: Mapping[str, Any]) -> tuple[Task, dict[str, Any]]:
    """The task with the env's settings, and the learner's. A name that both have is the env's."""
    own = task.with_settings({k: v for k, v in settings.items() if k == "flock"}).setting_names()
    changes = {name: value for name, value in settings.items() if name in NAMES and name not in own}
    for name in settings.keys() - changes.keys():
        check_name("setting", task.model_class.default_params.spelt(name), [*own, *NAMES])
    return task.with_settings({k: v for k, v in settings.items() if k not in changes}), changes


def check_hyperparameters(algorithm: str, values: Mapping[str, Any]) -> None:
    for name, check in _CHECKS[algorithm].items():
        if name in values:
            check(name, values[name])


def with_changes(
    recipe: dict[str, Any], algorithm: str, changes: Mapping[str, Any]
) -> dict[str, Any]:
    """A recipe's hyperparameters with a user's changes."""
    checks, kind = _CHECKS[algorithm], f"hyperparameter of {algorithm.upper()}"
    given = {name: checks[check_name(kind, name, checks)](name, changes[name]) for name in changes}
    policy = {name: value for name, value in given.items() if name in _OF_THE_POLICY}
    others = {name: value for name, value in given.items() if name not in policy}
    others["policy_kwargs"] = recipe["policy_kwargs"] | policy
    if encoder := others.pop("encoder", None):
        recipe = with_only(recipe, sheep_set=encoder == "set", sectors=encoder == "sectors")
    memory = others.pop("memory", None)
    if recipe.get("sheep_set") and memory == "trends":
        raise ValueError("encoder=set takes no trends, since a row is not always the same sheep's.")
    if recipe.get("sheep_set") and recipe.get("trends"):
        memory = memory or "frames"
    if memory:
        recipe = with_only(
            recipe,
            frames=memory == "frames" and _FRAMES,
            trends=memory == "trends" and (recipe.get("trends") or _TRENDS),
            recurrent=memory == "recurrent",
        )
    return recipe | others | ({CHANGED: given} if given else {})


def with_only(recipe: dict[str, Any], **rivals: Any) -> dict[str, Any]:
    """The recipe with those of these entries that are in force, and without the others."""
    return {name: value for name, value in (recipe | rivals).items() if value or name not in rivals}
