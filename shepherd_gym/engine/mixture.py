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
from shepherd_gym.engine.components import Components, naming_flock
from shepherd_gym.engine.resets import draw_flock
from shepherd_gym.engine.simulation import Simulation, Work, check_actions
from shepherd_gym.engine.simulator import Generators, Simulator
from shepherd_gym.engine.storage import check_size
from shepherd_gym.kernels.frames import clear_tallies
from shepherd_gym.world.starts import START_OPTIONS

_FIRST_GUESS, _FORGETTING = 1e-3, 0.3


def make_simulation(components: list[Components], num_envs: int = 1) -> Simulator:
    """What runs a batch of episodes with the components that `resolve` gave."""
    if len(components) == 1:
        return Simulation(components[0], num_envs)
    return Mixture(components, num_envs)


class Mixture(Simulator):
    """A simulation for each flock, all of the whole batch's size. Each episode draws its flock.

    Kernels are never mixed: in the other simulations, that env stands empty.
    """

    def __init__(self, components: list[Components], num_envs: int) -> None:
        self.num_envs = check_size([each.shape for each in components], num_envs)
        self._simulations = [Simulation(each, num_envs) for each in components]
        names = [each.flock_name for each in components]
        self._lots = [names.index(name) for name in components[0].all_flocks]
        first = self._simulations[0]
        self.status, self.scores = first.status.copy(), first.scores.copy()
        self._threads = first.threads
        self._seconds = dict.fromkeys(self._simulations, _FIRST_GUESS)
        """What a step of each has taken of late. It decides who does the work, and no result."""
        self._flocks = np.zeros(self.num_envs, np.intp)
        self._sort_envs()

    def _sort_envs(self) -> None:
        places = (np.flatnonzero(self._flocks == at) for at in range(len(self._simulations)))
        self._busy = [pair for pair in zip(self._simulations, places, strict=True) if len(pair[1])]
        """Each simulation that runs any envs, with those."""
        self.components = self.simulation_of(0).components

    @property
    def sub_simulations(self) -> list[Simulation]:
        return self._simulations

    def simulation_of(self, env: int) -> Simulation:
        simulation: Simulation = self._simulations[self._flocks[env]]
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
        for each, own in zip(self._simulations, components, strict=True):
            each.configure([own])
        self._sort_envs()

    def check_start(self, options: Mapping[str, Any] | None) -> dict[str, Array]:
        for name in options or ():
            check_name("reset option", name, START_OPTIONS)
            raise ValueError(
                "Start positions are in one flock's units, and this env draws its flock. "
                f"Make it with flock={self.components.flock_name!r}, or another single name."
            )
        return {}

    def reset(self, generators: Generators, given: Mapping[str, Array]) -> None:
        if not generators:
            return
        try:
            for env, rng in generators.items():
                index = draw_flock(rng, self._lots)
                self._simulations[index].reset({env: rng}, given)
                self._move(env, index)
        finally:
            self._sort_envs()

    def _move(self, env: int, index: int) -> None:
        """Note that this simulation has begun the env's episode."""
        if index != self._flocks[env]:
            self.simulation_of(env).vacate(env)
        self._flocks[env], self.status[env] = index, RUNNING

    def step(self, actions: Array, ticks: int | None) -> None:
        self._check(actions)
        self._run(lambda sub: sub.step(actions, ticks))

    def _check(self, actions: Array) -> None:
        """Before any flock has moved."""
        if not np.isfinite(actions).all():
            check_actions(actions, self.status)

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
        self._check(actions)
        draws = {env: draw_flock(rng, self._lots) for env, rng in restart.items()}
        seen: dict[Simulation, Array] = {}
        works: dict[Simulation, Work] = {}
        busy = dict(self._busy)
        for index, sub in enumerate(self._simulations):
            own = {env: restart[env] for env in draws if draws[env] == index}
            if own or sub in busy:
                works[sub], seen[sub] = sub.plan_step(actions, own)
        try:
            self._share_out(works)
        finally:
            for sub, envs in self._busy:
                self.status[envs], self.scores[envs] = sub.status[envs], sub.scores[envs]
            for env, index in draws.items():
                if self._simulations[index].status[env] == RUNNING:
                    self._move(env, index)
            if draws:
                self._sort_envs()
        return self._gathered(seen.__getitem__)

    def _share_out(self, works: Mapping[Simulation, Work]) -> None:
        """Lay the simulations end to end, each as long as its recent steps took, and cut that line.

        One flock can cost ten times as much as another. The costliest comes last, where the shares
        are small, so that the others are seldom cut.
        """
        if self._threads == 1:
            for sub, work in works.items():
                sub.share(work)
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
        return self._gathered(Simulation.observe)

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
