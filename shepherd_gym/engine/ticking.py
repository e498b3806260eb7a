"""Running a flock's ticks, with pauses for all that happens between them.

A flock's kernel runs until its episode's `pause_tick`. So scenarios and conditions that a flock
has never heard of bind it, and a paper's id, which never pauses, pays nothing for them.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.conditions.actuation import actuate, keep_headings, turn_bodies
from shepherd_gym.conditions.perception import remember
from shepherd_gym.conditions.traits import find_calm_steps
from shepherd_gym.core.batch import (
    CONTROL_COST,
    FAILED,
    IDENTITY,
    NOT_STARTED,
    STEP_CONTROL_COST,
    Batch,
    X,
    Y,
)
from shepherd_gym.core.hook_checks import hook_error, is_users
from shepherd_gym.engine.approach import note_approach
from shepherd_gym.engine.features import Features
from shepherd_gym.kernels.motion import tick_due
from shepherd_gym.models.base import Model
from shepherd_gym.scenarios.base import BatchScenario

_IGNORED = -1
_FURTHEST = 1e18  # whose square float32 still holds


class Ticker:
    """`run(batch, ticks)` makes up to so many ticks of each episode, under `batch.commands`."""

    def __init__(
        self, model: Model[Any], scenario: BatchScenario, features: Features, keep_off: float | None
    ) -> None:
        self._keep_off, self._reach = keep_off or 0.0, float(scenario.scales.reach)
        self._model, self._scenario, self._features = model, scenario, features
        self._finds_calm = features.traits and not model.honours_draws
        self._every_tick = features.actuation or self._finds_calm or bool(keep_off)
        self._tick = model.advance
        if features.own_flocks and not model.honours_draws:
            self._tick = _tick_one_by_one
        if is_users(model.advance):
            self._tick = functools.partial(_tick_and_check, model, self._tick)
        pauses = self._every_tick or features.success_checks or features.dropout
        self.run = self._run_with_pauses if pauses else self._tick

    def _run_with_pauses(self, batch: Batch, ticks: int) -> None:
        episodes, features = batch.episodes, self._features
        orders, paid = batch.commands.copy(), batch.dogs[..., CONTROL_COST].copy()
        resumed = False
        while due := _resume(episodes, ticks, self._every_tick, resumed):
            if due == _IGNORED:
                raise ValueError(
                    f"{type(self._model).__name__} cannot run in this scenario or under these "
                    "conditions: its advance must tick while tick_due(episode, ticks), move the "
                    "flock with move_sheep, and finish each tick with end_tick."
                )
            if features.actuation:
                actuate(episodes, orders, batch.pipelines, ticks, batch.commands)
            if features.turning:
                turn_bodies(episodes, batch.dogs, batch.pipelines, ticks, batch.commands)
            if self._finds_calm:
                find_calm_steps(batch, lambda calm: self._tick(calm, ticks))
            if self._keep_off:
                counts = episodes["num_sheep"].copy()
            self._tick(batch, ticks)
            if self._keep_off:
                self.note_approach(batch, counts)
            if features.turning:
                keep_headings(episodes, batch.dogs, batch.pipelines)
            if features.success_checks:
                self._scenario.check_successes(batch, ticks)
            if features.dropout:
                remember(episodes, batch.sheep, (0, len(episodes)))
            resumed = True
        _charge_orders(episodes, batch.dogs, orders, paid, batch.commands)

    def note_approach(self, batch: Batch, counts: Array) -> None:
        note_approach(batch.episodes, batch.sheep, batch.dogs, counts, self._reach, self._keep_off)


def one_by_one(batch: Batch) -> Iterator[tuple[BatchScenario, Batch]]:
    """Each episode that has begun, as a batch of one under its own flock's constants."""
    for env in np.flatnonzero(batch.episodes["flock_size"]).tolist():
        scenario, episode = batch.scenarios[env], batch.part(slice(env, env + 1))
        episode.constants = scenario.flock.tick_constants
        yield scenario, episode


def _tick_one_by_one(batch: Batch, ticks: int) -> None:
    for scenario, episode in one_by_one(batch):
        scenario.flock.advance(episode, ticks)


def _tick_and_check(
    model: Model[Any], tick: Callable[[Batch, int], None], batch: Batch, ticks: int
) -> None:
    tick(batch, ticks)
    check_state(model, "advance", batch)


def check_state(model: Model[Any], hook: str, batch: Batch) -> None:
    """End an episode that a user's hook has left unfit for any kernel, and name the hook."""
    failures = len(model.failures)
    tick = None
    while (env := _find_unfit(batch.episodes, batch.sheep, batch.dogs, failures)) >= 0:
        tick = batch.episodes["tick"][env]
        batch.vacate(env)
    if tick is not None:
        wanted = "finite positions and headings, no new sheep, and a status that it declares"
        raise hook_error(model, hook, wanted, f"others by tick {tick}")


@kernel
def _find_unfit(episodes: Array, sheep: Array, dogs: Array, failures: int) -> int:
    for env in range(len(episodes)):
        episode = episodes[env]
        fit = 0 <= episode.num_sheep <= episode.flock_size <= sheep.shape[-1]
        fit = fit and NOT_STARTED <= episode.status < FAILED + failures
        for row in range(IDENTITY if fit and episode.flock_size else 0):
            for slot in range(episode.flock_size):
                fit &= abs(sheep[env, row, slot]) < _FURTHEST
                fit &= 0 <= sheep[env, IDENTITY, slot] < episode.flock_size
            for dog in dogs[env]:
                fit &= abs(dog[row]) < _FURTHEST
        if not fit:
            return env
    return -1


def measure_full_cost(batch: Batch, env: int) -> float:
    """What a new episode's flock would charge a dog for a tick at top speed."""
    trial = batch.part(slice(env, env + 1)).with_own(
        "episodes", "sheep", "dogs", "herd", "commands"
    )
    trial.commands[:] = 1.0, 0.0
    _tick_one_by_one(trial, 1)
    return float(trial.dogs[0, 0, CONTROL_COST])


@kernel
def _resume(episodes: Array, ticks: int, every_tick: bool, resumed: bool) -> int:
    """Set each episode's next pause. Returns how many have ticks to make, or `_IGNORED`."""
    due = 0
    for episode in episodes:
        if episode.status == NOT_STARTED:
            continue
        overran = episode.tick > episode.pause_tick
        if resumed and (overran or episode.calm_noted or tick_due(episode, ticks)):
            return _IGNORED
        stride = 1 if every_tick else episode.ticks_in_step - episode.tick % episode.ticks_in_step
        episode.pause_tick = episode.tick + max(min(stride, episode.max_ticks - episode.tick), 1)
        episode.paused = 0
        due += tick_due(episode, ticks)
    return due


@kernel
def _charge_orders(
    episodes: Array, dogs: Array, orders: Array, paid: Array, commands: Array
) -> None:
    """Charge each dog for its order, in place of what the flock's tick has added to `paid`."""
    for env in range(len(episodes)):
        episode = episodes[env]
        if episode.status == NOT_STARTED:
            continue
        episode.pause_tick = 0
        for index in range(dogs.shape[1]):
            x, y = orders[env, index, X], orders[env, index, Y]
            commands[env, index, X], commands[env, index, Y] = x, y
            if episode.full_cost:
                cost = episode.step_ticks * episode.full_cost * (x * x + y * y)
                dogs[env, index, STEP_CONTROL_COST] = cost
                dogs[env, index, CONTROL_COST] = paid[env, index] + cost
