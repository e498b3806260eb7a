"""Dogs ready to use."""

from shepherd_baselines.agent import make_agent
from shepherd_baselines.policy import Shepherd, UnsuitableError
from shepherd_baselines.registry import register_shepherd

__all__ = ["Shepherd", "UnsuitableError", "make_agent", "register_shepherd"]
