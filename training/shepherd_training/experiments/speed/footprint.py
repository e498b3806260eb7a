"""Workloads that measure an env's start-up time and memory."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc

import numpy as np

from shepherd_training.experiments.speed.workloads import STROMBOM, Workload
from shepherd_training.tasks.task import Task

_IMPORTS = "import numba, gymnasium"
_FIRST_STEP = f"""{_IMPORTS}, shepherd_gym
env = gymnasium.make({{!r}})
env.reset(seed=0)
env.step(env.action_space.sample())
"""


def imports() -> Workload:
    """Seconds for a new process to import numba and Gymnasium."""
    while True:
        yield _seconds_to_run(_IMPORTS)


def warm_start() -> Workload:
    """Seconds for a new process to import, make, reset and step."""
    _seconds_to_run(program := _FIRST_STEP.format(STROMBOM))
    while True:
        yield _seconds_to_run(program)


def cold_start(env_id: str = STROMBOM) -> Workload:
    """The same with an empty cache, so that it compiles."""
    while True:
        with tempfile.TemporaryDirectory() as cache:
            seconds = _seconds_to_run(_FIRST_STEP.format(env_id), NUMBA_CACHE_DIR=cache)
        yield seconds


def memory(task: Task, num_envs: int = 1) -> Workload:
    """The most megabytes held at once while a vector env is made, reset and stepped.

    Kernels cannot allocate, so Python's tracer sees everything, whether it is touched or not.
    """
    _use(task, min(num_envs, 64))  # compiles, for every flock
    while True:
        tracemalloc.start()
        try:
            _use(task, num_envs)
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        yield peak / 1e6


def _use(task: Task, num_envs: int) -> None:
    env = task.vector_env(num_envs)
    env.reset(seed=0)
    env.step(np.zeros(env.simulation.batch_of(0).commands.shape))


def _seconds_to_run(program: str, **variables: str) -> float:
    begun = time.perf_counter()
    subprocess.run([sys.executable, "-c", program], env=os.environ | variables, check=True)
    return time.perf_counter() - begun
