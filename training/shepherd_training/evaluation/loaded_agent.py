"""A loaded agent, as a `Match` takes it, and the checks that all kinds of agent share."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from shepherd_baselines.policy import Policy
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import as_numbers
from shepherd_gym.engine.components import Components
from shepherd_gym.engine.labels import label_of
from shepherd_gym.engine.simulator import Simulator
from shepherd_training.tasks.task import Task
from shepherd_training.tasks.values import describe

STATE = "state"
"""In place of an observation's name, for an agent that reads the simulation."""


@dataclasses.dataclass(frozen=True)
class LoadedAgent:
    """An agent with the components that suit it. It has `policies`, a `policy` or a `function`."""

    components: list[Components]
    num_envs: int
    ticks: int | None
    """How long a decision is held. None is a step of whichever flock an episode has."""
    policies: list[Policy[Any]] | None = None
    """One of ours for each flock. It reads the batch."""
    simulation: Simulator | None = None
    """That of the env which the agent was made for, if any."""
    policy: Any = None
    """Has SB3's `predict`, and takes a row for every `dogs_in_row`: one dog, or the whole team."""
    dogs_in_row: int = 1
    function: Callable[[int, Array], Any] | None = None
    """From an env's index and its observation to its action."""
    on_start: Callable[[int, int], object] | None = None
    """Is told the env and the seed of each new episode."""
    notes: Sequence[str] = ()
    """What the user should know of how the agent is played."""

    @property
    def keywords_used(self) -> dict[str, Any]:
        """The env keywords by which the agent really senses and decides."""
        if self.policies:
            return dict(self.policies[0].keywords_used)
        return label_of(self.components[0].spaces(1)[0]) | {"action_repeat": self.ticks}

    @property
    def senses(self) -> dict[str, Any]:
        """Its observation with that one's settings. One that holds an env may read its state."""
        used = {"observation": STATE} | ({} if self.simulation else self.keywords_used)
        return {name: value for name, value in used.items() if name != "action_repeat"}

    def check_start(self, seed: int) -> None:
        """Raise now whatever the start of an episode would."""
        for each in self.components:
            each.reset(each.shape.allocate(1), 0, np.random.default_rng(seed), {})
        if self.on_start:
            self.on_start(0, seed)

    def with_notes(self, *notes: str) -> "LoadedAgent":
        return dataclasses.replace(self, notes=[*self.notes, *notes])

    def notes_on(self, task: Task) -> list[str]:
        """The `notes`, and which of the task's keywords the agent does not follow."""
        if not (ignored := task.ignored_by(used := self.keywords_used)):
            return list(self.notes)
        own = {name: value for name, value in used.items() if value is not None}
        how = "keeps its own senses" if used.keys() - {"action_repeat"} else "reads the state"
        how += f", and plays with {describe(own)}" if own else ""
        return [*self.notes, f"ignores {', '.join(ignored)}: it {how}."]


def senses_mates(task: Task, space: Any, frames: int = 1) -> bool:
    """Whether an observation space has the fields of mates, as PettingZoo gives even a lone dog."""
    if not getattr(space, "shape", None):
        return False
    alone, in_a_team = (task.components(mates)[0].layout.size for mates in (False, True))
    size = math.prod(space.shape)
    # If neither fits, the one that would with more frames gives the better advice.
    return size == frames * in_a_team or (size % in_a_team == 0 and size % alone != 0)


def as_actions(given: Any, envs: int, dogs: int) -> Array:
    """Actions as (envs, dogs, 2). A shape that could mean anything else is refused."""
    actions = as_numbers(given, "The agent's actions")
    joint = (envs, 2 * dogs)[envs == 1 :]
    if actions.shape not in ((envs, dogs, 2), (envs, 2 * dogs), (envs * dogs, 2), joint):
        raise ValueError(f"The agent must give actions of shape {joint}, not {actions.shape}.")
    return actions.reshape(envs, dogs, 2)


def storable(actions: Array) -> Array:
    """Actions cut and rounded before they are played, so that the stored ones replay exactly."""
    lengths = np.hypot(actions[..., :1], actions[..., 1:])
    cut: Array = actions / np.where(np.isfinite(lengths) & (lengths > 1), lengths, 1)
    return cut.astype(np.float32)


def mismatch(name: str, trained: Any, given: Any) -> str:
    """The start of an error, for a policy's space and the env's."""
    if trained.shape != given.shape and isinstance(trained, Box):
        return f"The policy's {name} has shape {trained.shape} and the env's has {given.shape}"
    return f"The policy's {name} is {trained!s:.80} and the env's is {given!s:.80}"


def same_bounds(trained: Box, given: Box) -> bool:
    """Whether two spaces span the same values, in whatever shape."""
    pairs = ((trained.low, given.low), (trained.high, given.high))
    return all(np.array_equal(np.unique(old), np.unique(new)) for old, new in pairs)
