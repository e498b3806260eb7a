"""Reinforcement-learning environments for herding. Importing this package registers them."""

from importlib.metadata import version

from shepherd_gym.registry import env_ids, register_built_in
from shepherd_gym.teams import aec_env, parallel_env, team_vector_env

__all__ = ["__version__", "aec_env", "env_ids", "parallel_env", "team_vector_env"]
__version__ = version("shepherd-gym")

register_built_in()
