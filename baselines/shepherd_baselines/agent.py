"""Policies behind Stable-Baselines3's `predict`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Dict
from pettingzoo import AECEnv, ParallelEnv

from shepherd_baselines.adapters.action_wrappers import action_inverses
from shepherd_baselines.adapters.mix_ups import MixUpCheck
from shepherd_baselines.binding import BoundObserver, bind
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import NOT_STARTED
from shepherd_gym.core.checks import as_numbers
from shepherd_gym.core.plain import plain
from shepherd_gym.engine.mixture import Mixture
from shepherd_gym.engine.simulation import Simulation
from shepherd_gym.envs.team import TeamVectorEnv


class Agent:
    """Plays the env that it was made for, and notices new episodes by itself."""

    def __init__(self, name: str, env: Any, params: Mapping[str, Any]) -> None:
        self.name, self.params = name, plain(params)
        self._env = env
        self._wrapped = _WrappedPolicy(name, env, self.params)
        self._check_observation = MixUpCheck(env, self._wrapped.cores)

    def predict(
        self,
        observation: Any = None,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """What the env's `step` takes next, and None.

        An agent with its own senses reads the env's state. The observation then only tells whether
        a batch is asked for, and is refused if it is another env's. With `senses="observed"` the
        observation is all that it gets of the sheep, and `episode_start` can mark new episodes.
        """
        env = self._env
        if self._wrapped.observed_size:
            rows = self._wrapped.act(self._sensed(observation, episode_start))
        else:
            if any(core.simulation.status[0] == NOT_STARTED for core in self._wrapped.cores):
                raise ResetNeeded(
                    "There is no episode yet: reset the env that this agent was made for "
                    "before predict()."
                )
            if observation is not None:
                self._check_observation(observation)
            rows = self._wrapped.act()
        if isinstance(env, ParallelEnv | AECEnv):
            by_dog = dict(zip(env.possible_agents, rows, strict=True))
            return by_dog[env.agent_selection] if isinstance(env, AECEnv) else by_dog, None
        batched = self._wrapped.is_batch or _is_batch(observation, env.observation_space)
        return rows if batched else rows[0], None

    def _sensed(self, observation: Any, episode_start: Any) -> Array:
        """A row for each dog: whether it is asked, whether its episode starts, and what it sees."""
        env, size = self._env, self._wrapped.cores[0].layout.size
        rows = np.zeros((self._wrapped.observed_size // size, 2 + size), np.float32)
        asked: Any = slice(None)
        if isinstance(env, AECEnv):
            asked = [env.possible_agents.index(env.agent_selection)]
        elif isinstance(env, ParallelEnv) and isinstance(observation, Mapping):
            asked = [at for at, name in enumerate(env.possible_agents) if name in observation]
            observation = [observation[env.possible_agents[at]] for at in asked]
        seen = np.zeros(0) if observation is None else as_numbers(observation, "The observation")
        if seen.size != len(rows[asked]) * size or not np.isfinite(seen).all():
            raise ValueError(
                "With senses='observed', predict needs the observation as the env gives it: "
                f"{len(rows[asked]) * size:,} finite numbers. This has {np.isfinite(seen).sum():,}."
            )
        starts = np.ravel(False if episode_start is None else episode_start)
        if not len(starts) or len(rows) % len(starts):
            raise ValueError(f"episode_start must have a flag for each env, not {len(starts):,}.")
        rows[asked, 0], rows[asked, 2:] = True, seen.reshape(-1, size)
        rows[:, 1] = starts.repeat(len(rows) // len(starts))
        return rows


def make_agent(name: str, env: Any, **params: Any) -> Agent:
    """The agent of this name for a single, vector, PettingZoo or SB3 env in this process.

    Like an SB3 model it has `predict`, which gives the env's next action in the form that the
    env's wrappers take. Keywords set its constants.
    """
    return Agent(name, env, params)


class _WrappedPolicy:
    """A policy as seen through an env's wrappers, or one for each env in a loop of them."""

    def __init__(self, name: str, env: Any, params: Mapping[str, Any]) -> None:
        core = getattr(env, "unwrapped", env)
        self.is_batch = hasattr(core, "num_envs")
        self._parts: list[_WrappedPolicy] = []
        if isinstance(simulation := getattr(core, "simulation", None), Simulation | Mixture):
            self._policy = bind(name, simulation, params)
            self._observer = BoundObserver(self._policy) if self._policy.observes else None
            self.observed_size: int = self._observer.size if self._observer else 0
            """How many numbers of observation it takes: zero, if it reads the state."""
            self.cores: list[Any] = [core]
            rows = len(getattr(core, "possible_agents", ())) or getattr(core, "num_envs", 1)
            self._shape = core.action_space.shape if isinstance(core, TeamVectorEnv) else (rows, -1)
        elif hasattr(core, "envs"):  # SyncVectorEnv and DummyVecEnv
            self._parts = [_WrappedPolicy(name, each, params) for each in core.envs]
            self.cores = [each for part in self._parts for each in part.cores]
            self.observed_size = sum(part.observed_size for part in self._parts)
        else:
            raise ValueError(
                f"This agent needs a shepherd-gym env in this process, not {type(core).__name__}. "
                "Use gym.make, gym.make_vec or make_sb3_vec_env."
            )
        self._inverses = action_inverses(env)

    def act(self, sensed: Array | None = None) -> Array:
        """A row for each env or, where dogs act apart, for each dog."""
        if self._parts:
            count = len(self._parts)
            shares: Any = [None] * count if sensed is None else np.split(sensed, count)
            rows = np.concatenate(list(map(_WrappedPolicy.act, self._parts, shares)))
        elif self._observer and sensed is not None:
            asked, starts = sensed.T[:2].reshape(2, *self._policy.simulation.action_shape[:2]) > 0
            rows = self._observer.act(sensed[:, 2:], asked, starts).reshape(self._shape)
        else:
            rows = self._policy.act().reshape(self._shape)
        for inverse in self._inverses:
            rows = inverse(rows)
        return rows


def _is_batch(observation: Any, space: Any) -> bool:
    """Whether a single env's observation has a first axis of one, as SB3 gives it."""
    if isinstance(space, Dict) and isinstance(observation, Mapping):
        return any(_is_batch(observation.get(key), part) for key, part in space.items())
    shape: tuple[int, ...] = getattr(observation, "shape", ())
    return len(shape) > len(space.shape or ()) and shape[:1] == (1,)
