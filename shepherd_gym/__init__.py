"""Reinforcement-learning environments for herding. Importing this package registers them."""

from importlib.metadata import version

from shepherd_gym.registry import env_ids, register_built_in

__all__ = ["__version__", "env_ids"]
__version__ = version("shepherd-gym")

register_built_in()
