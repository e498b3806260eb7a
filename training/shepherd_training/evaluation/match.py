"""The rollout: an agent playing episodes of a task."""

import array
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from shepherd_baselines.binding import BoundPolicy
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.core.checks import printable
from shepherd_gym.engine.mixture import make_simulation
from shepherd_gym.engine.simulator import Simulator
from shepherd_gym.state import State
from shepherd_training.evaluation.agents import name_of
from shepherd_training.evaluation.loaded_agent import LoadedAgent, as_actions
from shepherd_training.evaluation.loading import load_agent
from shepherd_training.tasks.task import Task


class Match:
    """An agent that plays a `Task` on a `simulation` of its own, by the benchmark's rules.

    Scripted baselines decide every tick, and trained policies at their own action repeat.
    """

    def __init__(
        self,
        task: Task,
        agent: Any,
        num_envs: int = 1,
        agent_params: Mapping[str, Any] | None = None,
    ) -> None:
        self.name = name_of(agent)
        if not isinstance(agent, LoadedAgent):
            agent = load_agent(task, agent, num_envs, agent_params or {})
            tell_notes(self.name, agent.notes_on(task))
        self._agent: LoadedAgent = agent
        simulation = agent.simulation or make_simulation(agent.components, agent.num_envs)
        self.simulation: Simulator = simulation
        self._bound = agent.policies and BoundPolicy(agent.policies, simulation)
        self._policy_state: Any = None
        self._ticks_to_hold = 0
        self._belief: Array | None = None

    def start(self, seeds: Sequence[int], envs: Iterable[int] | None = None) -> None:
        """Begin the episodes that `reset(seed=...)` would, in the first envs or in these."""
        envs = range(len(seeds)) if envs is None else list(envs)
        if max(envs, default=0) >= (count := self.simulation.num_envs):
            raise ValueError(f"This match plays {count:,} at a time: make it with more num_envs.")
        starts = dict(zip(envs, seeds, strict=True))
        self.simulation.reset({env: np.random.default_rng(starts[env]) for env in starts}, {})
        if self._agent.on_start:
            for env, seed in starts.items():
                self._agent.on_start(env, seed)
        self._ticks_to_hold, self._belief = 0, None

    @property
    def running(self) -> bool:
        """Whether any episode is still going."""
        return bool((self.simulation.status == RUNNING).any())

    def step(self) -> None:
        """Make one decision and hold it for as long as the agent does."""
        self.simulation.step(self.decide(), self._agent.ticks)
        self._ticks_to_hold = 0

    def tick(self) -> None:
        """Make one tick, with a new decision if one is due."""
        if self._ticks_to_hold:
            self.simulation.hold(1)
        else:
            actions = self.decide()
            self._belief = self._bound.believed_sheep(0) if self._bound else None
            self.simulation.step(actions, 1)
            self._ticks_to_hold = self._ticks_held
        self._ticks_to_hold -= 1

    def belief(self) -> Array | None:
        """Where the first dog's tracker, if it has one, put the sheep at its last `tick`."""
        return self._belief

    @property
    def _ticks_held(self) -> int:
        """The ticks in the first env's decision. Mixed flocks have steps of different lengths."""
        if (
            self._agent.ticks is None
            and len(self.simulation.sub_simulations) > 1 < self.simulation.num_envs
        ):
            raise ValueError("A batch of mixed flocks goes by step(). For tick(), play one env.")
        return self._agent.ticks or self.simulation.scenario.ticks_in_step

    def states(self) -> Iterator[State]:
        """The first env's state, now and after every tick until its episode ends."""
        yield self.simulation.state(0)
        while self.simulation.status[0] == RUNNING:
            self.tick()
            yield self.simulation.state(0)

    def decide(self) -> Array:
        """Ask the agent for its actions, as `Simulator.step` takes them."""
        agent, simulation = self._agent, self.simulation
        envs, dogs = simulation.num_envs, simulation.model.num_dogs
        if self._bound:
            return self._bound.act().astype(np.float64)
        layout = simulation.components.layout
        observations = simulation.observe_running().reshape(envs, *layout.joined(dogs))
        if not (running := simulation.status == RUNNING).all():  # a blank row might upset a policy
            observations[~running] = observations[running.argmax()]
        if agent.function:
            actions = np.zeros((envs, dogs, 2))
            for env in np.flatnonzero(running).tolist():
                actions[env] = as_actions(agent.function(env, observations[env]), 1, dogs)[0]
            return actions
        rows = dogs // agent.dogs_in_row
        answer = agent.policy.predict(
            observations.reshape(envs * rows, *layout.joined(agent.dogs_in_row)),
            state=self._policy_state,
            episode_start=np.repeat(simulation.ticks == 0, rows),
            deterministic=True,
        )
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise ValueError(
                f"predict must give a pair, the actions and a state or None, not {answer!r:.80}."
            )
        actions, self._policy_state = answer
        return as_actions(actions, envs, dogs)


class RepeatableMatch(Match):
    """One episode that may be started again, and then goes as it went before.

    The agent is asked only once, since one with a memory or its own dice would answer otherwise.
    """

    def __init__(self, task: Task, agent: Any) -> None:
        super().__init__(task, agent)
        self._decisions = array.array("d")

    def decide(self) -> Array:
        batch = self.simulation.batch_of(0)
        size = batch.commands.size
        start = size * (int(batch.episodes["tick"][0]) // self._ticks_held)
        if start == len(self._decisions):
            self._decisions.extend(super().decide().ravel().tolist())
        elif self._bound and self._bound.observes:
            super().decide()  # for its belief, which is drawn
        return np.reshape(self._decisions[start : start + size], batch.commands.shape)


def tell_notes(name: str, notes: Iterable[str]) -> None:
    for note in notes:
        print(printable(f"{name}: {note}"), file=sys.stderr)
