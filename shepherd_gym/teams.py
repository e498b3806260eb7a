"""Envs for teams, by id. The simulation is imported only when one is made."""

from typing import TYPE_CHECKING, Any

from pettingzoo import AECEnv

from shepherd_gym.registry import model_of

if TYPE_CHECKING:
    from shepherd_gym.envs.parallel import ShepherdParallelEnv
    from shepherd_gym.envs.team import TeamVectorEnv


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


def team_vector_env(env_id: str, num_envs: int = 1, **keywords: Any) -> "TeamVectorEnv":
    """Many `parallel_env`s in one batch, as arrays whose first axes are envs and dogs.

    It takes the ids and keywords of `gym.make_vec`. Ended envs are reset in the same step, unless
    `autoreset_mode` says otherwise.
    """
    from shepherd_gym.envs.team import TeamVectorEnv

    return TeamVectorEnv(model_of(env_id), num_envs, **keywords)
