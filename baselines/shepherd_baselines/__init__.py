"""Dogs ready to use."""

from shepherd_baselines.agent import make_agent
from shepherd_baselines.policy import Shepherd, UnsuitableError
from shepherd_baselines.registry import register_shepherd
from shepherd_baselines.robot.controller import Controller

__all__ = ["Controller", "Shepherd", "UnsuitableError", "make_agent", "register_shepherd"]
