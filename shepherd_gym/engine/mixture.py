"""Several flocks under one env."""

import functools
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.core.checks import check_name
from shepherd_gym.core.threads import cut, share, shares
from shepherd_gym.engine.components import Components, Generators, naming_flock
from shepherd_gym.engine.resets import draw_key, flock_of
from shepherd_gym.engine.simulation import Simulation, Step, check_actions
from shepherd_gym.engine.simulator import Simulator
from shepherd_gym.engine.storage import Pool, check_size, make_pool
from shepherd_gym.kernels.frames import clear_tallies
from shepherd_gym.world.starts import START_OPTIONS

_FIRST_GUESS, _FORGETTING = 1e-3, 0.3


def make_simulation(components: list[Components], num_envs: int = 1) -> Simulator:
    """What runs a batch of episodes with the components that `resolve` gave."""
    if len(components) == 1:
        return Simulation(components[0], num_envs)
    return Mixture(components, num_envs)


class Mixture(Simulator):
    """A simulation for each flock, with a row for every env. Each episode draws its flock.

    Kernels are never mixed: in the other simulations, that env stands empty. But all keep their
    sheep, obstacles and routes in one pool of arrays.
    """

    def __init__(self, components: list[Components], num_envs: int) -> None:
        self.num_envs = check_size([each.shape for each in components], num_envs)
        self._simulations = [
            Simulation(each, num_envs, num_envs > 1, pool)
            for each, pool in zip(components, self._pools(components, []), strict=True)
        ]
        names = [each.flock_name for each in components]
        self._lots = [names.index(name) for name in components[0].all_flocks]
        first = self._simulations[0]
        self.status, self.scores = first.status.copy(), first.scores.copy()
        self._threads = first.threads
        self._seconds = dict.fromkeys(self._simulations, _FIRST_GUESS)
        """What a step of each has taken of late. It decides who does the work, and no result."""
        self._flocks = np.zeros(self.num_envs, np.intp)
        self._sorted: list[tuple[Simulation, Array]] = []
        self.components = first.components

    def _pools(self, components: list[Components], earlier: list[Simulation]) -> list[Pool | None]:
        shapes = [each.shape for each in components if each.shape.can_share]
        old = next((each.batch for each in earlier if each.components.shape.can_share), None)
        pool = make_pool(shapes, self.num_envs, old) if shapes else None
        return [pool if each.shape.can_share else None for each in components]

    @property
    def _busy(self) -> list[tuple[Simulation, Array]]:
        """Each simulation that runs any envs, with those."""
        if not self._sorted:
            for index, sub in enumerate(self._simulations):
                if len(envs := (self._flocks == index).nonzero()[0]):
                    self._sorted.append((sub, envs))
        return self._sorted

    @property
    def sub_simulations(self) -> list[Simulation]:
        return self._simulations

    def simulation_of(self, env: int) -> Simulation:
        simulation: Simulation = self._simulations[self._flocks.item(env)]
        return simulation

    def _gathered(self, read: Callable[[Simulation], Array]) -> Array:
        """Each env's row of what its simulation gives, which must be a new array."""
        rows = read(self._busy[0][0])
        for sub, envs in self._busy[1:]:
            rows[envs] = read(sub)[envs]
        return rows

    def prepare(self, changes: Mapping[str, Any]) -> list[Components]:
        prepared = []
        for each in self._simulations:
            with naming_flock(each.components.flock_name):
                prepared += each.prepare(changes)
        check_size([each.shape for each in prepared], self.num_envs)
        return prepared

    def configure(self, components: list[Components]) -> None:
        pools = self._pools(components, self._simulations)
        for each, own, pool in zip(self._simulations, components, pools, strict=True):
            each.configure([own], pool)
        self.components = self.simulation_of(0).components

    def check_start(self, options: Mapping[str, Any] | None) -> dict[str, Array]:
        for name in options or ():
            check_name("reset option", name, START_OPTIONS)
            raise ValueError(
                "Start positions are in one flock's units, and this env draws its flock. "
                f"Make it with flock={self.components.flock_name!r}, or another single name."
            )
        return {}

    def reset(self, generators: Generators, given: Mapping[str, Array]) -> None:
        for env, rng in generators.items():
            index = flock_of(key := draw_key(rng), self._lots)
            sub = self._simulations[index]
            try:
                sub.reset_one(env, rng, given, key)
            finally:
                if status := sub.status[env]:
                    self._move(env, index)
                    self.status[env] = status

    def _move(self, env: int, index: int) -> None:
        """Hand an env to another simulation."""
        if index != (old := self._flocks.item(env)):
            self._simulations[old].vacate(env)
            self._flocks[env], self._sorted = index, []
            if not env:
                self.components = self._simulations[index].components

    def step(self, actions: Array, ticks: int | None) -> None:
        check_actions(actions, self.status)  # before any flock has moved
        self._run(lambda sub: sub.step(actions, ticks))

    def hold(self, ticks: int) -> None:
        self._run(lambda sub: sub.hold(ticks))

    def _run(self, step: Callable[[Simulation], None]) -> None:
        for sub, envs in self._busy:
            if (self.status[envs] == RUNNING).any():
                step(sub)
                self.status[envs], self.scores[envs] = sub.status[envs], sub.scores[envs]
            else:
                clear_tallies(sub.batch.episodes, sub.batch.dogs)
                self.scores[envs] = 0.0

    def step_and_observe(self, actions: Array, restart: Generators) -> Array:
        check_actions(actions, self.status)
        keys = {env: draw_key(rng) for env, rng in restart.items()}
        begun: dict[Simulation, dict[int, np.random.Generator]] = {}
        for env, key in keys.items():
            self._move(env, flock_of(key, self._lots))
            begun.setdefault(self.simulation_of(env), {})[env] = restart[env]
        out = self.components.blank_observations(self.num_envs)
        steps = {sub: Step(actions, begun.get(sub, {}), keys, out) for sub, _ in self._busy}
        try:
            self._share_out(steps)
        finally:
            for sub, envs in self._busy:
                self.status[envs], self.scores[envs] = sub.status[envs], sub.scores.take(envs, 0)
        return out

    def _share_out(self, works: Mapping[Simulation, Step]) -> None:
        """Lay the simulations end to end, each as long as its recent steps took, and cut that line.

        One flock can cost ten times as much as another. The costliest comes last, where the shares
        are small, so that the others are seldom cut.
        """
        if self._threads == 1:
            for sub, work in works.items():
                sub.do(work, slice(0, self.num_envs), 0)
            return
        edges, spent = shares(self._threads), dict.fromkeys(works, 0.0)
        pieces: list[list[tuple[Simulation, slice]]] = [[] for _ in edges[1:]]
        total, begun = sum(self._seconds[sub] for sub in works), 0.0
        for sub in sorted(works, key=self._seconds.__getitem__):
            length = self._seconds[sub]
            within = [0.0, *((edge * total - begun) / length for edge in edges[1:-1]), 1.0]
            for piece, envs in zip(pieces, cut(self.num_envs, within), strict=True):
                piece += [(sub, envs)] if envs.start < envs.stop else []
            begun += length

        def do(piece: list[tuple[Simulation, slice]], thread: int) -> None:
            for sub, envs in piece:
                started = time.perf_counter()
                sub.do(works[sub], envs, thread)
                spent[sub] += time.perf_counter() - started

        share([functools.partial(do, piece) for piece in pieces if piece], self._threads)
        for sub, seconds in spent.items():
            # A step that was held up, as by the compiler, must not count for much.
            usual = self._seconds[sub]
            self._seconds[sub] += _FORGETTING * (min(max(seconds, usual / 2), 2 * usual) - usual)

    def scores_by_dog(self) -> Array:
        return self._gathered(lambda sub: sub.reward.per_dog(sub.batch, self.scores))

    def observe(self) -> Array:
        out = self.components.blank_observations(self.num_envs)
        for sub, _ in self._busy:
            sub.observe(out)
        return out

    def observe_running(self) -> Array:
        out = self.components.blank_observations(self.num_envs)
        for sub, _ in self._busy:
            sub.observe_running(out)
        return out

    def metrics(self, envs: int | slice | Array) -> dict[str, Array]:
        if not isinstance(envs, slice | np.ndarray):
            return self.simulation_of(envs).metrics(envs)
        every: dict[str, Array] = {}
        for sub, own in self._busy:
            for name, values in sub.metrics(own).items():
                if name not in every:
                    every[name] = np.empty(self.num_envs, values.dtype)
                every[name][own] = values
        return {name: values[envs] for name, values in every.items()}

    def of_episodes(self, field: str) -> Array:
        return self._gathered(lambda sub: sub.of_episodes(field).copy())

    def observe_one(self, env: int) -> Array:
        return self.simulation_of(env).observe_one(env)
