"""The simulation of one flock: its components, a batch, and the threads that share it."""

import copy
import functools
import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import CONTROL_COST, NOT_STARTED, RUNNING, SUCCEEDED, Batch
from shepherd_gym.core.threads import cut, share, shares
from shepherd_gym.engine.components import Components, Generators
from shepherd_gym.engine.simulator import Simulator
from shepherd_gym.engine.storage import Pool, check_size
from shepherd_gym.kernels.frames import clear_tallies

_FEW_RUNNING = 0.6  # of a batch. Picking envs out copies them, so it pays only for a few


class Step(NamedTuple):
    """The work of `step_and_observe`."""

    actions: Array
    restart: Generators
    keys: Mapping[int, int]
    """Of the episodes in `restart`, if they have been drawn."""
    out: Array


class Simulation(Simulator):
    """In a mixture it `has_gaps`, the envs of other flocks, and may share their `pool`."""

    def __init__(
        self,
        components: Components,
        num_envs: int = 1,
        has_gaps: bool = False,
        pool: Pool | None = None,
    ) -> None:
        self._has_gaps = has_gaps
        self.num_envs = check_size([components.shape], num_envs)
        self.threads = min(components.config.num_threads, self.num_envs)
        self._all = slice(0, self.num_envs)
        parts = cut(self.num_envs, shares(self.threads))
        self._parts = [envs for envs in parts if envs.start < envs.stop]
        self.batch = components.shape.allocate(self.num_envs, pool)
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

    def configure(self, components: list[Components], pool: Pool | None = None) -> None:
        [new] = components
        if new.scenario.scales != self.scenario.scales:
            begun = np.flatnonzero(self.status != NOT_STARTED).tolist()
            self._earlier = dict.fromkeys(begun, self.components) | self._earlier
        new.shape.enlarge(self.batch, pool)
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
            self.reset_one(env, rng, start_of(env) if given else given)

    def reset_one(
        self, env: int, rng: np.random.Generator, given: Mapping[str, Array], key: int | None = None
    ) -> None:
        self.components.reset(self.batch, env, rng, given, key)
        self._earlier.pop(env, None)

    def vacate(self, env: int) -> None:
        self.batch.vacate(env)
        self._earlier.pop(env, None)

    def step(self, actions: Array, ticks: int | None) -> None:
        if not self.components.take_actions(self.batch, actions):
            check_actions(actions, self.status)
        self._advance(ticks or self.components.scenario.ticks_in_step)

    def hold(self, ticks: int) -> None:
        clear_tallies(self.batch.episodes, self.batch.dogs)
        self._advance(ticks)

    def step_and_observe(self, actions: Array, restart: Generators) -> Array:
        step = Step(actions, restart, {}, self.components.blank_observations(self.num_envs))
        if self.threads == 1:
            self.do(step, self._all, 0)
        else:
            check_actions(actions, self.status)  # before any part has moved
            share([functools.partial(self.do, step, envs) for envs in self._parts], self.threads)
        return step.out

    def do(self, step: Step, envs: slice, thread: int) -> None:
        """The share of some envs in a step."""
        (actions, restart, keys, out), batch = step, self._part(envs, thread)
        if not self.components.take_actions(batch, actions[envs]):
            check_actions(actions, self.status)
        for env in restart if self._earlier else ():
            if envs.start <= env < envs.stop:
                self._earlier.pop(env, None)
        ticks = self.components.action_repeat
        for components, part, own in self._by_components(envs, batch):
            begun = _within(restart, part), _within(keys, part)
            components.advance(own, ticks, self.scores[part], *begun)
            self._observe(components, own, out[part])

    def _advance(self, ticks: int) -> None:
        if self.threads == 1 and not self._earlier:
            self.components.advance(self.batch, ticks, self.scores)
        else:
            parts = [functools.partial(self._advance_part, ticks, envs) for envs in self._parts]
            share(parts, self.threads)

    def _advance_part(self, ticks: int, envs: slice, thread: int) -> None:
        for components, part, own in self._by_components(envs, self._part(envs, thread)):
            components.advance(own, ticks, self.scores[part])

    def _part(self, envs: slice, thread: int) -> Batch:
        if envs == self._all and not thread:
            return self.batch
        return self.batch.part(envs, self._workspaces[thread])

    def _by_components(self, envs: slice, batch: Batch) -> list[tuple[Components, slice, Batch]]:
        """Some envs, which `batch` views, in runs whose episodes have the same components."""
        if not self._earlier:
            return [(self.components, envs, batch)]
        runs = itertools.groupby(
            range(envs.start, envs.stop), lambda env: self._earlier.get(env, self.components)
        )
        parts = [(own, slice(first, first + 1 + len(rest))) for own, (first, *rest) in runs]
        return [(own, part, self.batch.part(part, batch.workspace)) for own, part in parts]

    def _observe(self, components: Components, batch: Batch, out: Array) -> None:
        if not self._has_gaps:
            components.observe(batch, out)
        elif len(envs := batch.episodes["status"].nonzero()[0]):
            components.observe(batch, out, None if len(envs) == len(batch) else envs)

    def observe(self, out: Array | None = None) -> Array:
        out = self.components.blank_observations(self.num_envs) if out is None else out
        if not (self._earlier or self._has_gaps):
            self.components.observe(self.batch, out)
            return out
        for components, part, batch in self._by_components(self._all, self.batch):
            self._observe(components, batch, out[part])
        return out

    def observe_running(self, out: Array | None = None) -> Array:
        envs = (self.status == RUNNING).nonzero()[0]
        if self._earlier or len(envs) > _FEW_RUNNING * self.num_envs:
            return self.observe(out)
        out = self.components.blank_observations(self.num_envs) if out is None else out
        if len(envs):
            self.components.observe(self.batch, out, envs)
        return out

    def observe_one(self, env: int) -> Array:
        out = self.components.blank_observations(1)
        self._earlier.get(env, self.components).observe(self.batch.one(env), out)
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


def _within(by_env: Mapping[int, Any], envs: slice) -> Mapping[int, Any]:
    """The entries of some envs, by their places among those."""
    first, stop = envs.start, envs.stop
    return by_env and {env - first: each for env, each in by_env.items() if first <= env < stop}


def check_actions(actions: Array, status: Array) -> None:
    """Raise if a dog of a running episode has an action that is not finite."""
    if np.isfinite(actions).all():
        return
    wild = ~np.isfinite(actions).all(axis=-1) & (status == RUNNING)[:, np.newaxis]
    for env, dog in np.argwhere(wild).tolist():
        place = f" in env {env}" if len(status) > 1 else ""
        raise ValueError(
            f"The action of dog_{dog}{place} must be finite, not {actions[env, dog].tolist()}."
        )
