"""A user's SB3 zip as a `Network`, if one can play just as the zip does."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from shepherd_baselines.learned.network import Layer, Network
from shepherd_baselines.learned.normaliser import Normaliser
from shepherd_training.evaluation.loaded_agent import same_bounds
from shepherd_training.evaluation.networks import cannot_hold, check_alike, layers_of
from shepherd_training.evaluation.sb3_import.adapters import load_unwrapped
from shepherd_training.evaluation.sb3_import.training_setup import NAME_A_WRAPPER, TrainingSetup
from shepherd_training.sb3.algorithms import load_sb3_policy
from shepherd_training.sb3.sets import set_extractor_of
from shepherd_training.tasks.task import Task
from shepherd_training.tasks.values import describe

_ACTIONS = Box(-1, 1, (2,))
_UNSEEN_IN_SHAPES = ("observation", "frame", "action_repeat")


def export_zip(task: Task, path: Path, constants: Mapping[str, Any]) -> tuple[Network, list[str]]:
    """The network, and what the user should know. Where a benchmark would warn, this refuses."""
    model = load_sb3_policy(path)
    try:
        return _export(task, model, path, constants)
    except ValueError as error:
        limit = " An exported dog cannot hold a wrapper." if NAME_A_WRAPPER in str(error) else ""
        raise ValueError(f"{path}: {error}{limit}") from error


def _export(
    task: Task, model: Any, path: Path, constants: Mapping[str, Any]
) -> tuple[Network, list[str]]:
    parts = layers_of(model)
    setup = TrainingSetup(task, model, path, constants)
    if names := setup.wrapper_names:
        raise cannot_hold(
            f"the wrapper {', '.join(names)}",
            "If it changes neither observations nor actions, add ,wrapper=none to the zip's path",
        )
    played = Task(task.env_id, task.world | setup.keywords)
    agent = load_unwrapped(setup, played, played.components()[0].stated_repeat, 1, False)
    senses, layout = agent.keywords_used, agent.components[0].layout
    if not layout.is_flat:
        raise cannot_hold(f"a policy on observation={senses['observation']}, which is no vector")
    stated = {*constants, *task.keywords}
    unknown = {name: senses[name] for name in _UNSEEN_IN_SHAPES if name not in stated}
    if unknown and not setup.is_recorded:
        raise ValueError(
            f"It does not record its {' or '.join(unknown)}. Add to the zip's path what it was "
            f"trained with, each as ,NAME=VALUE. The env's own are {describe(unknown)}."
        )
    if setup.doubts:
        raise ValueError(" ".join(setup.doubts))
    if setup.frames > 1 and not (setup.padding or setup.zoo):
        raise ValueError(
            "Add to the zip's path what stood before an episode's first frame: ,padding=zero for "
            "VecFrameStack, or ,padding=reset for FrameStackObservation with its default padding."
        )

    if setup.frames > 1 and parts["lstm"]:
        raise cannot_hold("both stacked frames and an LSTM")

    notes = list(setup.notes)
    network = Network(
        layers=_rescaled(setup, parts.pop("layers")),
        **parts,
        frames=setup.frames,
        padding=setup.padding if setup.padding and setup.frames > 1 else "zero",
        normaliser=_normaliser(setup.normaliser(layout), setup.frames, layout.size),
        action_repeat=senses.pop("action_repeat"),
        senses=senses,
        layout={name: list(shape) for name, shape in layout.items()},
        command="",
    )
    if network.normaliser and network.encoder and set_extractor_of(model)._version == 1:
        raise cannot_hold("the SheepSetExtractor of release 1.0 under VecNormalize")
    check_alike(network, agent.policy)
    return network, notes


def _rescaled(setup: TrainingSetup, layers: list[Layer]) -> list[Layer]:
    """The layers, with their actions brought from the policy's bounds to the env's."""
    space, last = setup.model.action_space, layers[-1]
    if same_bounds(space, _ACTIONS):
        return layers
    if not setup.rescale:
        raise cannot_hold(f"actions in {space!s:.80} that are not rescaled")
    if last.activation == "tanh":  # SB3 stretches these to its bounds, which the wrapper undoes
        return layers
    middle, half = (space.high + space.low) / 2, (space.high - space.low) / 2
    parts = last.weight / half, (last.bias - middle) / half
    weight, bias = (part.astype(np.float32) for part in parts)
    return [*layers[:-1], Layer(weight, bias, last.activation)]


def _normaliser(saved: Any, frames: int, size: int) -> Normaliser | None:
    if saved is None:
        return None
    mean, deviation = saved.obs_rms.mean, np.sqrt(saved.obs_rms.var + saved.epsilon)
    shape = (frames, size) if mean.size == frames * size else (size,)
    mean, deviation = (np.array(each, np.float64).reshape(shape) for each in (mean, deviation))
    return Normaliser(mean, deviation, float(saved.clip_obs))
