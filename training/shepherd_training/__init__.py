"""Experiments: training with Stable-Baselines3, benchmarks, and the `shepherd` command."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shepherd_training.evaluation.demonstrations import Demonstrations, collect_demonstrations
    from shepherd_training.evaluation.match import Match
    from shepherd_training.experiments.benchmarking import benchmark
    from shepherd_training.experiments.training import train
    from shepherd_training.fitting.replays import replay
    from shepherd_training.media.recording import record
    from shepherd_training.runs import load_run
    from shepherd_training.sb3.making import make_sb3_vec_env
    from shepherd_training.set_extractor import SheepSetExtractor
    from shepherd_training.tasks.seeds import benchmark_seeds
    from shepherd_training.tasks.task import Task
    from shepherd_training.tasks.tracks import make_track_env
    from shepherd_training.torch_rl.making import make_torchrl_env

__all__ = [
    "Demonstrations",
    "Match",
    "SheepSetExtractor",
    "Task",
    "benchmark",
    "benchmark_seeds",
    "collect_demonstrations",
    "load_run",
    "make_sb3_vec_env",
    "make_torchrl_env",
    "make_track_env",
    "record",
    "replay",
    "train",
]

_HOMES = {
    "Demonstrations": "evaluation.demonstrations",
    "Match": "evaluation.match",
    "SheepSetExtractor": "set_extractor",
    "Task": "tasks.task",
    "benchmark": "experiments.benchmarking",
    "benchmark_seeds": "tasks.seeds",
    "collect_demonstrations": "evaluation.demonstrations",
    "load_run": "runs",
    "make_sb3_vec_env": "sb3.making",
    "make_torchrl_env": "torch_rl.making",
    "make_track_env": "tasks.tracks",
    "record": "media.recording",
    "replay": "fitting.replays",
    "train": "experiments.training",
}


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that the command is in charge before numba loads."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
