"""The native Gymnasium vector env."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Space
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.lib.stride_tricks import as_strided

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import NOT_STARTED, RUNNING, TIMED_OUT
from shepherd_gym.core.checks import as_numbers, check_name
from shepherd_gym.engine.components import resolve
from shepherd_gym.engine.config import ModelSource
from shepherd_gym.engine.mixture import make_simulation
from shepherd_gym.envs.base import EnvBase
from shepherd_gym.envs.screen import RENDER_METADATA, Screen
from shepherd_gym.envs.sub_env import SubEnv, call_on, set_on
from shepherd_gym.scenarios.rewards import TOTAL
from shepherd_gym.state import State

Step = tuple[Array, Array, Array, Array, dict[str, Any]]

_NO_STEP_LIMIT = -1


class ShepherdVectorEnv(EnvBase, VectorEnv[Array, Array, Array]):
    """Many `ShepherdEnv`s in one batch, with the results that `SyncVectorEnv` would give.

    It takes the same keywords, and `autoreset_mode` and `max_episode_steps`.
    """

    metadata: dict[str, Any] = RENDER_METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _always_sense_mates = False

    def __init__(
        self,
        model: ModelSource,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(check_name("autoreset_mode", autoreset_mode, modes))
        self.autoreset_mode = autoreset_mode
        self.metadata = self.metadata | {"autoreset_mode": autoreset_mode}

        components = resolve(model, keywords, self._always_sense_mates)
        simulation = self.simulation = make_simulation(components, num_envs)
        if max_episode_steps != _NO_STEP_LIMIT:
            simulation.limit_steps("max_episode_steps", max_episode_steps)

        self.num_envs = simulation.num_envs
        self.layout = simulation.components.layout
        spaces = self._single_spaces()
        self.single_observation_space, self.single_action_space = spaces
        self.observation_space = _with_shared_bounds(batch_space(spaces[0], self.num_envs))
        self.action_space = batch_space(spaces[1], self.num_envs)
        self._screen = Screen(simulation, render_mode)
        self._generators: dict[int, np.random.Generator] = {}
        self._built = True

    def _single_spaces(self) -> tuple[Box, Box]:
        return self.simulation.components.spaces(self.simulation.model.num_dogs)

    @property
    def states(self) -> list[State]:
        return [self.simulation.state(env) for env in range(self.num_envs)]

    def sub_envs(self, per_env: int = 1) -> list[SubEnv]:
        """New handles on the envs, in order: one for each, or one for each of its dogs."""
        spaces = self._single_spaces() if per_env == 1 else self.simulation.components.spaces(1)
        envs = np.arange(self.num_envs).repeat(per_env).tolist()
        return [SubEnv(self, env, spaces, self._generators) for env in envs]

    @functools.cached_property
    def _sub_envs(self) -> list[SubEnv]:
        return self.sub_envs()

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Each env's result of a method, or its value of any other attribute."""
        if callable(self._sub_envs[0].get_wrapper_attr(name)):
            return tuple(call_on(self._sub_envs, name, arguments, keywords, whole=True))
        return tuple(sub.get_wrapper_attr(name) for sub in self._sub_envs)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set one value for all envs, or a list or tuple with a value for each."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(f"A list must have {self.num_envs} values, not {len(values)}.")
        set_on(self._sub_envs, name, list(values), whole=True)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Reset every env, or those in `options["reset_mask"]`. Env i gets seed + i."""
        options = dict(options or {})
        envs = self._masked_envs(options.pop("reset_mask", None))
        given = self.simulation.check_start(options)
        seeds = self._spread_seed(seed)
        generators = {
            env: self._generators[env]
            if seeds[env] is None and env in self._generators
            else seeding.np_random(seeds[env])[0]
            for env in envs
        }
        self.simulation.reset(generators, given)
        self._generators |= generators
        if isinstance(seed, int):
            super().reset(seed=seed)
        return self._present(self.simulation.observe()), {}

    def _masked_envs(self, mask: Any) -> Sequence[int]:
        if mask is None:
            return range(self.num_envs)
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise ValueError(
                f"reset_mask must be a bool array of shape ({self.num_envs},) with some True, "
                f"not {mask!r:.80}."
            )
        if (self.simulation.status[~mask] == NOT_STARTED).any():
            raise ResetNeeded("The first reset must start every env: leave out reset_mask.")
        return np.flatnonzero(mask).tolist()

    def _spread_seed(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, int):
            return range(seed, seed + self.num_envs)
        if not isinstance(seed, Sequence) or len(seed) != self.num_envs:
            raise ValueError(f"seed must be an int or a list of {self.num_envs}, not {seed!r:.80}.")
        return seed

    def step(self, actions: Array) -> Step:
        idle = self.simulation.status != RUNNING
        return self._step(actions, idle, self._waiting(idle))

    def step_tersely(self, actions: Array) -> Array:
        """`step`, for a caller who resets envs itself and reads the rest from the simulation."""
        return self._observed_step(actions, self._waiting(self.simulation.status != RUNNING))

    def _waiting(self, idle: Array) -> list[int]:
        waiting: list[int] = idle.nonzero()[0].tolist()
        if waiting and not (self._generators and self.autoreset_mode is AutoresetMode.NEXT_STEP):
            raise ResetNeeded(f"No episode is running in env {waiting[0]}: reset it before step().")
        return waiting

    def _observed_step(self, actions: Array, restart: list[int]) -> Array:
        actions, generators = self._checked(actions), self._generators_of(restart)
        return self._present(self.simulation.step_and_observe(actions, generators))

    def _step(self, actions: Array, idle: Array, restart: list[int]) -> Step:
        simulation, observations = self.simulation, self._observed_step(actions, restart)
        scores = self._scores()
        status = simulation.status.copy()  # a field of long records, so dear to read twice
        terminated, truncated = status > TIMED_OUT, status == TIMED_OUT
        info: dict[str, Any] = {}
        for name, column in simulation.reward.info_columns.items():
            info[name], info[f"_{name}"] = scores[column], ~idle
        for name, values in simulation.approaches().items():
            info[name], info[f"_{name}"] = np.where(idle, 0.0, values), ~idle

        ended = terminated | truncated
        at_once = self.autoreset_mode is AutoresetMode.SAME_STEP
        reporting = ~idle if simulation.scenario.has_progress else ended
        reporting = reporting & ~ended if at_once else reporting
        if len(envs := reporting.nonzero()[0]):
            for name, values in simulation.metrics(envs).items():
                info[name], info[f"_{name}"] = np.zeros(len(idle), values.dtype), reporting.copy()
                info[name][envs] = values
        if at_once:
            self._restart_at_once(ended.nonzero()[0].tolist(), observations, info)
        elif simulation.words_endings:
            for env in ended.nonzero()[0].tolist():
                self._add_info(info, simulation.ending(env), env)
        return observations, scores[TOTAL], terminated, truncated, info

    def _scores(self) -> Array:
        """The last step's rewards as a fresh array, with the columns of `Reward` first."""
        return self.simulation.scores.T.copy()

    def _checked(self, actions: Array) -> Array:
        actions = as_numbers(actions, "The actions")
        by_dog = self.simulation.action_shape
        if actions.shape not in (self.action_space.shape, by_dog):
            raise ValueError(
                f"The actions must have shape {self.action_space.shape}, not {actions.shape}."
            )
        return actions.reshape(by_dog)

    def _generators_of(self, envs: list[int]) -> dict[int, np.random.Generator]:
        return {env: self._generators[env] for env in envs}

    def _restart_at_once(self, ended: list[int], observations: Array, info: dict[str, Any]) -> None:
        """Move what the ended episodes left to `final_obs` and `final_info`, and start anew."""
        of_step = [*self.simulation.reward.info_columns, *self.simulation.approaches()]
        for env in ended:
            final_info = self.simulation.outcome(env)
            for name in of_step:
                final_info[name] = info[name][env].copy()
                info[name][env], info[f"_{name}"][env] = 0.0, False
            final = {"final_obs": observations[env].copy(), "final_info": final_info}
            self._add_info(info, final, env)
        self.restart(ended, observations)

    def restart(self, envs: list[int], observations: Array) -> None:
        """Start these envs' next episodes, and put their first observations in their rows."""
        self.simulation.reset(self._generators_of(envs), {})
        for env in envs:
            observations[env] = self.simulation.observe_one(env).reshape(observations.shape[1:])

    def _present(self, observations: Array) -> Array:
        if self._screen.mode == "human":
            self.render()
        return observations.reshape(self.observation_space.shape or ())

    def render(self) -> Any:
        frames = self._screen.render()
        return tuple(frames) if frames else None

    def close_extras(self, **keywords: Any) -> None:
        if self._built:  # Gymnasium 1.1 also closes an env whose arguments were refused
            self._screen.close()


def _with_shared_bounds(space: Space[Array]) -> Space[Array]:
    """Keep one row of bounds for all envs. A row for each would be a tenth of a batch's memory."""
    for name in ("low", "high", "bounded_below", "bounded_above"):
        rows = getattr(space, name)
        setattr(space, name, as_strided(rows[0].copy(), rows.shape, (0, *rows.strides[1:])))
    return space
