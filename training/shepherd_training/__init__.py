"""Experiments: training with Stable-Baselines3, benchmarks, and the `shepherd` command."""

from shepherd_training.demonstrations import Demonstrations, collect_demonstrations
from shepherd_training.match import Match
from shepherd_training.recording import record
from shepherd_training.runs import load_run
from shepherd_training.sb3 import make_sb3_vec_env
from shepherd_training.seeds import benchmark_seeds
from shepherd_training.task import Task

__all__ = [
    "Demonstrations",
    "Match",
    "Task",
    "benchmark_seeds",
    "collect_demonstrations",
    "load_run",
    "make_sb3_vec_env",
    "record",
]
