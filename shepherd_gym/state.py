"""One episode's state as plain arrays: read from a batch, or written to it."""

import dataclasses
from collections.abc import Mapping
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
from shepherd_gym.core.checks import check_int, check_name
from shepherd_gym.core.hook_checks import checked_array


@dataclasses.dataclass(frozen=True, eq=False)
class State:
    """A snapshot of an episode, in the world frame and the model's units. Sheep keep their row."""

    sheep: Array
    """(sheep, 2) positions. One that has left the field stays where it left."""
    dogs: Array
    """(dogs, 2) positions."""
    goal: Array
    """The point where the flock should go next; NaN for a herd without a goal."""
    tick: int
    """The ticks made so far."""
    control_cost: float
    """The dogs' control cost so far."""
    on_field: Array
    """(sheep,) flags of those that are still on the field."""
    sheep_headings: Array
    """(sheep, 2) unit vectors, or zero. `dog_headings` has those of the dogs."""
    dog_headings: Array
    obstacles: Array
    """(obstacles, 5) rows of x1, y1, x2, y2, radius. A disc has no length, a wall no radius."""
    sheep_variables: dict[str, Array]
    """The model's own variables, such as fatigue, and the scenario's marks, each (sheep,)."""
    dog_variables: dict[str, Array]
    """The same for the dogs, each (dogs,)."""
    herd_variables: dict[str, float]
    """The same for the flock as a whole."""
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


def write_snapshot(batch: Batch, env: int, fields: Mapping[str, Any]) -> None:
    """The reverse of `take_snapshot`, for any fields but `params` and a scenario's marks."""
    old, episode = vars(take_snapshot(batch, env)), batch.episodes[env : env + 1]
    model, size = batch.scenarios[env].flock, len(old["sheep"])

    def checked(name: str, value: Any, like: Any) -> Array:
        return checked_array(None, f"The state's {name}", value, "numbers", np.shape(like))

    new = dict(old)
    for name, value in fields.items():
        if isinstance(known := old[check_name("field of a state", name, old)], dict):
            new[name] = known | {
                key: checked(key, each, known[check_name(name, key, known)])
                for key, each in value.items()
            }
        elif name in ("tick", "stage"):
            most = episode["max_ticks" if name == "tick" else "stages"].item()
            new[name] = check_int(name, value, 0, most)
        elif name != "goal" or batch.scenarios[env].has_goal:
            new[name] = checked(name, value, known)

    flock, dogs, on_field = batch.sheep[env, :, :size], batch.dogs[env], new["on_field"] != 0
    if (on_field != old["on_field"]).any():
        flock[:] = flock[:, slots_by_identity(batch, env)[np.argsort(~on_field, kind="stable")]]
    rows = [new["sheep"], new["sheep_headings"], np.arange(size)]
    rows += [new["sheep_variables"][name] for name in model.sheep_rows]
    written = np.column_stack(rows).T
    flock[: len(written), slots_by_identity(batch, env)] = written
    dogs[:, :CONTROL_COST] = np.hstack([new["dogs"], new["dog_headings"]])
    dogs[0, CONTROL_COST] += new["control_cost"] - old["control_cost"]
    for column, values in enumerate(new["dog_variables"].values(), FIRST_MODEL_COLUMN):
        dogs[:, column] = values
    batch.herd[env] = list(new["herd_variables"].values())
    batch.obstacles[env, :, : len(new["obstacles"])] = new["obstacles"].T
    episode["num_sheep"], episode["tick"], episode["stage"] = (
        on_field.sum(),
        new["tick"],
        new["stage"],
    )
    if batch.scenarios[env].has_goal:
        episode["goal_x"], episode["goal_y"] = new["goal"]
        episode["seen_goal_tick"] = -1
