"""The values that conditions draw for seeded episodes. They depend on no agent."""

import functools
import json

import numpy as np

from shepherd_gym.engine.resets import draw_flock
from shepherd_training.tasks.task import Task

Draws = dict[str, list[float | None]]
"""By name, a value for each episode; None where that episode's flock has no such parameter.

Where flocks are mixed, each name begins with its flock's.
"""


def draws_of(task: Task, seeds: range) -> Draws:
    return _draws(task.env_id, json.dumps(task.keywords), seeds, *task.files.values())


@functools.lru_cache(maxsize=16)  # every agent of a benchmark asks for the same
def _draws(env_id: str, keywords: str, seeds: range, *files: bytes) -> Draws:
    flocks = {each.flock_name: each for each in Task(env_id, json.loads(keywords)).components()}
    batches = {name: each.shape.allocate(1) for name, each in flocks.items()}
    lots = next(iter(flocks.values())).all_flocks or [""]
    draws: Draws = {}
    for episode, seed in enumerate(seeds):
        flock = draw_flock(rng := np.random.default_rng(seed), lots)
        flocks[flock].reset(batches[flock], 0, rng, {})
        # Flocks give one name to parameters of quite different sizes.
        owner = f"{flock}: " if len(flocks) > 1 else ""
        for parameter, value in flocks[flock].draws(batches[flock], 0).items():
            name = owner + parameter
            if name not in draws:
                draws[name] = [None] * len(seeds)
            draws[name][episode] = value
    return draws
