"""The training setup of an SB3 model: what stood between it and its env.

From the weakest source to the strongest: the labels on the model's spaces, the env that a live
model still has or the files beside a zip, the task's keywords, and the agent's constants.
"""

import dataclasses
import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gymnasium import ActionWrapper

from shepherd_baselines.learned.history import PADDINGS
from shepherd_baselines.learned.network import MAX_FRAMES
from shepherd_gym.core.checks import check_int, check_name, load_object
from shepherd_gym.engine.labels import label_of
from shepherd_gym.observations.layout import Layout
from shepherd_gym.observations.registry import OBSERVATIONS
from shepherd_training.evaluation.sb3_import import zoo
from shepherd_training.evaluation.sb3_import.normaliser import (
    find_normaliser,
    is_plain,
    load_normaliser,
    was_normalised,
)
from shepherd_training.sb3.sets import set_extractor_of
from shepherd_training.tasks.task import Task, agent_keywords, observation_keywords
from shepherd_training.tasks.values import describe

NAME_A_WRAPPER = "add ,wrapper=module:function to the zip's path, to wrap the env as in training"
_CONSTANTS = ("normaliser", "frames", "padding", "rescale", "wrapper")
_NO_PART_OF_THE_WORLD = ("action_repeat", "num_threads", "render_mode", "reward")


class TrainingSetup:
    """How a model was trained. `path` is that of its zip, if it was just loaded from one."""

    def __init__(
        self, task: Task, model: Any, path: Path | None, constants: Mapping[str, Any]
    ) -> None:
        for name in constants:
            check_name("constant of an SB3 model", name, [*_CONSTANTS, *agent_keywords()])
        self.model, self._path, self._constants = model, path, constants
        folder = path and zoo.zoo_folder(path)
        self.zoo = zoo.read_zoo_settings(folder) if folder else None
        self.notes: list[str] = []
        """What the user should know. Whoever puts something before the model adds to them."""
        self.doubts: list[str] = []
        """A question for each thing that the notes only assume. An export needs the answers."""
        self.keywords = self._find_keywords(task)
        """How the dog senses, and its `action_repeat`."""
        self.wrappers, self.vec_wrappers = self._find_wrappers()
        self.knows_wrappers = "wrapper" in constants or self.zoo is not None
        self.frames = check_int("frames", constants.get("frames", self._frames()), 1, MAX_FRAMES)
        self.padding, self.rescale = constants.get("padding"), constants.get("rescale")
        if self.padding is not None:
            check_name("padding", self.padding, PADDINGS)
        if self.rescale not in (None, True, False):
            raise ValueError(f"rescale must be true or false, not {self.rescale!r:.80}.")

    def _find_keywords(self, task: Task) -> dict[str, Any]:
        model, in_zoo = self.model, self.zoo.keywords if self.zoo else {}
        # SB3 keeps a model's first spaces, with their label, when it trains on in another env.
        first = {} if self.zoo and self.zoo.fine_tuned else _label(model)
        last = _label(model.env) if getattr(model, "_last_obs", None) is not None else {}
        self._source = ". It does not record how it was trained: set these if they were otherwise."
        self.is_recorded = bool(last or first or self.zoo)
        if last or self.zoo:
            self._source = ", as it was trained."
        elif first:
            self._source = ", as in its first env. If it was trained on in another, set that one's."

        trained = _overridden(last or first, in_zoo)
        self._asked = asked = _overridden(_overridden({}, task.keywords), self._constants)
        if overruled := {k: v for k, v in trained.items() if asked.get(k, v) != v}:
            instead = describe({name: asked[name] for name in overruled})
            self.notes.append(f"records {describe(overruled)}, but plays with {instead} as asked.")
        # Every agent meets the task's world, so the Zoo's is only mentioned.
        if other := {
            name: value
            for name, value in Task(task.env_id, in_zoo).world.items()
            if name not in _NO_PART_OF_THE_WORLD
            and describe({name: value}) != describe({name: task.keywords.get(name)})
        }:
            self.notes.append(f"was trained with {describe(other)}. Set these too, to test it so.")
        return _overridden(trained, asked)

    def note_keywords(self, used: Mapping[str, Any]) -> None:
        """Name the keywords in force that nobody has asked for, with their source."""
        fields = dataclasses.fields(OBSERVATIONS[used["observation"]])
        used = {**used, **{field.name: used.get(field.name, field.default) for field in fields}}
        if brought := {name: value for name, value in used.items() if name not in self._asked}:
            self.notes.insert(0, f"plays with {describe(brought)}{self._source}")

    def _find_wrappers(self) -> tuple[list[zoo.Wrapper], list[zoo.Wrapper]]:
        if self.zoo and "wrapper" not in self._constants:
            return zoo.load_wrappers(self.zoo.env_wrapper), zoo.load_wrappers(self.zoo.vec_wrapper)
        if (wrapper := self._constants.get("wrapper")) is None:
            return [], []
        if isinstance(wrapper, str) and ":" in wrapper:
            wrapper = load_object(wrapper)
        if not callable(wrapper):
            raise ValueError(
                "wrapper must be none, or module:function for a function from an env to the "
                f"wrapped env, not {wrapper!r:.80}."
            )
        return [functools.partial(wrapper)], []

    @property
    def wrapper_names(self) -> list[str]:
        wrappers = self.wrappers + self.vec_wrappers
        return [getattr(each.func, "__name__", "its wrapper") for each in wrappers]

    def _frames(self) -> int:
        from stable_baselines3.common.vec_env import VecFrameStack, unwrap_vec_wrapper

        if self.zoo:
            return self.zoo.frames
        env = getattr(self.model, "env", None)
        if env and (stack := unwrap_vec_wrapper(env, VecFrameStack)):
            return int(stack.stacked_obs.n_stack)
        extractor = set_extractor_of(self.model)
        return int(extractor.frames) if extractor and not self.wrappers else 1

    def had_action_wrapper(self) -> bool:
        """A wrapper's own space has no label. A live model's env also shows one without a space."""
        from stable_baselines3.common.env_util import is_wrapped

        if label_of(self.model.observation_space) and not label_of(self.model.action_space):
            return True
        loop = getattr(getattr(self.model, "env", None), "unwrapped", None)
        return any(is_wrapped(env, ActionWrapper) for env in getattr(loop, "envs", ()))

    def warn_of_a_wrapper(self, what: str) -> None:
        """No refusal, since a wrapper that keeps the bounds may be harmless."""
        if not self.knows_wrappers:
            self.notes.append(
                f"was trained under a wrapper of its {what}, and plays without it. If that "
                f"matters, {NAME_A_WRAPPER}."
            )
            self.doubts.append(
                f"It was trained under a wrapper of its {what}, which a file cannot hold. If that "
                "changed none of them, add ,wrapper=none to the zip's path."
            )

    def normaliser(self, layout: Layout) -> Any:
        """The `VecNormalize` to play through, if any."""
        named = "normaliser" in self._constants
        found = self._constants["normaliser"] if named else self._find_normaliser(layout)
        place = "of its env"
        if found is not None and not hasattr(found, "normalize_obs"):
            path = Path(found if isinstance(found, os.PathLike) else str(found)).expanduser()
            found, place = load_normaliser(path), f"in {path}"
        if found is None or not found.norm_obs:
            return None
        self.notes.append(f"plays through the VecNormalize {place}.")
        seen, steps = getattr(found.obs_rms, "count", 0), getattr(self.model, "num_timesteps", 0)
        if seen and steps and abs(seen - steps) > 0.01 * steps + 3 * self.model.n_envs:
            self.notes[-1] += f" That has seen {seen:,.0f} observations, and the model {steps:,}."
        return found

    def _find_normaliser(self, layout: Layout) -> Any:
        model, beside = self.model, self._path and find_normaliser(self._path)
        if live := getattr(model, "_vec_normalize_env", None):
            return live
        if extractor := set_extractor_of(model):
            layout = Layout(extractor.layout)
        last = getattr(model, "_last_obs", None)
        # A model that was fitted without `learn` shows nothing, so a file beside it counts.
        needed = None if beside and last is None else was_normalised(model, layout)
        if needed is None and self.zoo:
            needed = self.zoo.normalised
        if needed is not False and beside:
            return beside
        name_it = "add ,normaliser=FILE to the zip's path, for the file from VecNormalize.save"
        if needed:
            raise ValueError(
                "The policy was trained under VecNormalize, whose statistics are not in a zip and "
                f"were not found beside it: {name_it}, or ,normaliser=none if norm_obs was False."
            )
        if needed is None:
            self.notes.append(f"plays without a normaliser. If it was trained with one, {name_it}.")
            self.doubts.append(
                f"It may have been trained under VecNormalize: {name_it}, or ,normaliser=none."
            )
        # Only its label tells whether a user's shaped observation of floats is the env's own.
        vouched = not layout.is_flat and label_of(model.observation_space)
        if last is not None and not (vouched or is_plain(last, layout)):
            self.warn_of_a_wrapper("observations")
        return None


def _label(owner: Any) -> dict[str, Any]:
    spaces = (getattr(owner, name, None) for name in ("observation_space", "action_space"))
    return next(filter(None, map(label_of, spaces)), {})


def _overridden(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with the agent's own among the `changes`. Another observation drops the old one's."""
    changes = {name: value for name, value in changes.items() if name in agent_keywords()}
    if changes.get("action_repeat") is None:
        changes.pop("action_repeat", None)
    if "observation" in base and changes.get("observation") not in (None, base["observation"]):
        base = {name: value for name, value in base.items() if name not in observation_keywords()}
    return {**base, **changes}
