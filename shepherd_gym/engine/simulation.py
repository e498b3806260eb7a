"""The simulation of one flock: its components, a batch, and the threads that share it."""

import copy
import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import CONTROL_COST, NOT_STARTED, RUNNING, SUCCEEDED, Batch
from shepherd_gym.core.threads import cut, share, shares
from shepherd_gym.engine.components import Components
from shepherd_gym.engine.simulator import Generators, Simulator
from shepherd_gym.engine.storage import check_size
from shepherd_gym.kernels.frames import clear_tallies

Work = Callable[[slice, Batch], None]
"""Something to do with some envs of a batch, given as their numbers and as a view."""


class Simulation(Simulator):
    def __init__(self, components: Components, num_envs: int = 1) -> None:
        self.num_envs = check_size([components.shape], num_envs)
        self.threads = min(components.config.num_threads, self.num_envs)
        self._all = slice(0, self.num_envs)
        parts = cut(self.num_envs, shares(self.threads))
        self._parts = [envs for envs in parts if envs.start < envs.stop]
        self.batch = components.shape.allocate(self.num_envs)
        self.status = self.batch.episodes["status"]
        self.scores = np.zeros((self.num_envs, components.reward.width))
        self._earlier: dict[int, Components] = {}
        """The envs whose episodes were begun under other lengths than the components now have."""
        self._adopt(components)

    def _adopt(self, components: Components) -> None:
        self.components = components
        extra = (components.model.make_workspace() for _ in range(1, self.threads))
        self._workspaces = [None, *extra]
        """Each thread's. The first uses the batch's own."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.status = self.batch.episodes["status"]  # copying made the view an array of its own

    @property
    def sub_simulations(self) -> "list[Simulation]":
        return [self]

    def simulation_of(self, env: int) -> "Simulation":
        return self

    def prepare(self, changes: Mapping[str, Any]) -> list[Components]:
        new = self.components.configured(changes)
        check_size([new.shape], self.num_envs)
        return [new]

    def configure(self, components: list[Components]) -> None:
        [new] = components
        if new.scenario.scales != self.scenario.scales:
            begun = np.flatnonzero(self.status != NOT_STARTED).tolist()
            self._earlier = dict.fromkeys(begun, self.components) | self._earlier
        new.shape.enlarge(self.batch)
        self._adopt(new)

    def check_start(self, options: Mapping[str, Any] | None) -> dict[str, Array]:
        return self.components.check_start(options, self.num_envs)

    def reset(self, generators: Generators, given: Mapping[str, Array]) -> None:
        def start_of(env: int) -> dict[str, Array]:
            return {name: each[env] for name, each in given.items()}

        if given:
            # Positions that are refused must leave every episode and generator as it was.
            for env, rng in generators.items():
                self.components.sampler.draw(copy.deepcopy(rng), start_of(env))
        for env, rng in generators.items():
            self.components.reset(self.batch, env, rng, start_of(env) if given else given)
            self._earlier.pop(env, None)

    def vacate(self, env: int) -> None:
        self.batch.vacate(env)
        self._earlier.pop(env, None)

    def step(self, actions: Array, ticks: int | None) -> None:
        self._take(actions)
        self._advance(ticks or self.components.scenario.ticks_in_step)

    def hold(self, ticks: int) -> None:
        clear_tallies(self.batch.episodes, self.batch.dogs)
        self._advance(ticks)

    def step_and_observe(self, actions: Array, restart: Generators) -> Array:
        work, out = self.plan_step(actions, restart)
        self.share(work)
        return out

    def plan_step(self, actions: Array, restart: Generators) -> tuple[Work, Array]:
        """Take the actions. Returns the rest of the work, and the observations that it fills."""
        self._take(actions)
        out = self.components.blank_observations(self.num_envs)

        def work(envs: slice, batch: Batch) -> None:
            self._advance_part(envs, batch, self.components.action_repeat)
            for env, rng in restart.items():
                if envs.start <= env < envs.stop:
                    self.components.reset(batch, env - envs.start, rng, {})
                    self._earlier.pop(env, None)
            self._observe_part(envs, batch, out[envs])

        return work, out

    def _take(self, actions: Array) -> None:
        if not self.components.take_actions(self.batch, actions):
            check_actions(actions, self.status)

    def _advance(self, ticks: int) -> None:
        if self.threads > 1 or self._earlier:
            self.share(lambda envs, batch: self._advance_part(envs, batch, ticks))
        else:
            self.components.advance(self.batch, ticks, self.scores)

    def _advance_part(self, envs: slice, batch: Batch, ticks: int) -> None:
        if not self._earlier:
            self.components.advance(batch, ticks, self.scores[envs])
            return
        for components, part in self._by_components(envs):
            components.advance(self.batch.part(part, batch.workspace), ticks, self.scores[part])

    def _observe_part(self, envs: slice, batch: Batch, out: Array) -> None:
        if not self._earlier:
            self.components.observe(batch, out)
            return
        for components, part in self._by_components(envs):
            rows = out[part.start - envs.start : part.stop - envs.start]
            components.observe(self.batch.part(part), rows)

    def _by_components(self, envs: slice) -> Iterator[tuple[Components, slice]]:
        runs = itertools.groupby(
            range(envs.start, envs.stop), lambda env: self._earlier.get(env, self.components)
        )
        for components, (first, *rest) in runs:
            yield components, slice(first, first + 1 + len(rest))

    def share(self, work: Work) -> None:
        if self.threads > 1:
            share([functools.partial(self.do, work, envs) for envs in self._parts], self.threads)
        else:
            work(self._all, self.batch)

    def do(self, work: Work, envs: slice, thread: int) -> None:
        work(envs, self.batch.part(envs, self._workspaces[thread]))

    def observe(self) -> Array:
        out = self.components.blank_observations(self.num_envs)
        self._observe_part(self._all, self.batch, out)
        return out

    def observe_one(self, env: int) -> Array:
        out, envs = self.components.blank_observations(1), slice(env, env + 1)
        self._observe_part(envs, self.batch.part(envs), out)
        own: Array = out[0]
        return own

    def scores_by_dog(self) -> Array:
        return self.components.reward.per_dog(self.batch, self.scores)

    def metrics(self, envs: int | slice | Array) -> dict[str, Array]:
        episodes, scenario = self.batch.episodes, self.components.scenario
        metrics = {
            "is_success": self.status[envs] == SUCCEEDED,
            "completion_step": -(-episodes["tick"][envs] // scenario.ticks_in_unit),
            "control_cost": self.batch.dogs[envs, :, CONTROL_COST].sum(axis=-1),
        }
        if scenario.has_progress:
            metrics["progress"] = episodes["progress"][envs].copy()
        return metrics

    def of_episodes(self, field: str) -> Array:
        return self.batch.episodes[field]


def check_actions(actions: Array, status: Array) -> None:
    """Raise if a dog of a running episode has an action that is not finite."""
    wild = ~np.isfinite(actions).all(axis=-1) & (status == RUNNING)[:, np.newaxis]
    for env, dog in np.argwhere(wild).tolist():
        place = f" in env {env}" if len(status) > 1 else ""
        raise ValueError(
            f"The action of dog_{dog}{place} must be finite, not {actions[env, dog].tolist()}."
        )
