"""The batched simulation as a Stable-Baselines3 VecEnv."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import TIMED_OUT
from shepherd_gym.engine.spec import ShepherdSpec
from shepherd_gym.envs.sub_env import SubEnv, call_on, set_on
from shepherd_gym.scenarios.rewards import TOTAL
from shepherd_training.tasks.task import Task


class ShepherdVecEnv(VecEnv):
    """A native VecEnv. With `shared_policy`, each dog is an env, and pays its own control.

    With `terse`, only an episode's last step has anything in its `info`.
    """

    def __init__(self, task: Task, n_envs: int, shared_policy: bool, terse: bool = False) -> None:
        self._terse = terse
        self._env = task.vector_env(n_envs, autoreset_mode=AutoresetMode.DISABLED)
        self.simulation = self._env.simulation
        self.layout = self._env.layout
        team = self.simulation.model.num_dogs
        self._slots_per_env = team if shared_policy else 1
        spaces = self.simulation.components.spaces(team // self._slots_per_env)
        self._env.spec = ShepherdSpec.like(gym.spec(task.name), **task.keywords)
        self._members = self._env.sub_envs(self._slots_per_env)
        super().__init__(len(self._members), *spaces)
        self.metadata = self._env.metadata

    @property
    def render_mode(self) -> str | None:
        return self._env.render_mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        self._env.render_mode = mode

    def reset(self) -> Array:
        seeds, options = self._seeds[: self._env.num_envs], self._options[:: self._slots_per_env]
        observations, _ = self._env.reset(seed=seeds, options=_merge_options(options))
        self._reset_seeds()
        self._reset_options()
        return self._by_slot(observations)

    def _by_slot(self, observations: Array) -> Array:
        return observations.reshape(self.num_envs, *self.observation_space.shape or ())

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        simulation, slots = self.simulation, self._slots_per_env
        actions = np.asarray(self._actions)
        if slots > 1 and actions.shape == (self.num_envs, 2):
            actions = actions.reshape(simulation.action_shape)
        observations = self._env.step_tersely(actions)
        by_slot = self._by_slot(observations)

        scores = simulation.scores
        if slots > 1:
            scores = simulation.scores_by_dog().reshape(self.num_envs, -1)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if not self._terse:
            self._report_step(infos, scores)

        dones, truncated = simulation.status >= TIMED_OUT, simulation.status == TIMED_OUT
        ended = dones.nonzero()[0].tolist()
        for env in ended:
            outcome = simulation.outcome(env) | {"TimeLimit.truncated": bool(truncated[env])}
            for slot in range(env * slots, (env + 1) * slots):
                infos[slot] |= outcome | {"terminal_observation": by_slot[slot].copy()}
        self._env.restart(ended, observations)
        return by_slot, scores[:, TOTAL].astype(np.float32), dones.repeat(slots), infos

    def _report_step(self, infos: list[dict[str, Any]], scores: Array) -> None:
        simulation = self.simulation
        columns = {name: scores[:, at] for name, at in simulation.reward.info_columns.items()}
        shared = simulation.approaches()
        if simulation.scenario.has_progress:
            shared |= simulation.metrics(slice(None))
        columns |= {name: each.repeat(self._slots_per_env) for name, each in shared.items()}
        for name, values in columns.items():
            for info, value in zip(infos, values.tolist(), strict=True):
                info[name] = value

    def get_images(self) -> Sequence[Array | None]:
        frames: Sequence[Array | None] = self._env.render() or [None] * self._env.num_envs
        return frames

    def close(self) -> None:
        self._env.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [member.get_wrapper_attr(attr_name) for member in self._chosen(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        members = self._chosen(indices)
        set_on(members, attr_name, [value] * len(members), whole=self._are_all(members))

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        members = self._chosen(indices)
        return call_on(members, method_name, arguments, keywords, whole=self._are_all(members))

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _chosen(self, indices: VecEnvIndices) -> list[SubEnv]:
        return [self._members[slot] for slot in self._get_indices(indices)]

    def _are_all(self, members: list[SubEnv]) -> bool:
        return len(set(members)) == self.num_envs


class MonitoredVecEnv(VecMonitor):
    """A `VecMonitor` that shares its env's `render_mode`, where SB3's keeps a copy."""

    @property
    def render_mode(self) -> str | None:
        mode: str | None = self.venv.render_mode
        return mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        self.venv.render_mode = mode


def _merge_options(options: list[dict[str, Any]]) -> dict[str, Any]:
    """SB3's options for each env as the vector env's options for all."""
    if any(each.keys() != options[0].keys() for each in options):
        raise ValueError("set_options must give every env the same keys.")
    return {name: [each[name] for each in options] for name in options[0]}
