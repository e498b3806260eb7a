"""Speed cases of the scenarios as users train on them: default keywords, and so mixed flocks."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from shepherd_baselines import make_agent
from shepherd_training.experiments.speed.measuring import Case, Yardstick
from shepherd_training.experiments.speed.workloads import BATCH, CPU_TIME, STROMBOM, Workload, timed
from shepherd_training.tasks.task import Task

_LARGE_BATCH = 1024
_SETTLING_STEPS, _ROUND_STEPS = 150, 10


def batch_cases() -> Iterator[Case]:
    paper = Task(STROMBOM)
    for name in ("Gather", "Pen"):
        task = Task(f"Shepherd-{name}-v0")
        yardstick = Yardstick("Strombom reset", partial(_reset, paper))
        yield Case(f"{name} reset", partial(_reset, task), yardstick)
        yardstick = Yardstick("Strombom step", partial(_step, paper, "paper"))
        yield Case(f"{name} step, {_LARGE_BATCH} envs", partial(_step, task, "scripted"), yardstick)


def _reset(task: Task) -> Workload:
    """The start of an episode, in one env of a batch at a time, without its observation."""
    simulation = task.vector_env(BATCH).simulation
    generators = [{env: np.random.default_rng(env)} for env in range(BATCH)]

    def reset_each() -> None:
        for one in generators:
            simulation.reset(one, {})

    reset_each()  # compiles
    return timed(reset_each, BATCH)


def _step(task: Task, agent: str) -> Workload:
    """An env's step under an agent, whose own time is left out, once episodes end at all times."""
    env = task.vector_env(_LARGE_BATCH)
    env.reset(seed=0)
    dog = make_agent(agent, env)

    def step() -> float:
        actions, begun = dog.predict()[0], CPU_TIME()
        env.step(actions)
        return CPU_TIME() - begun

    for _ in range(_SETTLING_STEPS):
        step()
    while True:
        yield 1e6 * sum(step() for _ in range(_ROUND_STEPS)) / (_ROUND_STEPS * _LARGE_BATCH)
