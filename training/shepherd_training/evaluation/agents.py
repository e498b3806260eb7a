"""Parsing an agent's text into a shepherd's name, a saved model or an import."""

import dataclasses
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shepherd_baselines.agent import Agent
from shepherd_baselines.registry import agent_names
from shepherd_gym.core.parsing import BEFORE_A_CONSTANT, parse_constants, split_at_commas
from shepherd_training.runs import Run, load_run

_MODULE_AND_NAME = re.compile(r"\w[\w.-]*:\w+")


@dataclasses.dataclass(frozen=True)
class NamedAgent:
    """A shepherd's name, and the constants that follow it."""

    name: str
    constants: Mapping[str, Any]


@dataclasses.dataclass(frozen=True)
class SavedAgent:
    """An SB3 zip, and the run in whose folder it lies, if any, and the constants that follow it."""

    path: Path
    run: Run | None
    constants: Mapping[str, Any] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True)
class ImportedAgent:
    """`module:callable`, and the constants that follow it."""

    reference: str
    constants: Mapping[str, Any] = dataclasses.field(default_factory=dict)


def parse_agent(agent: Any) -> Any:
    """One of the three references for a text or a path; any other object stands for itself.

    Nothing is imported or unpickled. A shepherd's name wins over a path, and a path that exists
    over `module:callable`.
    """
    if isinstance(agent, os.PathLike):
        return _saved_agent(Path(agent))
    if not isinstance(agent, str):
        return agent
    name, *assignments = split_at_commas(agent)
    if name not in agent_names():
        path = Path(agent)
        if exists(agent):
            return _saved_agent(path)
        for comma in reversed(list(BEFORE_A_CONSTANT.finditer(agent))):
            if exists(head := agent[: comma.start()]):
                constants = parse_constants(agent[comma.end() :])
                return dataclasses.replace(_saved_agent(Path(head)), constants=constants)
        if re.search(r"\.py:\w+$", name):
            raise ValueError(
                f"Name a module, not the file in {agent}: my.dogs:act stands for act in my/dogs.py."
            )
        if re.search(r"[/\\]|\.(zip|npz)$", name):
            return _saved_agent(path)
    constants = parse_constants(",".join(assignments)) if assignments else {}
    if name not in agent_names() and _MODULE_AND_NAME.fullmatch(name):
        return ImportedAgent(name, constants)
    # An unknown name is not refused yet: the module in an env's id may still register it.
    return NamedAgent(name, constants)


def is_weights(text: str) -> bool:
    """Whether a dog to export is plain data: a weights file, or the agent `learned`."""
    is_learned = split_at_commas(text)[0] == "learned"
    return (is_learned or text.lower().endswith(".npz")) and not Path(text).is_dir()


def parse_agent_or_weights(text: str) -> Any:
    """As `parse_agent`, but a weights file stands for its policy."""
    if is_weights(text) and text.partition(",")[0] != "learned":
        return NamedAgent("learned", {"weights": text})
    return parse_agent(text)


def exists(path: str) -> bool:
    return os.path.exists(os.path.expanduser(path))  # noqa: PTH110, PTH111 (Path may raise)


def _saved_agent(path: Path) -> SavedAgent:
    path = path.expanduser()
    if path.is_dir():
        run = load_run(path)
        return SavedAgent(run.policy_path, run)
    if not path.is_file():
        raise FileNotFoundError(f"There is no run folder or SB3 zip at {path}.")
    if path.suffix == ".npz":
        raise ValueError(f"To play exported weights, give the agent as learned,weights={path}")
    return SavedAgent(path, load_run(path.parent) if Run.exists(path.parent) else None)


def agent_in(folder: Path) -> str:
    """The text for a run folder, even one that is called `learned` or `paper`."""
    text = str(folder)
    return f"./{text}" if split_at_commas(text)[0] in agent_names() else text


def name_of(agent: Any) -> str:
    """The agent's name in pictures and datasets."""
    if isinstance(agent, str | os.PathLike):
        return str(agent)
    if isinstance(agent, Agent):
        return agent.name
    return str(getattr(agent, "__name__", type(agent).__name__))
