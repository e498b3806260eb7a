"""Adapters between a user's SB3 model and a task, so that it plays as it was trained."""

import collections
import copy
import dataclasses
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gymnasium.spaces import Box

from shepherd_baselines.learned.sheep_list import with_rows_of
from shepherd_gym.compiler.jit import Array
from shepherd_gym.engine.labels import label_of
from shepherd_gym.observations.layout import Layout, describe_difference
from shepherd_training.evaluation.loaded_agent import (
    LoadedAgent,
    mismatch,
    same_bounds,
    senses_mates,
)
from shepherd_training.evaluation.sb3_import.normaliser import was_normalised
from shepherd_training.evaluation.sb3_import.training_setup import NAME_A_WRAPPER, TrainingSetup
from shepherd_training.evaluation.sb3_import.wrapped_env import WrappedEnv
from shepherd_training.runs import Run
from shepherd_training.sb3.sets import accept_any_flock, set_extractor_of
from shepherd_training.sb3.stacking import StackingPolicy
from shepherd_training.tasks.task import Task
from shepherd_training.tasks.values import describe

_WITHOUT_A_ZIP = "A loaded model has no path: give its zip, or a Match the same as agent_params."


def load_sb3_agent(
    task: Task,
    model: Any,
    path: Path | None,
    constants: Mapping[str, Any],
    num_envs: int,
    or_fewer: bool,
    for_storing: bool,
) -> LoadedAgent:
    """Load a model. The task sets the world and the reward, and its training sets the rest."""
    try:
        setup = TrainingSetup(task, model, path, constants)
        as_trained = Task(task.env_id, task.world | setup.keywords)
        # A reward's weights may depend on the task's repeat, and must be the same for every agent.
        played = as_trained if for_storing else Task(task.env_id, task.world | as_trained.senses)
        ticks = as_trained.components()[0].stated_repeat
        if setup.wrappers or setup.vec_wrappers:
            agent = LoadedAgent(played.components(), num_envs, ticks)
            agent = _through_wrappers(setup, agent, as_trained, for_storing)
        else:
            agent = load_unwrapped(setup, played, ticks, num_envs, or_fewer)
    except ValueError as error:
        raise ValueError(f"{path}: {error}" if path else f"{error} {_WITHOUT_A_ZIP}") from error
    return agent.with_notes(*setup.notes)


def check_run_zip(run: Run, path: Path, model: Any, actions: Box) -> list[str]:
    """Notes on a zip in a run folder, where a user may have saved one that was trained on."""
    own = label_of(actions) | {"action_repeat": run.action_repeat}
    label, shape = label_of(model.action_space), model.observation_space.shape
    if (
        model.action_space != actions
        or any(label.get(name, own[name]) != own[name] for name in ("frame", "action_repeat"))
        or was_normalised(model, Layout(run.layout, shape if len(shape) > 1 else None))
    ):
        raise ValueError(
            f"{path} was not trained as the run in its folder was: under VecNormalize, or with "
            "other actions. Move it to a folder of its own."
        )
    note = (
        f"plays as the dog of the run in its folder, with {describe(own)}. If it was trained on "
        "in another env, move it to a folder of its own, and set that env's."
    )
    return [] if path in (run.policy_path, run.checkpoint_path, run.early_path) else [note]


def load_unwrapped(
    setup: TrainingSetup, task: Task, ticks: int | None, num_envs: int, or_fewer: bool
) -> LoadedAgent:
    model = setup.model
    if extractor := set_extractor_of(model):
        mates = "mates" in extractor.layout
    else:
        mates = senses_mates(task, model.observation_space, setup.frames)
    first, *_ = components = task.components(mates)
    setup.note_keywords(LoadedAgent(components, num_envs, ticks).keywords_used)
    dogs = 1 if model.action_space.shape == (2,) else first.num_dogs
    policy, normalises = _adapt(setup, first.layout, *first.spaces(dogs))
    if or_fewer and normalises and num_envs > 1:
        # torch rounds a batch otherwise than a single row, and a flock magnifies the difference.
        num_envs = 1
    return LoadedAgent(components, num_envs, ticks, policy=policy, dogs_in_row=dogs)


def _through_wrappers(
    setup: TrainingSetup, agent: LoadedAgent, task: Task, for_storing: bool
) -> LoadedAgent:
    """Each env of the match gets wrappers of its own."""
    setup.note_keywords(agent.keywords_used)
    setup.notes.append(f"plays through {', '.join(setup.wrapper_names)}.")
    envs: dict[int, WrappedEnv] = collections.defaultdict(
        lambda: WrappedEnv(task, setup.wrappers, setup.vec_wrappers, for_storing)
    )
    spaces = envs[0].env.observation_space, envs[0].env.action_space
    policy, _ = _adapt(setup, agent.components[0].layout, *spaces)
    if not envs.pop(0).repeats_itself(policy):
        setup.notes.append(
            "does not play an episode twice alike through these wrappers. If one keeps running "
            "statistics, restore those of training in it, and stop their updates."
        )
    return dataclasses.replace(
        agent,
        function=lambda env, observation: envs[env].next_action(policy, observation),
        on_start=lambda env, seed: envs[env].start(seed),
    )


def _adapt(
    setup: TrainingSetup, layout: Layout, observations: Any, actions: Any
) -> tuple[Any, bool]:
    """The policy that takes these observations and gives these actions, and if it normalises."""
    policy, taken = _network(setup, layout, observations)
    policy = _rescaled(setup, policy, actions)
    normaliser = setup.normaliser(layout)
    shape = normaliser.observation_space.shape if normaliser else None
    if normaliser and shape not in (taken, observations.shape):
        raise ValueError(
            f"The VecNormalize has statistics for observations of shape {shape}, and the env's "
            f"have {observations.shape}. It must be this dog's own, and it fits only as many "
            "listed sheep as in training."
        )
    # VecNormalize may have stood on either side of the stacking.
    if normaliser and shape == taken:
        policy = _MappedPolicy(policy, before=normaliser.normalize_obs)
    if taken != observations.shape:
        own_axis = len(taken) > len(observations.shape)
        padding = setup.padding or ("reset" if own_axis else "zero")
        axis = -1 if taken[0] == observations.shape[0] else 1
        policy = StackingPolicy(policy, setup.frames, padding, None if own_axis else axis)
        note = f"plays on {setup.frames} stacked frames, with padding={padding}."
        if not (own_axis or setup.padding or setup.zoo):
            note += " That suits VecFrameStack; a flattened FrameStackObservation needs reset."
        setup.notes.append(note)
    if normaliser and shape != taken:
        policy = _MappedPolicy(policy, before=normaliser.normalize_obs)
    return policy, normaliser is not None


def _network(setup: TrainingSetup, layout: Layout, given: Any) -> tuple[Any, Any]:
    """The network to ask, and the shape of the observations that it takes."""
    model, frames, trained = setup.model, setup.frames, setup.model.observation_space
    if (extractor := set_extractor_of(model)) and given.shape == (layout.size,):
        if difference := describe_difference(with_rows_of(layout, extractor.layout), layout):
            raise ValueError(f"The policy was trained {difference}: set its keywords.")
        if frames == extractor.frames and trained.shape != (frames * layout.size,):
            accept_any_flock(network := copy.copy(getattr(model, "policy", model)))
            return network, (frames * layout.size,)
    are_boxes = isinstance(trained, Box) and isinstance(given, Box)
    fitting = _frames_in(trained.shape, given.shape) if are_boxes else int(trained == given)
    if fitting != frames:
        advice = f"set the keywords that it was trained with, or {NAME_A_WRAPPER}."
        if fitting:
            advice = (
                f"if it stacks frames, add ,frames={fitting} to the zip's path, and also "
                f",padding=reset if its first frame stood for those before it. Else {advice}"
            )
        advice += "".join(f" It {note}" for note in setup.notes)
        raise ValueError(f"{mismatch('observation_space', trained, given)}: {advice}")
    # VecNormalize gives an image other bounds, and leaves those of a vector.
    explained = setup.knows_wrappers or (not layout.is_flat and was_normalised(model, layout))
    if are_boxes and not (explained or same_bounds(trained, given)):
        raise ValueError(
            f"The policy's observations were in {trained!s:.80}, so a wrapper changed them: "
            f"{NAME_A_WRAPPER}, or ,wrapper=none to play without one."
        )
    return model, trained.shape


def _frames_in(stack: tuple[int, ...], frame: tuple[int, ...]) -> int:
    """How many frames make this stack, joined or on an axis of their own; 0 if it is none."""
    frames = math.prod(stack) // math.prod(frame)
    joined = (frames * frame[0], *frame[1:]), (*frame[:-1], frames * frame[-1])
    return frames if stack in (*joined, (frames, *frame)) else 0


def _rescaled(setup: TrainingSetup, policy: Any, given: Any) -> Any:
    trained = setup.model.action_space
    are_boxes = isinstance(trained, Box) and isinstance(given, Box)
    if trained.shape != given.shape if are_boxes else trained != given:
        raise ValueError(
            f"{mismatch('action_space', trained, given)}: set the keywords that it was trained "
            f"with, or {NAME_A_WRAPPER}."
        )
    if are_boxes and not same_bounds(trained, given):
        if setup.rescale is None:
            raise ValueError(
                f"{mismatch('action_space', trained, given)}, so a wrapper changed its actions. "
                "If that was RescaleAction, add ,rescale=true to the zip's path. Else "
                f"{NAME_A_WRAPPER}, or ,rescale=false to play the actions as they are."
            )
        if setup.rescale:
            setup.notes.append(f"plays with its actions rescaled from {trained!s:.80}.")
            slope = (trained.high - trained.low) / (given.high - given.low)
            offset = trained.low - slope * given.low
            return _MappedPolicy(policy, after=lambda actions: (actions - offset) / slope)
    if setup.rescale is None and setup.had_action_wrapper():
        setup.warn_of_a_wrapper("actions")
    return policy


@dataclasses.dataclass(frozen=True)
class _MappedPolicy:
    """A policy with SB3's `predict`, between a map of its observations and one of its actions."""

    policy: Any
    before: Callable[[Array], Array] = lambda observations: observations
    after: Callable[[Array], Array] = lambda actions: actions

    def predict(self, observations: Array, **options: Any) -> tuple[Array, Any]:
        actions, state = self.policy.predict(self.before(observations), **options)
        return self.after(actions), state
