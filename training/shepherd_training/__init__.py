"""Experiments: training with Stable-Baselines3, benchmarks, and the `shepherd` command."""

from shepherd_training.demonstrations import Demonstrations, collect_demonstrations
from shepherd_training.runs import load_run
from shepherd_training.sb3 import make_sb3_vec_env

__all__ = ["Demonstrations", "collect_demonstrations", "load_run", "make_sb3_vec_env"]
