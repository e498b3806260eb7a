"""The sizes of a batch's arrays, and their allocation."""

from collections.abc import Iterable
from typing import Any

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
from shepherd_gym.core.checks import check_int
from shepherd_gym.core.limits import MAX_BATCH_NUMBERS, MAX_ENVS
from shepherd_gym.engine.resets import ResetSampler
from shepherd_gym.models.base import Model
from shepherd_gym.scenarios.base import BatchScenario


class BatchShape:
    """What one env needs. `observed` is the size of a dog's observation."""

    def __init__(
        self,
        model: Model[Any],
        scenario: BatchScenario,
        sampler: ResetSampler,
        max_ticks: int,
        observed: int,
    ) -> None:
        self._model, self._scenario, self._max_ticks = model, scenario, max_ticks
        self.rows: int = model.num_sheep_rows + scenario.scenario_rows
        """Of a flock, without those of the conditions."""
        conditioned = sampler.features.traits or sampler.features.dropout
        self._all_rows = self.rows + (CONDITION_ROWS if conditioned else 0)
        self._obstacles, self._delay = sampler.terrain.capacity, sampler.delays[1]
        self._routes = scenario.route_shape(sampler.terrain.added)
        self.numbers: int = (
            self._all_rows * padded(model.num_sheep)
            + OBSTACLE_ROWS * padded(self._obstacles)
            + self._routes[0] * padded(self._routes[1])
            + model.num_dogs * (observed + 2 * self._delay)
        )

    def allocate(self, envs: int) -> Batch:
        """A batch without episodes."""
        model, scenario = self._model, self._scenario
        episodes = np.zeros(envs, EPISODE)
        episodes["max_ticks"] = episodes["tick_ceiling"] = self._max_ticks
        episodes["ticks_in_step"] = scenario.ticks_in_step
        episodes["checks_success"] = scenario.checks_success
        episodes["navigation_row"] = model.num_sheep_rows if scenario.scenario_rows else 0
        return Batch(
            episodes=episodes,
            sheep=lane_rows(envs, self._all_rows, model.num_sheep),
            dogs=np.zeros((envs, model.num_dogs, FIRST_MODEL_COLUMN + len(model.dog_columns))),
            herd=np.zeros((envs, len(model.herd_fields))),
            obstacles=lane_rows(envs, OBSTACLE_ROWS, self._obstacles),
            routes=lane_rows(envs, *self._routes),
            commands=np.zeros((envs, model.num_dogs, 2)),
            pipelines=np.zeros((envs, model.num_dogs, UNDER_WAY + self._delay, 2)),
            constants=model.tick_constants.repeat(envs),
            scenarios=np.full(envs, scenario),
            workspace=model.make_workspace(),
        )

    def enlarge(self, batch: Batch) -> None:
        """Make a batch large enough for this shape, and leave its episodes as they are."""
        wanted = self.allocate(1)
        for name in ("sheep", "obstacles", "routes", "pipelines"):
            old, [one] = getattr(batch, name), getattr(wanted, name)
            if one.size > old[0].size:
                shape = len(batch), *one.shape
                new = np.zeros(shape) if name == "pipelines" else lane_rows(*shape)
                new[tuple(map(slice, old.shape))] = old
                setattr(batch, name, new)
        batch.workspace = wanted.workspace


def check_size(shapes: Iterable[BatchShape], envs: int) -> int:
    """`envs`, if that many fit. Each flock of a mixture has arrays for the whole batch."""
    envs, per_env = check_int("num_envs", envs, 1, MAX_ENVS), sum(each.numbers for each in shapes)
    if envs * per_env > MAX_BATCH_NUMBERS:
        parts = "flocks, sheep, dogs and obstacles, and an observation of this size"
        fault = f"One env has {per_env:,} numbers with this many {parts}"
        if most := MAX_BATCH_NUMBERS // per_env:
            fault = f"num_envs must be at most {most:,} with this many {parts}, not {envs:,}"
        raise ValueError(
            f"{fault}: a batch's state and observation may hold {MAX_BATCH_NUMBERS:,} numbers."
        )
    return envs
