"""The arrays that a setup's episodes need."""

import numpy as np

from shepherd_gym.core.batch import (
    CONDITION_ROWS,
    EPISODE,
    FIRST_MODEL_COLUMN,
    OBSTACLE_ROWS,
    UNDER_WAY,
    Batch,
    lane_rows,
    padded,
)
from shepherd_gym.core.limits import MAX_BATCH_NUMBERS
from shepherd_gym.engine.setup import Setup


def check_size(setups: list[Setup], envs: int) -> None:
    """Each flock of a mixture has arrays for the whole batch."""
    per_env = sum(map(_numbers_per_env, setups))
    if envs * per_env > MAX_BATCH_NUMBERS:
        raise ValueError(
            f"num_envs must be at most {MAX_BATCH_NUMBERS // per_env:,} with this many "
            f"flocks, sheep, dogs and obstacles, not {envs:,}: a batch's state and observation may "
            f"hold {MAX_BATCH_NUMBERS:,} numbers."
        )


def _numbers_per_env(setup: Setup) -> int:
    model = setup.model
    return int(
        _sheep_rows(setup) * padded(model.num_sheep)
        + OBSTACLE_ROWS * padded(setup.opener.terrain.capacity)
        + model.num_dogs * (setup.sensor.layout.size + 2 * setup.opener.delays[1])
    )


def allocate(setup: Setup, envs: int) -> Batch:
    model, scenario = setup.model, setup.scenario
    episodes = np.zeros(envs, EPISODE)
    episodes["max_ticks"] = setup.max_ticks
    episodes["ticks_in_step"] = scenario.ticks_in_step
    episodes["judged_apart"] = scenario.judged_apart
    return Batch(
        episodes=episodes,
        sheep=lane_rows(envs, _sheep_rows(setup), model.num_sheep),
        dogs=np.zeros((envs, model.num_dogs, FIRST_MODEL_COLUMN + len(model.dog_columns))),
        herd=np.zeros((envs, len(model.herd_fields))),
        obstacles=lane_rows(envs, OBSTACLE_ROWS, setup.opener.terrain.capacity),
        commands=np.zeros((envs, model.num_dogs, 2)),
        pipelines=np.zeros((envs, model.num_dogs, UNDER_WAY + setup.opener.delays[1], 2)),
        constants=model.tick_constants.repeat(envs),
        scenarios=np.full(envs, scenario),
        workspace=model.make_workspace(),
    )


def make_room(batch: Batch, setup: Setup) -> None:
    """Enlarge a batch for a setup's episodes, and leave its own as they are."""
    wanted = allocate(setup, 1)
    for name in ("sheep", "obstacles", "pipelines"):
        old, [one] = getattr(batch, name), getattr(wanted, name)
        if one.size > old[0].size:
            shape = len(batch), *one.shape
            new = np.zeros(shape) if name == "pipelines" else lane_rows(*shape)
            new[tuple(map(slice, old.shape))] = old
            setattr(batch, name, new)
    batch.workspace = wanted.workspace


def _sheep_rows(setup: Setup) -> int:
    return setup.rows + (CONDITION_ROWS if setup.needs.traits or setup.needs.memory else 0)
