"""The factory of TorchRL's envs. torch loads on the first call, not on import."""

from typing import TYPE_CHECKING, Any

from shepherd_gym.core.checks import require_extra

if TYPE_CHECKING:
    from torchrl.envs import EnvBase


def make_torchrl_env(
    env_id: str,
    num_envs: int = 1,
    seed: int | None = None,
    *,
    return_state: bool = False,
    **keywords: Any,
) -> "EnvBase":
    """`team_vector_env` as a batched TorchRL env, whose dogs are the group `"agents"`.

    With `return_state`, each step holds the global state too. Keywords are `gym.make`'s.
    """
    require_extra("torchrl", "torchrl")
    from shepherd_training.torch_rl.env import TorchRLEnv

    return TorchRLEnv(env_id, num_envs, seed, return_state, keywords)
