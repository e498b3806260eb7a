"""An agent bound to a simulation."""

import dataclasses
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import printable
from shepherd_gym.engine.simulation import Simulation
from shepherd_training.evaluation.actors import as_actions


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
