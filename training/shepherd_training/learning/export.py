"""A run, an SB3 zip or a learned dog as plain arrays, with how it was trained."""

import dataclasses
import shlex
from pathlib import Path
from typing import Any, NamedTuple

from gymnasium import registry

from shepherd_baselines.learned.network import Network
from shepherd_baselines.registry import make_policy
from shepherd_gym.core.checks import check_name
from shepherd_gym.engine.config import EnvConfig
from shepherd_gym.observations.registry import OBSERVATIONS
from shepherd_training.evaluation.agents import (
    NamedAgent,
    SavedAgent,
    parse_agent,
    parse_agent_or_weights,
)
from shepherd_training.evaluation.loaded_agent import LoadedAgent
from shepherd_training.evaluation.networks import check_alike, network_of
from shepherd_training.evaluation.sb3_import.adapters import check_run_zip
from shepherd_training.evaluation.sb3_import.exporting import export_zip
from shepherd_training.learning.hyperparameters import CHANGED
from shepherd_training.runs import Run
from shepherd_training.sb3.algorithms import load_sb3_policy
from shepherd_training.tasks.task import Task
from shepherd_training.tasks.values import as_set_options

_NAME_THE_ENV = "name its id with --env, and any keywords with --set"


class Export(NamedTuple):
    network: Network
    task: Task | None
    """That of the dog, if it is known."""
    notes: list[str]


def export_agent(text: str, task: Task | None) -> Export:
    """The dog that an agent's text, or the path of a weights file, stands for."""
    match parse_agent(Path(text)) if Path(text).is_dir() else parse_agent_or_weights(text):
        case SavedAgent(path, Run() as run, constants):
            if task or constants:
                raise ValueError(
                    f"The run in {run.folder} records its env and how its dog was trained, so it "
                    "takes no --env, --set or constants."
                )
            model = run.load_policy() if path == run.policy_path else load_sb3_policy(path)
            network = export_policy(run, model)
            return Export(network, run.task, check_run_zip(run, path, model, _actions(run, model)))
        case SavedAgent(path, None, constants):
            if task is None:
                raise ValueError(f"An SB3 zip does not record its env: {_NAME_THE_ENV}.")
            network, notes = export_zip(task, path, constants)
            return Export(network, task, notes)
        case NamedAgent("learned", constants):
            return _export_learned(task, dict(constants))
    raise FileNotFoundError(
        f"{text} is no run folder, SB3 zip or weights file, nor the agent learned. Only a trained "
        "network can be exported."
    )


def _export_learned(task: Task | None, constants: dict[str, Any]) -> Export:
    for name in constants:
        check_name("constant of an exported dog", name, ["weights", "observation"])
    if task is None:
        if not constants.get("weights"):
            raise ValueError(f"Each env has a learned dog of its own: {_NAME_THE_ENV}.")
        network = Network.load(Path(str(constants["weights"])).expanduser())
        return Export(network, _trained_on(network), [])
    components = task.components()
    dog: Any = make_policy("learned", components[0], constants)
    senses = {name: value for name, value in dog.keywords_used.items() if name != "action_repeat"}
    layout = {name: list(shape) for name, shape in dog.layout.items()}
    notes = LoadedAgent(components, 1, 1, policies=[dog]).notes_on(task)
    return Export(dataclasses.replace(dog.network, senses=senses, layout=layout), task, notes)


def _trained_on(network: Network) -> Task | None:
    """The id in its command, if that is installed. A file must not have a module imported."""
    env_id = "".join(network.command.split()[2:3]).rpartition(":")[2]
    return Task(env_id) if env_id in registry else None


def complete_senses(network: Network, task: Task | None) -> dict[str, Any]:
    """Its `senses`, with the defaults that it would take from its env and its observation."""
    senses = dict(network.senses)
    if not {"observation", "frame"} <= senses.keys():
        if task is None:
            raise ValueError(f"These weights leave their senses to their env: {_NAME_THE_ENV}.")
        config = EnvConfig.from_keywords(task.model, senses)
        senses = {"observation": config.observation, "frame": config.frame}
        senses |= config.observation_settings
    own = {name: senses.pop(name) for name in ("observation", "frame")}
    if kind := OBSERVATIONS.get(own["observation"]):  # a user's may not be registered
        observation = kind(**senses)
        senses = {name: getattr(observation, name) for name in kind.names()}
    return own | senses


def export_policy(run: Run, model: Any = None) -> Network:
    """The network that gives the deterministic action of the run's policy, or of another model."""
    model = model or run.load_policy()
    network = dataclasses.replace(
        network_of(run, model),
        command=_command(run),
        conditions=run.conditions,
        flocks_met=run.flocks_met,
        teacher=teacher_of(run) or (start.teacher if (start := run.start) else None),
    )
    check_alike(network, run.as_policy(model))
    return network


def teacher_of(run: Run) -> str | None:
    """The agent that the run first copies: as it was asked for, or its recipe's."""
    if not (imitation := run.hyperparameters.get("imitation")):
        return None
    senses = imitation.get("constants", {}).get("senses")
    own = imitation["teacher"] + f",senses={senses}" * bool(senses)
    return str(run.hyperparameters.get("teacher", own))


def _actions(run: Run, model: Any) -> Any:
    """The run's action space. Where its id is not installed, the model's own must do."""
    try:
        return run.task.components()[0].spaces(1)[1]
    except (ImportError, OSError, ValueError):
        return model.action_space


def _command(run: Run) -> str:
    words = ["shepherd", "train", run.task.env_id]
    if recipe := run.hyperparameters.get("recipe"):
        words += ["--recipe", recipe]
    if track := run.hyperparameters.get("track"):
        words += ["--track", track]
    words += ["--algo", run.algorithm, "--steps", str(run.steps), "--seed", str(run.seed)]
    if "from" in run.hyperparameters:
        words += ["--from", run.hyperparameters["from"]]
    if "teacher" in run.hyperparameters:
        words += ["--teacher", run.hyperparameters["teacher"]]
    scheduled = {name for stage in run.curriculum for settings in stage for name in settings}
    keywords = {k: v for k, v in run.task.keywords.items() if k not in scheduled and not track}
    return shlex.join([*words, *as_set_options(keywords | run.hyperparameters.get(CHANGED, {}))])
