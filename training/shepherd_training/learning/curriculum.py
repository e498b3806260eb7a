"""Training on several settings of an env at once, and on other settings as training goes on."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from shepherd_gym.compiler.jit import Array
from shepherd_training.sb3.vec_env import ShepherdVecEnv
from shepherd_training.tasks.task import Task

Stage = Sequence[Mapping[str, Any]]
"""Settings, as `--set` takes them, that are trained on side by side."""


class CurriculumVecEnv(VecEnv):
    """Shares its envs evenly among a stage's settings, each of which is a batch of its own.

    With `flocks`, each setting has a batch for each of them, whose sizes are as their numbers.
    """

    def __init__(
        self,
        task: Task,
        stages: Sequence[Stage],
        n_envs: int,
        flocks: Mapping[str, float] | None = None,
    ) -> None:
        self._stages = [_batches(task, stage, n_envs, flocks) for stage in stages]
        self.envs = self._next_envs = self._stages[0]
        first = self.envs[0]
        slots = sum(env.num_envs for env in self.envs)
        super().__init__(slots, first.observation_space, first.action_space)

    def set_progress(self, share_done: float) -> None:
        """Change to the stage that is due, at the next reset or step. All last equally long."""
        count = len(self._stages)
        self._next_envs = self._stages[min(int(share_done * count), count - 1)]

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        for env in (env for stage in self._stages for env in stage):
            env.seed(seed)
            seed = None if seed is None else seed + env.num_envs
        return super().seed(seed)

    def reset(self) -> Array:
        self.envs = self._next_envs
        return np.concatenate([env.reset() for env in self.envs])

    def step_async(self, actions: Array) -> None:
        ends = np.cumsum([env.num_envs for env in self.envs])
        for env, part in zip(self.envs, np.split(actions, ends[:-1]), strict=True):
            env.step_async(part)

    def step_wait(self) -> VecEnvStepReturn:
        results: list[Any] = [env.step_wait() for env in self.envs]
        *arrays, infos_by_batch = zip(*results, strict=True)
        observations, rewards, dones = map(np.concatenate, arrays)
        infos = [info for batch in infos_by_batch for info in batch]
        if self.envs is self._next_envs:
            return observations, rewards, dones, infos
        for slot in np.flatnonzero(~dones):
            infos[slot] |= {"TimeLimit.truncated": True, "terminal_observation": observations[slot]}
        return self.reset(), rewards, np.ones_like(dones), infos

    def close(self) -> None:
        """Its envs draw nothing, so they hold nothing open."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        values = [value for env in self.envs for value in env.get_attr(attr_name)]
        return [values[slot] for slot in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def set_attr(self, *arguments: Any, **keywords: Any) -> Any:
        raise NotImplementedError("A curriculum's envs are set by its stages.")

    env_method = set_attr


def _batches(
    task: Task, stage: Stage, n_envs: int, flocks: Mapping[str, float] | None
) -> list[ShepherdVecEnv]:
    sizes = list(map(len, np.array_split(range(n_envs), len(stage))))
    if flocks:
        edges = np.cumsum([0, *flocks.values()]) / sum(flocks.values())
        sizes = np.diff(np.outer(sizes, edges).round().astype(int)).ravel().tolist()
        stage = [{**settings, "flock": flock} for settings in stage for flock in flocks]
    if unmet := sizes.count(0):
        print(
            f"n_envs is too small for this recipe: {unmet} of its {len(sizes)} settings and flocks "
            "get no env, and are left out.",
            file=sys.stderr,
        )
    return [
        ShepherdVecEnv(task.with_settings(settings), size, shared_policy=True, terse=True)
        for settings, size in zip(stage, sizes, strict=True)
        if size
    ]
