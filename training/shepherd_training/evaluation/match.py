"""An agent playing episodes of a task."""

import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.engine.simulation import Simulation
from shepherd_gym.state import State
from shepherd_training.evaluation.agents import name_of
from shepherd_training.evaluation.binding import Player, tell_notes
from shepherd_training.evaluation.players import make_player
from shepherd_training.tasks.task import Task


class Match:
    """An agent on a simulation of its own.

    Scripted shepherds decide every tick, and learned dogs at the repeat they were trained with.
    """

    def __init__(
        self,
        task: Task,
        agent: Any,
        num_envs: int = 1,
        agent_params: Mapping[str, Any] | None = None,
    ) -> None:
        self.name = name_of(agent)
        if not isinstance(agent, Player):
            agent = make_player(task, agent, num_envs, agent_params or {})
            tell_notes(self.name, agent.notes_on(task))
        self._player: Player = agent
        self.simulation: Simulation = self._player.simulation
        self._ticks_to_hold = 0

    def start(self, seeds: Sequence[int], envs: Iterable[int] | None = None) -> None:
        """Begin the episodes that `reset(seed=...)` would, in the first envs or in these."""
        envs = range(len(seeds)) if envs is None else list(envs)
        if max(envs, default=0) >= (count := self.simulation.num_envs):
            raise ValueError(f"This match plays {count:,} at a time: make it with more num_envs.")
        self._player.start(dict(zip(envs, seeds, strict=True)))
        self._ticks_to_hold = 0

    @property
    def running(self) -> bool:
        """Whether any episode is still going."""
        return bool((self.simulation.status == RUNNING).any())

    def step(self) -> None:
        """Make one decision and hold it for as long as the agent does."""
        self.simulation.step(self._decide(), self._player.ticks)
        self._ticks_to_hold = 0

    def tick(self) -> None:
        """Make one tick, with a new decision if one is due."""
        if self._ticks_to_hold:
            self.simulation.hold(1)
        else:
            self.simulation.step(self._decide(), 1)
            self._ticks_to_hold = self._ticks_held
        self._ticks_to_hold -= 1

    @property
    def _ticks_held(self) -> int:
        """By the first env. Flocks that are mixed have steps of different lengths."""
        if (
            self._player.ticks is None
            and len(self.simulation.members) > 1 < self.simulation.num_envs
        ):
            raise ValueError("A batch of mixed flocks goes by step(). For tick(), play one env.")
        return self._player.ticks or self.simulation.scenario.ticks_in_step

    def states(self) -> Iterator[State]:
        """The first env's state, now and after every tick until its episode ends."""
        yield self.simulation.state(0)
        while self.simulation.status[0] == RUNNING:
            self.tick()
            yield self.simulation.state(0)

    def _decide(self) -> Array:
        return self._player.decide()


class RepeatableMatch(Match):
    """One episode that may be started again, and then goes as it went before.

    The agent is asked only once, since one with a memory or its own dice would answer otherwise.
    """

    def __init__(self, task: Task, agent: Any) -> None:
        super().__init__(task, agent)
        self._decisions = array.array("d")

    def _decide(self) -> Array:
        batch = self.simulation.batch
        size = batch.commands.size
        start = size * (int(batch.episodes["tick"][0]) // self._ticks_held)
        if start == len(self._decisions):
            self._decisions.extend(super()._decide().ravel().tolist())
        return np.reshape(self._decisions[start : start + size], batch.commands.shape)
