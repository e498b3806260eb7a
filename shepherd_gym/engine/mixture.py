"""Several flocks under one env."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING, Batch
from shepherd_gym.core.checks import check_int, check_name
from shepherd_gym.core.draws import draw_whole
from shepherd_gym.core.limits import MAX_ENVS
from shepherd_gym.core.threads import cut, share, shares
from shepherd_gym.engine.opening import draw_key
from shepherd_gym.engine.settings import ModelSource, Settings, flocks_of
from shepherd_gym.engine.setup import Setup
from shepherd_gym.engine.simulation import Simulation, Work
from shepherd_gym.engine.storage import check_size
from shepherd_gym.kernels.frames import clear_tallies
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.state import State
from shepherd_gym.world.starts import START_OPTIONS

_FIRST_GUESS, _FORGETTING = 1e-3, 0.3


class Mixture(Simulation):
    """A simulation for each flock, all of the whole batch's size. Each episode draws its host.

    Kernels are never mixed: in the other members, that env stands empty. What describes one flock,
    such as `model`, is that of the first env's episode. Only a single env has a `batch`.
    """

    def __init__(
        self,
        model: ModelSource,
        settings: Settings,
        num_envs: int = 1,
        *,
        always_sense_mates: bool = False,
    ) -> None:
        lots = flocks_of(model, settings.flock)
        self.flock_names = list(dict.fromkeys(lots))
        self._lots = [self.flock_names.index(name) for name in lots]
        self._members, setups = [], []
        for name in self.flock_names:
            with _naming(name):
                own = dataclasses.replace(settings, flock=name)
                setups.append(Setup(model, own, always_sense_mates))
        check_size(setups, check_int("num_envs", num_envs, 1, MAX_ENVS))
        for name in self.flock_names:
            with _naming(name):
                own = dataclasses.replace(settings, flock=name)
                member = Simulation(model, own, num_envs, always_sense_mates=always_sense_mates)
            self._members.append(member)
        self._check_alike([member.setup for member in self._members])

        first = self._members[0]
        self.settings, self.num_envs, self.num_dogs = settings, first.num_envs, first.num_dogs
        self.action_shape, self.in_common_units = first.action_shape, True
        self.stated_repeat = settings.action_repeat
        self.status, self.scores = first.status.copy(), first.scores.copy()
        self._threads = first._threads
        self._seconds = dict.fromkeys(self._members, _FIRST_GUESS)
        """What a step of each has taken of late. It decides who does the work, and no result."""
        self._hosts = np.zeros(self.num_envs, np.intp)
        self._sort_envs()

    def _check_alike(self, setups: list[Setup]) -> None:
        for name, setup in zip(self.flock_names, setups, strict=True):
            if setup.sensor.layout != setups[0].sensor.layout:
                raise ValueError(
                    f"Flocks that are mixed must be observed alike, but {self.flock_names[0]} "
                    f"gives {setups[0].sensor.layout} and {name} gives {setup.sensor.layout}. "
                    "Set num_sheep, or choose another observation."
                )

    def _sort_envs(self) -> None:
        places = (np.flatnonzero(self._hosts == index) for index in range(len(self._members)))
        self._busy = [pair for pair in zip(self._members, places, strict=True) if len(pair[1])]
        """Each member that hosts any envs, with those."""
        first = self.host(0)
        self.setup, self.model, self.scenario = first.setup, first.model, first.scenario
        self.terrain, self.sensor, self.reward = first.terrain, first.sensor, first.reward
        self.action_repeat, self.max_ticks = first.action_repeat, first.max_ticks
        if self.num_envs == 1:
            self.batch = first.batch

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)

    @property
    def members(self) -> list[Simulation]:
        return self._members

    def host(self, env: int) -> Simulation:
        member: Simulation = self._members[self._hosts[env]]
        return member

    def _gathered(self, read: Callable[[Simulation], Array]) -> Array:
        """Each env's row of what its host gives."""
        rows = read(self._busy[0][0]).copy()
        for member, envs in self._busy[1:]:
            rows[envs] = read(member)[envs]
        return rows

    def prepare(self, changes: Mapping[str, Any]) -> list[Setup]:
        setups = []
        for name, member in zip(self.flock_names, self._members, strict=True):
            with _naming(name):
                setups += member.prepare(changes)
        check_size(setups, self.num_envs)
        return setups

    def configure(self, setups: list[Setup]) -> None:
        for member, setup in zip(self._members, setups, strict=True):
            member.configure([setup])
        self.settings = dataclasses.replace(setups[0].settings, flock=self.settings.flock)
        self._sort_envs()

    def check_start(self, options: Mapping[str, Any] | None) -> dict[str, Array]:
        for name in options or ():
            check_name("reset option", name, START_OPTIONS)
            raise ValueError(
                "Start positions are in one flock's units, and this env draws its flock. "
                f"Make it with flock={self.flock_names[0]!r}, or another single name."
            )
        return {}

    def reset(
        self, generators: Mapping[int, np.random.Generator], given: Mapping[str, Array]
    ) -> None:
        if not generators:
            return
        try:
            for env, rng in generators.items():
                index = self._draw_host(rng)
                self._members[index].reset({env: rng}, given)
                self._move(env, index)
        finally:
            self._sort_envs()

    def _move(self, env: int, index: int) -> None:
        """Note that this member has begun the env's episode."""
        if index != self._hosts[env]:
            self.host(env).vacate(env)
        self._hosts[env], self.status[env] = index, RUNNING

    def _draw_host(self, rng: np.random.Generator) -> int:
        """By the episode's key, which is put back: the host then plays what it would alone."""
        before = rng.bit_generator.state
        key = draw_key(rng)
        rng.bit_generator.state = before
        return self._lots[draw_whole(key, "flock", 0, len(self._lots) - 1)]

    def host_for(self, rng: np.random.Generator) -> Simulation:
        return self._members[self._draw_host(rng)]

    def limit_steps(self, keyword: str, steps: int | None) -> None:
        for member in self._members:
            member.limit_steps(keyword, steps)

    @property
    def max_steps(self) -> int:
        return max(member.max_steps for member in self._members)

    def step(self, actions: Array, ticks: int | None) -> None:
        self.check_actions(actions)  # before any member has moved
        self._run(lambda member: member.step(actions, ticks))

    def check_actions(self, actions: Array) -> None:
        if not np.isfinite(actions).all():
            for member, _ in self._busy:
                member.check_actions(actions)

    def hold(self, ticks: int) -> None:
        self._run(lambda member: member.hold(ticks))

    def _run(self, step: Callable[[Simulation], None]) -> None:
        for member, envs in self._busy:
            if (self.status[envs] == RUNNING).any():
                step(member)
                self.status[envs], self.scores[envs] = member.status[envs], member.scores[envs]
            else:
                clear_tallies(member.batch.episodes, member.batch.dogs)
                self.scores[envs] = 0.0

    def step_and_observe(self, actions: Array, restart: Mapping[int, np.random.Generator]) -> Array:
        self.check_actions(actions)
        draws = {env: self._draw_host(rng) for env, rng in restart.items()}
        seen: dict[Simulation, Array] = {}
        works: dict[Simulation, Work] = {}
        busy = dict(self._busy)
        for index, member in enumerate(self._members):
            own = {env: restart[env] for env in draws if draws[env] == index}
            if own or member in busy:
                works[member], seen[member] = member._plan_step(actions, own)
        try:
            self._share_out(works)
        finally:
            for member, envs in self._busy:
                self.status[envs], self.scores[envs] = member.status[envs], member.scores[envs]
            for env, index in draws.items():
                if self._members[index].status[env] == RUNNING:
                    self._move(env, index)
            if draws:
                self._sort_envs()
        return self._gathered(seen.__getitem__)

    def _share_out(self, works: Mapping[Simulation, Work]) -> None:
        """Lay the members end to end, each as long as its recent steps took, and cut that line.

        One flock can cost ten times as much as another. The dearest comes last, where the shares
        are small, so that the others are seldom cut.
        """
        if self._threads == 1:
            for member, work in works.items():
                member._share(work)
            return
        edges, spent = shares(self._threads), dict.fromkeys(works, 0.0)
        pieces: list[list[tuple[Simulation, slice]]] = [[] for _ in edges[1:]]
        total, begun = sum(self._seconds[member] for member in works), 0.0
        for member in sorted(works, key=self._seconds.__getitem__):
            length = self._seconds[member]
            within = [0.0, *((edge * total - begun) / length for edge in edges[1:-1]), 1.0]
            for piece, envs in zip(pieces, cut(self.num_envs, within), strict=True):
                piece += [(member, envs)] if envs.start < envs.stop else []
            begun += length

        def do(piece: list[tuple[Simulation, slice]], thread: int) -> None:
            for member, envs in piece:
                started = time.perf_counter()
                member._do(works[member], envs, thread)
                spent[member] += time.perf_counter() - started

        share([functools.partial(do, piece) for piece in pieces if piece], self._threads)
        for member, seconds in spent.items():
            # A step that was held up, as by the compiler, must not count for much.
            usual = self._seconds[member]
            self._seconds[member] += _FORGETTING * (min(max(seconds, usual / 2), 2 * usual) - usual)

    def scores_by_dog(self) -> Array:
        return self._gathered(lambda member: member.reward.per_dog(member.batch, self.scores))

    def observe(self) -> Array:
        return self._gathered(Simulation.observe)

    def metrics(self, envs: int | slice | Array) -> dict[str, Array]:
        if not isinstance(envs, slice | np.ndarray):
            return self.host(envs).metrics(envs)
        every: dict[str, Array] = {}
        for member, own in self._busy:
            for name, values in member.metrics(own).items():
                if name not in every:
                    every[name] = np.empty(self.num_envs, values.dtype)
                every[name][own] = values
        return {name: values[envs] for name, values in every.items()}

    @property
    def ticks(self) -> Array:
        return self._gathered(lambda member: member.ticks)

    @property
    def serials(self) -> Array:
        begun: Array = np.sum([member.serials for member in self._members], axis=0)
        return begun

    def observe_one(self, env: int) -> Array:
        return self.host(env).observe_one(env)

    def imagine(self, env: int) -> Batch:
        return self.host(env).imagine(env)

    def ending(self, env: int) -> dict[str, str]:
        return self.host(env).ending(env)

    def state(self, env: int) -> State:
        return self.host(env).state(env)

    def draws(self, env: int) -> dict[str, float]:
        return self.host(env).draws(env)

    def scenario_of(self, env: int) -> BatchScenario:
        return self.host(env).scenario_of(env)


@contextlib.contextmanager
def _naming(flock: str) -> Iterator[None]:
    try:
        yield
    except ValueError as cause:
        raise ValueError(f"{cause} (With flock={flock!r}.)") from None
