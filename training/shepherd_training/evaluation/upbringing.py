"""What stood between an SB3 model and its env in training, as far as that can be found out.

From the weakest source to the strongest: the labels on the model's spaces, the env that a live
model still has or the files beside a zip, the task's keywords, and the agent's constants.
"""

import dataclasses
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shepherd_baselines.network import MAX_FRAMES
from shepherd_gym.core.checks import check_int, check_name, load_object
from shepherd_gym.engine.labels import label_of
from shepherd_gym.observations.names import OBSERVATIONS
from shepherd_training.evaluation.agents import zip_constants
from shepherd_training.sb3.normaliser import find_normaliser
from shepherd_training.sb3.sets import set_extractor_of
from shepherd_training.sb3.stacking import PADDINGS
from shepherd_training.sb3.zoo import (
    Wrapper,
    ZooSettings,
    load_wrappers,
    read_zoo_settings,
    zoo_folder,
)
from shepherd_training.tasks.task import Task, observation_keywords
from shepherd_training.tasks.values import format_value

_NO_PART_OF_THE_WORLD = ("action_repeat", "num_threads", "render_mode", "reward")
_IF_FINE_TUNED = "If it was trained on in another env, set that one's."


@dataclasses.dataclass(frozen=True)
class Upbringing:
    keywords: dict[str, Any]
    """How the dog senses, and its `action_repeat`."""
    wrappers: list[Wrapper]
    vec_wrappers: list[Wrapper]
    frames: int
    padding: str | None
    normaliser_at_hand: Any
    """A path, a `VecNormalize`, or None. It may belong to another model."""
    zoo: ZooSettings | None
    constants: Mapping[str, Any]
    notes: list[str]


def find_upbringing(
    task: Task, model: Any, path: Path | None, constants: Mapping[str, Any]
) -> Upbringing:
    """`path` is that of the model's zip, if it has just been loaded from one."""
    for name in constants:
        check_name("constant of an SB3 model", name, zip_constants())
    if constants.get("rescale") not in (None, True, False):
        raise ValueError(f"rescale must be true or false, not {constants['rescale']!r:.80}.")
    folder = path and zoo_folder(path)
    zoo = read_zoo_settings(folder) if folder else None

    # SB3 keeps a model's first spaces, with their label, when it trains on in another env.
    last_env = (
        getattr(model, "env", None) if getattr(model, "_last_obs", None) is not None else None
    )
    trained = _label(last_env) or ({} if zoo and zoo.fine_tuned else _label(model))
    trained = _overridden(trained, _own(zoo.keywords) if zoo else {})
    asked = _overridden(_own(task.keywords), _own(constants))
    keywords = _overridden(trained, asked)
    is_certain = bool(zoo or _label(last_env))
    notes = [*_keyword_notes(task, trained, asked, keywords, is_certain), *_world_notes(task, zoo)]

    wrappers, vec_wrappers = _wrappers(constants, zoo)
    frames = constants.get("frames", zoo.frames if zoo else _frames_of(model, bool(wrappers)))
    padding = constants.get("padding")
    return Upbringing(
        keywords,
        wrappers,
        vec_wrappers,
        check_int("frames", frames, 1, MAX_FRAMES),
        None if padding is None else check_name("padding", padding, PADDINGS),
        find_normaliser(path) if path else getattr(model, "_vec_normalize_env", None),
        zoo,
        constants,
        notes,
    )


def _label(owner: Any) -> dict[str, Any]:
    spaces = (getattr(owner, name, None) for name in ("observation_space", "action_space"))
    return next(filter(None, map(label_of, spaces)), {})


def _own(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Those keywords that belong to a dog, not to the world that it is tested in."""
    names = {"observation", "frame", "action_repeat", *observation_keywords()}
    own = {name: value for name, value in keywords.items() if name in names}
    if own.get("action_repeat") is None:
        own.pop("action_repeat", None)
    return own


def _overridden(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Another observation does not inherit the keywords of the one that it replaces."""
    if "observation" in base and changes.get("observation") not in (None, base["observation"]):
        base = {name: value for name, value in base.items() if name not in observation_keywords()}
    return {**base, **changes}


def spelled(keywords: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={_as_text(value)}" for name, value in keywords.items())


def _as_text(value: Any) -> str:
    try:
        return format_value(value)
    except TypeError:  # the Zoo's files may hold any object
        return repr(value)


def _keyword_notes(
    task: Task,
    trained: Mapping[str, Any],
    asked: Mapping[str, Any],
    used: Mapping[str, Any],
    is_certain: bool,
) -> list[str]:
    plain = label_of(Task(task.env_id).simulation().spaces(1)[0])
    notes = []
    if trained and not is_certain:
        kind = OBSERVATIONS.get(used["observation"])
        defaults = {field.name: field.default for field in dataclasses.fields(kind)} if kind else {}
        if brought := {k: v for k, v in {**used, **defaults, **used}.items() if k not in asked}:
            notes.append(f"plays with {spelled(brought)}, as in its first env. {_IF_FINE_TUNED}")
    elif brought := {k: v for k, v in used.items() if k not in asked and v != plain.get(k)}:
        notes.append(f"plays with {spelled(brought)}, as it was trained.")
    if overruled := {k: v for k, v in trained.items() if asked.get(k, v) != v}:
        instead = spelled({name: asked[name] for name in overruled})
        notes.append(f"records {spelled(overruled)}, but plays with {instead} as asked.")
    unknown = {name: plain[name] for name in ("frame", "action_repeat") if name not in used}
    if unknown and not is_certain:
        notes.append(
            f"does not record how it was trained, and plays with {spelled(unknown)}. "
            "Set these if they were otherwise."
        )
    return notes


def _world_notes(task: Task, zoo: ZooSettings | None) -> list[str]:
    """Every agent meets the task's world, so the Zoo's is only mentioned."""
    world = Task(task.env_id, zoo.keywords if zoo else {}).world
    other = {
        name: value
        for name, value in world.items()
        if name not in _NO_PART_OF_THE_WORLD
        and _as_text(task.keywords.get(name)) != _as_text(value)
    }
    advice = "Set these too, to test it in the world that it knows."
    return [f"was trained with {spelled(other)}. {advice}"] if other else []


def _wrappers(
    constants: Mapping[str, Any], zoo: ZooSettings | None
) -> tuple[list[Wrapper], list[Wrapper]]:
    if "wrapper" not in constants:
        entries = (zoo.env_wrapper, zoo.vec_env_wrapper) if zoo else (None, None)
        return load_wrappers(entries[0]), load_wrappers(entries[1])
    if (wrapper := constants["wrapper"]) is None:
        return [], []
    if isinstance(wrapper, str) and ":" in wrapper:
        wrapper = load_object(wrapper)
    if not callable(wrapper):
        raise ValueError(
            "wrapper must be none, or module:function for a function from an env to the wrapped "
            f"env, not {wrapper!r:.80}."
        )
    return [functools.partial(wrapper)], []


def _frames_of(model: Any, is_wrapped: bool) -> int:
    from stable_baselines3.common.vec_env import VecFrameStack, unwrap_vec_wrapper

    if (env := getattr(model, "env", None)) and (stack := unwrap_vec_wrapper(env, VecFrameStack)):
        return int(stack.stacked_obs.n_stack)
    extractor = set_extractor_of(model)
    return int(extractor.frames) if extractor and not is_wrapped else 1
