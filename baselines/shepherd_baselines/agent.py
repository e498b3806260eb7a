"""Shepherds behind Stable-Baselines3's `predict`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from pettingzoo import AECEnv, ParallelEnv

from shepherd_baselines.registry import make_shepherd
from shepherd_gym.core.batch import NOT_STARTED
from shepherd_gym.engine.simulation import Simulation


class Agent:
    """Reads the state of the env that it was made for, and notices new episodes by itself."""

    def __init__(self, name: str, env: Any, params: Mapping[str, Any]) -> None:
        self.name, self.params = name, params
        self._env = env
        self._shepherds = [make_shepherd(name, each, params) for each in _simulations_of(env)]

    def predict(
        self,
        observation: Any = None,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """What the env's `step` takes next, and None. The arguments are ignored."""
        if any(shepherd.simulation.status[0] == NOT_STARTED for shepherd in self._shepherds):
            raise ResetNeeded("There is no episode yet: reset the env before predict().")
        env = self._env
        actions = np.concatenate([shepherd.act() for shepherd in self._shepherds])
        if isinstance(env, ParallelEnv | AECEnv):
            by_dog = dict(zip(env.possible_agents, actions[0], strict=True))
            return by_dog[env.agent_selection] if isinstance(env, AECEnv) else by_dog, None
        return actions.reshape((env.num_envs, -1) if hasattr(env, "num_envs") else -1), None


def make_agent(name: str, env: Any, **params: Any) -> Agent:
    """The dog of this name for a single, vector, PettingZoo or SB3 env in this process.

    Its `predict` gives the env's next action. Keywords set its constants.
    """
    return Agent(name, env, params)


def _simulations_of(env: Any) -> list[Simulation]:
    inner = getattr(env, "unwrapped", env)
    if isinstance(simulation := getattr(inner, "simulation", None), Simulation):
        return [simulation]
    if hasattr(inner, "envs"):  # SyncVectorEnv and DummyVecEnv
        return [simulation for each in inner.envs for simulation in _simulations_of(each)]
    raise ValueError(
        "This agent reads its env's state, so it needs a shepherd-gym env in this process, "
        f"not {type(inner).__name__}. Use gym.make, gym.make_vec or make_sb3_vec_env."
    )
