"""Inverses of action wrappers: from the action that a dog means to the one that its env takes.

The manual promises that a user's own `ActionWrapper` is undone, and nothing declares what such a
wrapper does. So this module, alone, finds that out by trying actions on a copy of it.
"""

import contextlib
import copy
import itertools
import math
import random
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from gymnasium.vector import VectorActionWrapper
from pettingzoo import AECEnv, ParallelEnv

from shepherd_gym.compiler.jit import Array

MAX_CHOICES = 4096
"""Discrete actions among which the nearest is sought."""
_PROBES, _HOLDS = 16, 128
_TOLERANCE = 1e-4

_CONVERSIONS: dict[type, Callable[[Any, Array], Any]] = {
    VectorActionWrapper: lambda wrapper, rows: wrapper.actions(rows),
    gym.ActionWrapper: lambda wrapper, rows: wrapper.action(rows[0]),
    # SuperSuit's, for teams and for one env
    AECEnv: lambda wrapper, rows: [*map(wrapper._modify_action, wrapper.possible_agents, rows)],
    object: lambda wrapper, rows: wrapper._modify_action(rows[0]),
}
"""How each known kind of wrapper converts rows of actions."""


def wrappers_of(env: Any) -> Iterator[tuple[Any, Any]]:
    """Each wrapper and what it wraps, from the outside in."""
    while True:
        links = (getattr(env, "__dict__", {}).get(name) for name in ("env", "venv", "aec_env"))
        inner = next((link for link in links if link is not None), None)
        if inner is None:
            return
        yield env, inner
        env = inner


def action_inverses(env: Any) -> list["ActionInverse"]:
    """The inverse of each action wrapper, from the inside out. Any other must keep the space."""
    found = []
    for wrapper, inner in wrappers_of(env):
        is_supersuits = "change_action_fn" in vars(wrapper)
        if is_supersuits or isinstance(wrapper, gym.ActionWrapper | VectorActionWrapper):
            ActionInverse(wrapper, inner).check()
            found.append(ActionInverse(wrapper, inner))
        elif _space_of(wrapper) != _space_of(inner):
            raise _refusal(wrapper)
    return found[::-1]


class ActionInverse:
    """The inverse of one wrapper: it gives the action that comes out as the wanted one.

    Actions come as rows: one for each env or, in PettingZoo, for each dog.
    """

    def __init__(self, wrapper: Any, inner: Any) -> None:
        self._wrapper, self._inner = wrapper, inner
        self._space, self._inner_space = _space_of(wrapper), _space_of(inner)
        self._rows = getattr(wrapper.unwrapped, "num_envs", 1)
        if isinstance(wrapper, AECEnv):
            self._rows = len(wrapper.possible_agents)
        self._takes_velocities = self._inner_space == Box(-1, 1, self._inner_space.shape)
        self._handicaps = self._fitted = self._has_passed = False

    def check(self) -> None:
        """Refuse the wrapper now, unless it needs an episode to show what it does."""
        space, inner = self._space, self._inner_space
        try:
            with np.errstate(divide="raise", invalid="raise"):
                is_idle = isinstance(space, Box) and not self._try([*self._probes(space)]).any()
                if isinstance(inner, Box) and not is_idle:
                    self(np.resize([-0.6, 0.8], (self._rows, *inner.shape)))
        except _CannotUndoError:
            raise
        except Exception:  # whatever a wrapper raises before its first reset
            return

    def __call__(self, wanted: Array) -> Array:
        # Judged only once it changes an action, and checked at each step after that, for it may go
        # by the state, as one does that steers relative to the dog's heading.
        if not self._fitted:
            if self._handicaps or self._passes(wanted):
                self._has_passed = True
                return wanted
            self._handicaps = self._is_a_handicap()
            if self._handicaps:
                return wanted
        wanted = wanted.reshape(self._rows, -1)
        if self._takes_velocities:
            wanted = _cut_to_the_disc(wanted)
        for afresh in (not self._fitted, True):
            if afresh:
                self._fit()
            actions, expected = self._solve(wanted)
            if _close(self._try([actions])[0], expected):
                return actions
        raise _refusal(self._wrapper)

    def _passes(self, wanted: Array) -> bool:
        """Whether these actions go through as they are."""
        if not isinstance(self._space, Box) or self._space.shape != wanted.shape[1:]:
            return False
        return _close(self._try([wanted])[0], wanted.reshape(self._rows, -1))

    def _is_a_handicap(self) -> bool:
        """Whether it clips, slows, repeats or blurs actions, which the dog should suffer."""
        space, same_space = self._space, self._space == self._inner_space
        if not (isinstance(space, Box) and isinstance(self._inner_space, Box)):
            return bool(same_space) and self._keeps_choices()
        probes = self._probes(self._inner_space)
        if not all(space.contains(probe[0]) for probe in probes):
            return False
        given = probes.reshape(_PROBES, self._rows, -1)
        once, again = np.split(self._try([*probes, *probes[::-1]]), 2)
        if not same_space:
            return _close(once, given)
        is_erratic = not _close(once, again[::-1])
        if not (is_erratic or _is_clipped(given, once) or _is_shortened(given, once)):
            return False
        if not is_erratic and (self._has_passed or not once.any()):
            return True  # it stops the dog only at times, as a fence does
        return _keeps_course(given, np.array([self._try([p] * _HOLDS).mean(0) for p in probes]))

    def _keeps_choices(self) -> bool:
        """Whether discrete actions that are held mostly come out as they went in."""
        choices = _choices_in(self._space, self._wrapper)[:_PROBES]
        made = [self._try([self._for_all(each)] * _HOLDS) == each.ravel() for each in choices]
        return bool(np.mean(made) > 0.5)

    def _fit(self) -> None:
        """Learn a discrete wrapper's choices, or the matrix and offset of a continuous one."""
        space = self._space
        if isinstance(space, Box):
            low, high = _finite_bounds(space)
            self._centre, steps = (low + high) / 2, np.diag((high - low) / 4)
            points = [self._centre, *(self._centre + steps), *self._probes(space)[:, 0]]
            points = [point.reshape(space.shape).astype(space.dtype) for point in points]
            results = self._try([self._for_all(point) for point in points])
            self._offset, along = results[0], results[1 : 1 + len(steps)]
            matrix = (along - self._offset).transpose(1, 2, 0) / steps.diagonal()
            moves = np.reshape(points, (len(points), -1)) - self._centre
            affine = _close(results, self._offset + np.einsum("rij,pj->pri", matrix, moves))
            if not affine or (np.linalg.matrix_rank(matrix, _TOLERANCE) < matrix.shape[1]).any():
                raise _refusal(self._wrapper)
            self._matrix, self._inverse = matrix, np.linalg.pinv(matrix)
        else:
            self._choices = _choices_in(space, self._wrapper)
            trials = [self._for_all(choice) for choice in self._choices]
            self._results = self._try(trials)
            if not _close(self._results, self._try(trials[::-1])[::-1]):
                raise _refusal(self._wrapper)
        self._fitted = True

    def _solve(self, wanted: Array) -> tuple[Array, Array]:
        """The best actions for the wrapper, and what it should make of them."""
        space = self._space
        if not isinstance(space, Box):
            nearest = np.linalg.norm(self._results - wanted, axis=-1).argmin(axis=0)
            return self._choices[nearest], self._results[nearest, np.arange(self._rows)]
        actions = self._centre + np.einsum("rij,rj->ri", self._inverse, wanted - self._offset)
        actions = actions.clip(space.low.ravel(), space.high.ravel())
        expected = self._offset + np.einsum("rij,rj->ri", self._matrix, actions - self._centre)
        return actions.reshape(self._rows, *space.shape).astype(space.dtype), expected

    def _for_all(self, action: Array) -> Array:
        return np.repeat(np.asarray(action)[np.newaxis], self._rows, axis=0)

    def _probes(self, space: Box) -> Array:
        """Actions within the space, and within the unit disc if it is the env's own."""
        low, high = _finite_bounds(space)
        shares = np.random.default_rng(0).uniform(0.15, 0.85, (_PROBES, len(low)))
        points = (low + shares * (high - low)).reshape(_PROBES, *space.shape).astype(space.dtype)
        return np.array([self._for_all(point) for point in points])

    def _try(self, trials: list[Array]) -> Array:
        """What the wrapper makes of each trial. It stays as it is."""
        clone = object.__new__(type(self._wrapper))
        for name, value in vars(self._wrapper).items():
            shared = value is self._inner or isinstance(value, EnvSpec | gym.Space)
            vars(clone)[name] = value if shared else _copy_if_possible(value)
        convert = next(how for kind, how in _CONVERSIONS.items() if isinstance(clone, kind))
        with _generators_kept(self._wrapper.unwrapped, self._space, self._inner_space):
            results = [np.array(convert(clone, rows.copy())) for rows in trials]
        return np.array(results, np.float64).reshape(len(trials), self._rows, -1)


@contextlib.contextmanager
def _generators_kept(*owners: Any) -> Iterator[None]:
    """Those that a noisy wrapper is likely to draw from."""
    owned = np.hstack([each.np_random for each in owners])  # a SyncVectorEnv has a tuple
    generators = [np.random.mtrand.get_bit_generator(), *(each.bit_generator for each in owned)]
    states, pythons = [each.state for each in generators], random.getstate()
    try:
        yield
    finally:
        random.setstate(pythons)
        for generator, state in zip(generators, states, strict=True):
            generator.state = state


def _is_clipped(given: Array, made: Array) -> bool:
    return _close(made, given.clip(made.min(axis=0), made.max(axis=0)))


def _is_shortened(given: Array, made: Array) -> bool:
    shares = np.linalg.norm(made, axis=-1) / np.linalg.norm(given, axis=-1)
    return _close(made, given * np.minimum(shares, 1)[..., np.newaxis])


def _keeps_course(given: Array, mean: Array) -> bool:
    """Whether actions that are held move a dog their own way on average, and hardly faster.

    Noise, delay and inertia do. A wrapper that sums turns or accelerations does not.
    """
    given, mean = (each.reshape(-1, 2 - each.shape[-1] % 2) for each in (given, mean))
    asked, made = np.linalg.norm(given, axis=1), np.linalg.norm(mean, axis=1)
    cosines = (given * mean).sum(axis=1)[made > 0] / (asked * made)[made > 0]
    return bool(cosines.size and cosines.mean() > 0.85 and made.sum() < 1.25 * asked.sum())


def _cut_to_the_disc(rows: Array) -> Array:
    """As the env would. Clipping to a wrapper's bounds would turn a long velocity."""
    velocities = rows.reshape(-1, 2)
    lengths = np.linalg.norm(velocities, axis=-1, keepdims=True)
    cut: Array = velocities / np.maximum(lengths, 1)
    return cut.reshape(rows.shape)


def _space_of(env: Any) -> Any:
    """The actions of one env, or of one dog in PettingZoo."""
    if isinstance(env, AECEnv | ParallelEnv):
        return env.action_space(env.possible_agents[0])
    if isinstance(env, gym.vector.VectorEnv):
        return env.single_action_space
    return env.action_space


def _finite_bounds(space: Box) -> tuple[Array, Array]:
    low, high = (bound.astype(np.float64).ravel() for bound in (space.low, space.high))
    low = np.where(np.isfinite(low), low, np.minimum(high, 1) - 2)
    return low, np.where(np.isfinite(high), high, low + 2)


def _choices_in(space: Any, wrapper: Any) -> Array:
    if isinstance(space, Discrete) and space.n <= MAX_CHOICES:
        return np.arange(space.start, space.start + space.n)
    if isinstance(space, MultiDiscrete) and math.prod(space.nvec.ravel().tolist()) <= MAX_CHOICES:
        choices = np.array(list(itertools.product(*map(range, space.nvec.ravel()))))
        shifted: Array = choices.reshape(-1, *space.shape) + space.start
        return shifted
    raise _refusal(wrapper)


def _copy_if_possible(value: Any) -> Any:
    try:
        return copy.deepcopy(value)
    except TypeError:  # an open file, say
        return value


def _close(one: Array, other: Array) -> bool:
    return one.shape == other.shape and np.allclose(one, other, _TOLERANCE, _TOLERANCE)


class _CannotUndoError(ValueError):
    """Tells our refusal from a wrapper's own errors."""


def _refusal(wrapper: Any) -> ValueError:
    return _CannotUndoError(
        f"{type(wrapper).__name__} changes the actions in a way that this agent cannot undo. It "
        f"undoes action wrappers that scale, shift or turn, or that offer at most {MAX_CHOICES:,} "
        "choices. Make the agent for env.unwrapped, and convert its actions yourself."
    )
