"""An SB3 model from outside a run folder, played as it was trained or else refused."""

import copy
import dataclasses
import functools
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gymnasium import ActionWrapper
from gymnasium.spaces import Box

from shepherd_baselines.network import MAX_FRAMES, with_rows_of
from shepherd_gym.compiler.jit import Array
from shepherd_gym.engine.labels import label_of
from shepherd_gym.engine.simulation import Simulation
from shepherd_gym.observations.layout import Layout, describe_difference
from shepherd_training.evaluation.actors import PolicyActor, misfit, same_bounds
from shepherd_training.evaluation.binding import Player
from shepherd_training.evaluation.upbringing import Upbringing, find_upbringing
from shepherd_training.evaluation.wrapped import Twin, WrappedActor
from shepherd_training.sb3.algorithms import generators_kept
from shepherd_training.sb3.normaliser import (
    NormalisingPolicy,
    is_plain,
    load_normaliser,
    was_normalised,
)
from shepherd_training.sb3.sets import accept_any_flock, set_extractor_of
from shepherd_training.sb3.stacking import StackingPolicy
from shepherd_training.tasks.task import Task

_NAME_A_WRAPPER = "add ,wrapper=module:function to the zip's path, to wrap the env as in training"
_WITHOUT_A_ZIP = "A loaded model has no path: give its zip, or a Match the same as agent_params."


def sb3_player(
    task: Task,
    model: Any,
    num_envs: int,
    constants: Mapping[str, Any],
    *,
    path: Path | None = None,
    or_fewer: bool = False,
    for_storing: bool = False,
) -> Player:
    """The task sets the world and the reward; the model's training sets the rest."""
    try:
        upbringing = find_upbringing(task, model, path, constants)
        return _player(task, model, num_envs, upbringing, or_fewer, for_storing)
    except ValueError as error:
        raise ValueError(f"{path}: {error}" if path else f"{error} {_WITHOUT_A_ZIP}") from error


def _player(
    task: Task, model: Any, num_envs: int, upbringing: Upbringing, or_fewer: bool, for_storing: bool
) -> Player:
    as_trained = Task(task.env_id, task.world | upbringing.keywords)
    ticks = as_trained.simulation().stated_repeat
    # A reward's weights may depend on the task's repeat, and must be the same for every agent.
    played = as_trained if for_storing else Task(task.env_id, task.world | as_trained.senses)

    if upbringing.wrappers or upbringing.vec_wrappers:
        simulation = played.simulation(num_envs)
        wrappers = upbringing.wrappers, upbringing.vec_wrappers
        make_twin = functools.partial(Twin, as_trained, *wrappers, for_storing)
        twin = make_twin()
        spaces = twin.env.observation_space, twin.env.action_space
        fitting = _Fitting(model, upbringing, simulation, *spaces)
        policy = fitting.policy()
        with generators_kept():
            if not twin.repeats_itself(policy):
                fitting.notes.append(
                    "does not play an episode twice alike through these wrappers. If one keeps "
                    "running statistics, restore those of training in it, and stop their updates."
                )
        actor = WrappedActor(simulation, policy, make_twin)
        return Player(simulation, actor, ticks, actor.begin, tuple(fitting.notes))

    mates = _senses_mates(played, model, upbringing.frames)
    simulation = played.simulation(num_envs, always_sense_mates=mates)
    dogs = 1 if model.action_space.shape == (2,) else simulation.model.num_dogs
    fitting = _Fitting(model, upbringing, simulation, *simulation.spaces(dogs))
    policy = fitting.policy()
    if or_fewer and fitting.normalises:
        # torch rounds a batch otherwise than a single row, and a flock magnifies the difference.
        simulation = played.simulation(1, always_sense_mates=mates)
    act = PolicyActor(simulation, policy, dogs)
    return Player(simulation, act, ticks, notes=tuple(fitting.notes))


def _senses_mates(task: Task, model: Any, frames: int) -> bool:
    """PettingZoo gives even a lone dog the fields of its mates."""
    if extractor := set_extractor_of(model):
        return "mates" in extractor.layout
    seen = math.prod(model.observation_space.shape or ())
    alone, in_a_team = (
        task.simulation(always_sense_mates=mates).sensor.layout.size for mates in (False, True)
    )
    # If neither fits, the one that would with more frames gives the better advice.
    return seen == frames * in_a_team or (seen % in_a_team == 0 and seen % alone != 0)


@dataclasses.dataclass
class _Fitting:
    """Builds the policy that takes these observations and gives these actions."""

    model: Any
    upbringing: Upbringing
    simulation: Simulation
    observations: Any
    actions: Any
    notes: list[str] = dataclasses.field(default_factory=list)
    normalises: bool = False

    @property
    def _layout(self) -> Layout:
        return self.simulation.sensor.layout

    @property
    def _wrapper_is_settled(self) -> bool:
        return "wrapper" in self.upbringing.constants or self.upbringing.zoo is not None

    def policy(self) -> Any:
        upbringing = self.upbringing
        self.notes += upbringing.notes
        if wrappers := [*upbringing.wrappers, *upbringing.vec_wrappers]:
            names = (getattr(each.func, "__name__", "its wrapper") for each in wrappers)
            self.notes.append(f"plays through {', '.join(names)}.")

        policy, seen = self._network()
        policy = self._with_actions_fitted(policy)
        normaliser = self._normaliser()
        self.normalises = normaliser is not None
        shape = normaliser.observation_space.shape if normaliser else None
        if normaliser and shape not in (seen, self.observations.shape):
            raise ValueError(
                f"The VecNormalize has statistics for observations of shape {shape}, and the "
                f"env's have {self.observations.shape}. It must be this dog's own, and it fits "
                "only as many listed sheep as in training."
            )
        # VecNormalize may have stood on either side of the stacking.
        if normaliser and shape == seen:
            return self._stacking(NormalisingPolicy(policy, normaliser), seen)
        policy = self._stacking(policy, seen)
        return NormalisingPolicy(policy, normaliser) if normaliser else policy

    def _network(self) -> tuple[Any, Any]:
        """What to ask, and the shape that it takes."""
        model, frames = self.model, self.upbringing.frames
        trained, given = model.observation_space, self.observations
        network = getattr(model, "policy", model)
        if (extractor := set_extractor_of(network)) and given.shape == (self._layout.size,):
            needed = with_rows_of(self._layout, extractor.layout)
            if difference := describe_difference(needed, self._layout):
                raise ValueError(f"The policy was trained {difference}: set its keywords.")
            if frames == extractor.frames and trained.shape != (frames * self._layout.size,):
                accept_any_flock(network := copy.copy(network))
                return network, (frames * self._layout.size,)
        if not (isinstance(trained, Box) and isinstance(given, Box)):
            if trained != given or frames > 1:
                raise ValueError(f"{misfit('observation_space', trained, given)}: {self._advice()}")
        elif trained.shape not in _stacked_shapes(given.shape, frames):
            raise ValueError(f"{misfit('observation_space', trained, given)}: {self._advice()}")
        elif not (self._wrapper_is_settled or same_bounds(trained, given)):
            raise ValueError(
                f"The policy's observations were in {trained!s:.80}, so a wrapper changed them: "
                f"{_NAME_A_WRAPPER}, or ,wrapper=none to play without one."
            )
        return model, trained.shape

    def _advice(self) -> str:
        trained, given = self.model.observation_space.shape, self.observations.shape
        advice = f"set the keywords that it was trained with, or {_NAME_A_WRAPPER}."
        for frames in range(1, MAX_FRAMES + 1):
            if given and trained in _stacked_shapes(given, frames):
                advice = (
                    f"if it stacks frames, add ,frames={frames} to the zip's path, and also "
                    f",padding=reset if its first frame stood for those before it. Else {advice}"
                )
                break
        return " ".join([advice, *(f"It {note}" for note in self.upbringing.notes)])

    def _stacking(self, policy: Any, seen: Any) -> Any:
        frames = self.upbringing.frames
        if seen == self.observations.shape:
            return policy
        own_axis = len(seen) > len(self.observations.shape)
        padding = self.upbringing.padding or ("reset" if own_axis else "zero")
        note = f"plays on {frames} stacked frames, with padding={padding}."
        if not (own_axis or self.upbringing.padding or self.upbringing.zoo):
            note += " That suits VecFrameStack; a flattened FrameStackObservation needs reset."
        self.notes.append(note)
        return StackingPolicy(policy, frames, padding, own_axis=own_axis)

    def _with_actions_fitted(self, policy: Any) -> Any:
        trained, given = self.model.action_space, self.actions
        rescale = self.upbringing.constants.get("rescale")
        are_boxes = isinstance(trained, Box) and isinstance(given, Box)
        if trained.shape != given.shape if are_boxes else trained != given:
            raise ValueError(
                f"{misfit('action_space', trained, given)}: set the keywords that it was trained "
                f"with, or {_NAME_A_WRAPPER}."
            )
        if are_boxes and not same_bounds(trained, given):
            if rescale is None:
                raise ValueError(
                    f"{misfit('action_space', trained, given)}, so a wrapper changed its actions. "
                    "If that was RescaleAction, add ,rescale=true to the zip's path. Else "
                    f"{_NAME_A_WRAPPER}, or ,rescale=false to play the actions as they are."
                )
            if rescale:
                self.notes.append(f"plays with its actions rescaled from {trained!s:.80}.")
                return _RescalingPolicy(policy, trained, given)
        # No refusal, since a wrapper that keeps the bounds may be harmless.
        if _had_action_wrapper(self.model) and rescale is None and not self._wrapper_is_settled:
            self._warn_of_a_wrapper("actions")
        return policy

    def _warn_of_a_wrapper(self, what: str) -> None:
        self.notes.append(
            f"was trained under a wrapper of its {what}, and plays without it. If that matters, "
            f"{_NAME_A_WRAPPER}."
        )

    def _normaliser(self) -> Any:
        """The one to play through, if any."""
        source = self.upbringing.constants.get("normaliser", ...)
        if source is ...:
            source = self._normaliser_found()
        if source is None:
            return None
        normaliser, place = source, "of its env"
        if not hasattr(source, "normalize_obs"):
            path = Path(source if isinstance(source, os.PathLike) else str(source)).expanduser()
            normaliser, place = load_normaliser(path), f"in {path}"
        if not normaliser.norm_obs:
            return None
        self.notes.append(f"plays through the VecNormalize {place}.{self._age_of(normaliser)}")
        return normaliser

    def _normaliser_found(self) -> Any:
        model, at_hand, zoo = self.model, self.upbringing.normaliser_at_hand, self.upbringing.zoo
        if at_hand is not None and not isinstance(at_hand, Path):
            return at_hand  # a live model's own
        extractor = set_extractor_of(model)
        layout = Layout(extractor.layout) if extractor else self._layout
        last = getattr(model, "_last_obs", None)
        # A model that was fitted without `learn` shows nothing, so a file beside it counts.
        needed = None if at_hand and last is None else was_normalised(model, layout)
        if needed is None and zoo:
            needed = zoo.normalised
        if needed is not False and at_hand:
            return at_hand
        name_it = "add ,normaliser=FILE to the zip's path, for the file from VecNormalize.save"
        if needed:
            raise ValueError(
                "The policy was trained under VecNormalize, whose statistics are not in a zip and "
                f"were not found beside it: {name_it}, or ,normaliser=none if norm_obs was False."
            )
        if needed is None:
            self.notes.append(f"plays without a normaliser. If it was trained with one, {name_it}.")
        if not (self._wrapper_is_settled or last is None or is_plain(last, layout)):
            self._warn_of_a_wrapper("observations")
        return None

    def _age_of(self, normaliser: Any) -> str:
        """A warning if the statistics were saved at another time than the model."""
        seen = getattr(normaliser.obs_rms, "count", None)
        steps = getattr(self.model, "num_timesteps", None)
        if seen is None or not steps or abs(seen - steps) <= 0.01 * steps + 3 * self.model.n_envs:
            return ""
        return f" That has seen {seen:,.0f} observations, and the model {steps:,}."


def _had_action_wrapper(model: Any) -> bool:
    """A wrapper's own space has no label. A live model's env also shows one without a space."""
    from stable_baselines3.common.env_util import is_wrapped

    if label_of(model.observation_space) and not label_of(model.action_space):
        return True
    loop = getattr(getattr(model, "env", None), "unwrapped", None)
    return any(is_wrapped(env, ActionWrapper) for env in getattr(loop, "envs", ()))


def _stacked_shapes(shape: tuple[int, ...], frames: int) -> tuple[tuple[int, ...], ...]:
    return (*shape[:-1], frames * shape[-1]), (frames, *shape)


class _RescalingPolicy:
    """Follows SB3's `predict`, and maps one box of actions onto another."""

    def __init__(self, policy: Any, trained: Box, given: Box) -> None:
        self._policy = policy
        self._slope = (trained.high - trained.low) / (given.high - given.low)
        self._offset = trained.low - self._slope * given.low

    def predict(self, observations: Array, **options: Any) -> tuple[Array, Any]:
        actions, state = self._policy.predict(observations, **options)
        return (actions - self._offset) / self._slope, state
