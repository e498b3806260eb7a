"""The values that conditions draw for seeded episodes. They depend on no agent."""

import functools
import json

import numpy as np

from shepherd_training.tasks.task import Task

Draws = dict[str, list[float | None]]
"""By name, a value for each episode; None where that episode's flock has no such parameter.

Where flocks are mixed, each name begins with its flock's.
"""


def draws_of(task: Task, seeds: range) -> Draws:
    return _draws(task.env_id, json.dumps(task.keywords), seeds)


@functools.lru_cache(maxsize=16)  # every agent of a benchmark asks for the same
def _draws(env_id: str, keywords: str, seeds: range) -> Draws:
    simulation = Task(env_id, json.loads(keywords)).simulation()
    draws: Draws = {}
    for episode, seed in enumerate(seeds):
        simulation.reset({0: np.random.default_rng(seed)}, {})
        # Flocks give one name to parameters of quite different sizes.
        owner = f"{simulation.host(0).flock_names[0]}: " if len(simulation.members) > 1 else ""
        for parameter, value in simulation.draws(0).items():
            name = owner + parameter
            if name not in draws:
                draws[name] = [None] * len(seeds)
            draws[name][episode] = value
    return draws
