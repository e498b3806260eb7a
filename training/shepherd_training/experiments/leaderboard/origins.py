"""An agent's origin: its fingerprint when it was measured, and how it was trained."""

import dataclasses
import hashlib
import json
import re
from collections import ChainMap
from collections.abc import Mapping
from typing import Any, get_type_hints

import numpy as np

from shepherd_baselines.learned.network import ADDED_BY_VERSION
from shepherd_baselines.learned.policy import Learned
from shepherd_baselines.policy import UnsuitableError
from shepherd_baselines.registry import agent_names, make_policy
from shepherd_baselines.tracking.observing import Observing
from shepherd_gym.core.named_files import fingerprint
from shepherd_gym.engine.labels import label_of
from shepherd_gym.observations.registry import OBSERVATIONS
from shepherd_training.evaluation.agents import ImportedAgent, NamedAgent, SavedAgent, parse_agent
from shepherd_training.evaluation.loading import load_agent
from shepherd_training.experiments.leaderboard.boards import LEARNED, OBSERVED
from shepherd_training.jobs.episodes import agent_files
from shepherd_training.jobs.own_code import modules_in, own_code
from shepherd_training.tasks.task import Task

_EXTRAS: dict[str, Any] = dict(ChainMap({"encoder": []}, *ADDED_BY_VERSION[:-1]))
"""The parts that a network may lack, with their values then. Stored rows count `conditions`."""


@dataclasses.dataclass(frozen=True)
class Origin:
    fingerprint: str | None = None
    """A hash of its weights, its constants and the user's own code in it."""
    training_seed: int | None = None
    """The seed of its training, if that is known."""
    teacher: str | None = None
    """The shepherd that it imitated first."""
    inside_training: list | None = None  # type: ignore[type-arg]  # `isinstance` must take it
    """The conditions, or a scenario's cells, that its training held, if that is on record."""

    def __post_init__(self) -> None:
        for name, kind in get_type_hints(type(self)).items():
            if not isinstance(value := getattr(self, name), kind):
                raise TypeError(f"its {name} cannot be {value!r:.40}")


def is_scripted(agent: str) -> bool:
    """Whether it reads the state, whatever the env's observation is. `generalist` does."""
    name = agent.partition(",")[0]
    return name in agent_names() and name != LEARNED and OBSERVED not in agent.split(",")


def origin_of(agent: str, task: Task) -> Origin:
    """Raises `UnsuitableError` for a dog that observes more or other than the task allows."""
    match parse_agent(agent):
        case NamedAgent(name, constants):
            shepherd = make_policy(name, task.components()[0], constants)
            tracks = isinstance(shepherd, Observing)
            shepherd = shepherd.inner if isinstance(shepherd, Observing) else shepherd
            if not isinstance(shepherd, Learned):
                code = own_code([type(shepherd).__module__])
                return Origin(_digest(dataclasses.asdict(shepherd.params) | code))
            network = shepherd.network
            if shepherd.params.weights and not tracks:  # a shipped dog fits the env's observation
                _check_senses(agent, network.senses, task)
            seed = re.search(r"--seed (\d{1,20})", network.command)
            # Without the parts that it lacks, so that a new kind of part outdates no stored row.
            parts = dataclasses.asdict(network).items()
            digest = _digest({part: it for part, it in parts if it != _EXTRAS.get(part, ...)})
            return Origin(digest, int(seed[1]) if seed else 0, network.teacher)
        case SavedAgent(_, run):
            digest = _digest(fingerprint(agent_files(agent)) | own_code(modules_in([agent])))
            if run is None:
                if task.senses:
                    played = load_agent(task, agent, 1, {}).components[0]
                    _check_senses(agent, label_of(played.spaces(1)[0]), task)
                return Origin(digest)
            _check_senses(agent, run.task.senses, task)
            teacher = run.hyperparameters.get("imitation", {}).get("teacher")
            return Origin(digest, run.seed, teacher)
        case ImportedAgent(_, constants):
            _check_senses(agent, {**task.senses, **constants}, task)
    return Origin(_digest(own_code(modules_in([agent]))))


def _check_senses(agent: str, senses: Mapping[str, Any], task: Task) -> None:
    # A trained dog brings its own observation, whatever the env's is.
    if task.senses and _observation(senses) != _observation(task.senses):
        raise UnsuitableError(
            f"{agent} was trained with {dict(senses)}, and this board allows only {task.senses}."
        )


def _observation(senses: Mapping[str, Any]) -> Any:
    """The observation's parameters, with the defaults filled in."""
    kind = OBSERVATIONS.get(senses.get("observation", ""))
    return kind and kind(**{name: senses[name] for name in kind.names() if name in senses})


def _digest(values: Mapping[str, Any]) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):  # as text, large weights would fill the memory
            return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        return repr(value)

    text = json.dumps(values, sort_keys=True, default=plain)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
