"""A readable copy of one episode's state."""

import dataclasses
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import (
    CONTROL_COST,
    FIRST_MODEL_COLUMN,
    FIRST_MODEL_ROW,
    HEADING_X,
    HEADING_Y,
    IDENTITY,
    Batch,
    X,
    Y,
)


@dataclasses.dataclass(frozen=True, eq=False)
class State:
    """A snapshot of an episode, in the world frame and the model's units. Sheep keep their row."""

    sheep: Array
    """(sheep, 2) positions. One that has left the field stays where it left."""
    dogs: Array
    """(dogs, 2) positions."""
    goal: Array
    """(2,): where the flock should go next; NaN for a herd without a goal."""
    tick: int
    control_cost: float
    on_field: Array
    """(sheep,) of bool."""
    sheep_headings: Array
    dog_headings: Array
    obstacles: Array
    """(obstacles, 5): x1, y1, x2, y2, radius. A disc has no length, a wall no radius."""
    sheep_variables: dict[str, Array]
    """The model's own variables, such as fatigue, and the scenario's marks, each (sheep,)."""
    dog_variables: dict[str, Array]
    herd_variables: dict[str, float]
    params: dict[str, Any] = dataclasses.field(default_factory=dict)
    """The model's parameters in this episode, with whatever `vary` has drawn."""
    stage: int = 0
    """The gates of a course that the whole flock has passed."""


def slots_by_identity(batch: Batch, env: int) -> Array:
    """The slot of sheep 0, of sheep 1, and so on."""
    return np.argsort(batch.sheep[env, IDENTITY, : batch.episodes["flock_size"][env]])


def take_snapshot(batch: Batch, env: int) -> State:
    episode, dogs = batch.episodes[env], batch.dogs[env].copy()
    scenario = batch.scenarios[env]
    model = scenario.flock
    slots = slots_by_identity(batch, env)
    sheep = batch.sheep[env].T[slots].astype(np.float64)
    on_field = slots < episode["num_sheep"]
    goal = (episode["goal_x"], episode["goal_y"]) if scenario.has_goal else (np.nan, np.nan)
    own = dict(zip(model.sheep_rows, sheep.T[FIRST_MODEL_ROW:], strict=False))
    return State(
        sheep=sheep[:, [X, Y]],
        dogs=dogs[:, [X, Y]],
        goal=np.array(goal, np.float64),
        tick=int(episode["tick"]),
        control_cost=float(dogs[:, CONTROL_COST].sum()),
        on_field=on_field,
        sheep_headings=np.where(on_field[:, np.newaxis], sheep[:, [HEADING_X, HEADING_Y]], 0.0),
        dog_headings=dogs[:, [HEADING_X, HEADING_Y]],
        obstacles=batch.obstacles[env].T[: episode["num_obstacles"]].astype(np.float64),
        sheep_variables=own | scenario.marks(sheep.T),
        dog_variables=dict(zip(model.dog_columns, dogs.T[FIRST_MODEL_COLUMN:], strict=True)),
        herd_variables=dict(zip(model.herd_fields, batch.herd[env].tolist(), strict=True)),
        stage=int(episode["stage"]),
        params={name: getattr(model.params, name) for name in model.params.names()},
    )
