"""The factory of Stable-Baselines3's envs. torch loads on the first call, not on import."""

from typing import TYPE_CHECKING, Any

from shepherd_gym.core.checks import require_extra
from shepherd_training.tasks.task import Task

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv


def make_sb3_vec_env(
    env_id: str,
    n_envs: int = 1,
    seed: int | None = None,
    *,
    shared_policy: bool = False,
    **keywords: Any,
) -> "VecEnv":
    """`n_envs` episodes in one batch, as a monitored SB3 VecEnv. Keywords are `gym.make`'s.

    A team takes one joint action; with `shared_policy` (parameter sharing), each dog is an env.
    """
    require_extra("train", "stable_baselines3")
    from shepherd_training.sb3.vec_env import MonitoredVecEnv, ShepherdVecEnv

    env = ShepherdVecEnv(Task(env_id, keywords), n_envs, shared_policy)
    if seed is not None:
        env.seed(seed)
    return MonitoredVecEnv(env)
