"""The sizes of a batch's arrays, and their allocation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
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
from shepherd_gym.core.hook_checks import is_users
from shepherd_gym.core.limits import MAX_BATCH_NUMBERS, MAX_ENVS
from shepherd_gym.engine.resets import ResetSampler
from shepherd_gym.models.base import Model
from shepherd_gym.scenarios.base import BatchScenario

Pool = Mapping[str, Array]
"""A batch's large arrays, by name. The flocks of a mixture share them, each using its own envs."""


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
        delay = sampler.delays[1]
        self.pipeline = model.num_dogs, UNDER_WAY + delay, 2
        self.large = {
            "sheep": (self.rows + (CONDITION_ROWS if conditioned else 0), model.num_sheep),
            "obstacles": (OBSTACLE_ROWS, sampler.terrain.capacity),
            "routes": scenario.route_shape(sampler.terrain.added),
        }
        """The rows and columns of each array of lanes in a `Pool`."""
        self.can_share = not (is_users(type(model)) or is_users(type(scenario)))
        """A user's code might write to envs that are not its own."""
        self.further: int = model.num_dogs * (observed + 2 * delay)
        self.numbers = _count(self.large) + self.further

    def allocate(self, envs: int, pool: Pool | None = None) -> Batch:
        """A batch without episodes."""
        model, scenario = self._model, self._scenario
        episodes = np.zeros(envs, EPISODE)
        episodes["max_ticks"] = episodes["tick_ceiling"] = self._max_ticks
        episodes["ticks_in_step"] = scenario.ticks_in_step
        episodes["checks_success"] = scenario.checks_success
        episodes["navigation_row"] = model.num_sheep_rows if scenario.scenario_rows else 0
        return Batch(
            episodes=episodes,
            dogs=np.zeros((envs, model.num_dogs, FIRST_MODEL_COLUMN + len(model.dog_columns))),
            herd=np.zeros((envs, len(model.herd_fields))),
            commands=np.zeros((envs, model.num_dogs, 2)),
            constants=model.tick_constants.repeat(envs),
            scenarios=np.full(envs, scenario),
            workspace=model.make_workspace(),
            **pool or make_pool([self], envs),
        )

    def enlarge(self, batch: Batch, pool: Pool | None = None) -> None:
        """Make a batch large enough for this shape, and leave its episodes as they are."""
        for name, array in (pool or make_pool([self], len(batch), batch)).items():
            setattr(batch, name, array)
        batch.workspace = self._model.make_workspace()


def make_pool(shapes: Sequence[BatchShape], envs: int, earlier: Batch | None = None) -> Pool:
    """Arrays that fit each of the shapes, with what an `earlier` batch holds in its own."""
    wanted: dict[str, tuple[int, ...]] = {"pipelines": max(each.pipeline for each in shapes)}
    wanted |= {name: (rows, padded(count)) for name, (rows, count) in _largest(shapes).items()}
    pool = {}
    for name, sizes in wanted.items():
        old = pool[name] = getattr(earlier, name) if earlier else np.zeros((0, *sizes))
        if (shape := (envs, *map(max, sizes, old.shape[1:]))) != old.shape:
            pool[name] = np.zeros(shape) if name == "pipelines" else lane_rows(*shape)
            pool[name][tuple(map(slice, old.shape))] = old
    return pool


def _largest(shapes: Sequence[BatchShape]) -> dict[str, tuple[int, int]]:
    sizes = {name: [each.large[name] for each in shapes] for name in shapes[0].large}
    return {name: (max(own)[0], max(each[1] for each in own)) for name, own in sizes.items()}


def _count(sizes: Mapping[str, tuple[int, int]]) -> int:
    return sum(rows * padded(columns) for rows, columns in sizes.values())


def check_size(shapes: Sequence[BatchShape], envs: int) -> int:
    """`envs`, if that many fit. A flock of a mixture that cannot share has a whole batch."""
    envs = check_int("num_envs", envs, 1, MAX_ENVS)
    per_env = sum(each.numbers for each in shapes if not each.can_share)
    if sharing := [each for each in shapes if each.can_share]:
        per_env += _count(_largest(sharing)) + sum(each.further for each in sharing)
    if envs * per_env > MAX_BATCH_NUMBERS:
        parts = "flocks, sheep, dogs and obstacles, and an observation of this size"
        fault = f"One env has {per_env:,} numbers with this many {parts}"
        if most := MAX_BATCH_NUMBERS // per_env:
            fault = f"num_envs must be at most {most:,} with this many {parts}, not {envs:,}"
        raise ValueError(
            f"{fault}: a batch's state and observation may hold {MAX_BATCH_NUMBERS:,} numbers."
        )
    return envs
