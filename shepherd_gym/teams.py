"""PettingZoo envs by id. The simulation is imported only when one is made."""

from typing import TYPE_CHECKING, Any

from pettingzoo import AECEnv

from shepherd_gym.registry import model_of

if TYPE_CHECKING:
    from shepherd_gym.envs.parallel import ShepherdParallelEnv


def parallel_env(env_id: str, **keywords: Any) -> "ShepherdParallelEnv":
    """An env in which `dog_0`, `dog_1`, ... act at once.

    It takes the ids and keywords of `gym.make`, and `max_cycles`, a limit in steps.
    """
    from shepherd_gym.envs.parallel import ShepherdParallelEnv

    return ShepherdParallelEnv(model_of(env_id), env_id.rpartition(":")[2], **keywords)


def aec_env(env_id: str, **keywords: Any) -> AECEnv:
    """`parallel_env` with dogs that choose in turn. All move once the last has chosen."""
    from shepherd_gym.envs.parallel import in_turns

    return in_turns(parallel_env(env_id, **keywords))
