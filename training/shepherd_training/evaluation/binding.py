"""An agent bound to a simulation."""

import dataclasses
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import printable
from shepherd_gym.engine.labels import label_of
from shepherd_gym.engine.simulation import Simulation
from shepherd_training.evaluation.actors import as_actions
from shepherd_training.tasks.task import Task
from shepherd_training.tasks.values import describe


@dataclasses.dataclass(frozen=True)
class Player:
    simulation: Simulation
    act: Callable[[], Any]
    """Gives every dog's action for the simulation as it stands."""
    ticks: int | None
    """How long a decision is held. None is a step of whichever flock an episode has."""
    begin: Callable[[int, int], object] | None = None
    """Is told the env and the seed of each new episode."""
    notes: tuple[str, ...] = ()
    """What the user should know of how the agent is played."""
    own_keywords: Mapping[str, Any] | None = None
    """A shepherd's `keywords_used`, since it does not act on the simulation's observation."""

    @property
    def keywords_used(self) -> Mapping[str, Any]:
        """The env keywords by which the agent really senses and decides."""
        if self.own_keywords is not None:
            return self.own_keywords
        return label_of(self.simulation.spaces(1)[0]) | {"action_repeat": self.ticks}

    def notes_on(self, task: Task) -> list[str]:
        """The `notes`, and which of the task's keywords the agent does not follow."""
        if not (ignored := task.ignored_by(used := self.keywords_used)):
            return list(self.notes)
        own = {name: value for name, value in used.items() if value is not None}
        how = "keeps its own senses" if used.keys() - {"action_repeat"} else "reads the state"
        how += f", and plays with {describe(own)}" if own else ""
        return [*self.notes, f"ignores {', '.join(ignored)}: it {how}."]

    def start(self, seeds: Mapping[int, int]) -> None:
        """In each of these envs, begin the episode that `reset(seed=...)` would."""
        self.simulation.reset({env: np.random.default_rng(seeds[env]) for env in seeds}, {})
        if self.begin:
            for env, seed in seeds.items():
                self.begin(env, seed)

    def decide(self) -> Array:
        """The actions, as `Simulation.step` takes them."""
        return as_actions(self.act(), self.simulation.num_envs, self.simulation.model.num_dogs)


def tell_notes(name: str, notes: Iterable[str]) -> None:
    for note in notes:
        print(printable(f"{name}: {note}"), file=sys.stderr)


def storable(actions: Array) -> Array:
    """Cut and rounded before they are played, so that the stored actions replay exactly."""
    lengths = np.hypot(actions[..., :1], actions[..., 1:])
    cut: Array = actions / np.where(np.isfinite(lengths) & (lengths > 1), lengths, 1)
    return cut.astype(np.float32)
