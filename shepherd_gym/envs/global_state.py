"""The whole of an episode as one vector, for centralised critics."""

from collections.abc import Sequence

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import (
    FIRST_MODEL_COLUMN,
    FIRST_MODEL_ROW,
    HEADING_X,
    HEADING_Y,
    IDENTITY,
    NOT_STARTED,
    OBSTACLE_ROWS,
    RADIUS,
    X,
    Y,
)
from shepherd_gym.core.scales import Shapes
from shepherd_gym.engine.components import Components
from shepherd_gym.engine.simulation import Simulation
from shepherd_gym.engine.simulator import Simulator
from shepherd_gym.observations.layout import Layout
from shepherd_gym.observations.surroundings import BOUND


class GlobalState:
    """Every animal and obstacle, seen or not, and the share of the time limit that is spent.

    Axes are the world's. Positions count from the goal, in lengths of the drive.
    """

    def __init__(self, simulation: Simulator) -> None:
        self._simulation = simulation
        model, scenario = simulation.model, simulation.scenario
        self.room = max(
            max(m.model.num_sheep, m.scenario.listed_sheep) for m in simulation.sub_simulations
        )
        """The most sheep that it can show."""
        shapes: Shapes = dict(simulation.components.layout)
        variables: tuple[Sequence[str], Sequence[str], Sequence[str]] = (
            (model.sheep_rows, model.dog_columns, model.herd_fields)
            if not scenario.fits_any_flock
            else ([*scenario.marks(np.zeros((simulation.components.shape.rows, 0)))], (), ())
        )
        self._sheep_rows, self._dog_columns, self._herd_fields = variables
        if self.room:
            rows, columns, fields = map(len, variables)
            shapes = {
                "sheep": (self.room, 5 + rows),
                "dogs": (model.num_dogs, 4 + columns),
                "herd": (fields,),
                "obstacles": (simulation.components.sampler.terrain.capacity, OBSTACLE_ROWS),
            }
        shapes |= {"stage": (1,)} if scenario.has_progress else {}
        self.layout = Layout({name: s for name, s in shapes.items() if all(s)} | {"time": (1,)})
        self.space = Box(-BOUND, BOUND, (self.layout.size,), np.float32)

    def check_room(self, components: Components) -> None:
        if (wanted := components.model.num_sheep) > self.room:
            raise ValueError(
                f"This change would alter state_space, which has room for {self.room} sheep. "
                f"Make a new env with num_sheep={wanted}."
            )

    def of_envs(self) -> Array:
        """Each env's, as (envs, size)."""
        if (self._simulation.status == NOT_STARTED).any():
            raise ResetNeeded("There is no episode yet: call reset() first.")
        states = np.zeros((self._simulation.num_envs, self.layout.size), np.float32)
        for sub in self._simulation.sub_simulations:
            if len(envs := np.flatnonzero(sub.status != NOT_STARTED)):
                episodes = sub.batch.episodes[envs]
                parts = self._field(sub, envs) if self.room else [sub.observe()[envs]]
                parts += [episodes["stage"]] if sub.scenario.has_progress else []
                parts.append(episodes["tick"] / episodes["max_ticks"])
                states[envs] = np.hstack([part.reshape(len(envs), -1) for part in parts])
        return states.clip(-BOUND, BOUND, out=states)

    def _field(self, sub: Simulation, envs: Array) -> list[Array]:
        batch, drive = sub.batch, sub.scenario.scales.field
        episodes = batch.episodes[envs]
        goals = np.column_stack([episodes["goal_x"], episodes["goal_y"]])[:, np.newaxis]

        dogs = batch.dogs[envs]
        dogs[..., : Y + 1] = (dogs[..., : Y + 1] - goals) / drive
        own = range(FIRST_MODEL_COLUMN, FIRST_MODEL_COLUMN + len(self._dog_columns))

        capacity = self.layout.get("obstacles", (0,))[0]
        obstacles = np.zeros((len(envs), capacity, OBSTACLE_ROWS))
        stored = batch.obstacles[envs, :, :capacity].swapaxes(1, 2)
        obstacles[:, : stored.shape[1]] = stored
        obstacles[..., :RADIUS] -= np.tile(goals, 2)
        obstacles[np.arange(capacity) >= episodes["num_obstacles"][:, np.newaxis]] = 0.0
        return [
            self._flocks(sub, envs, goals, drive),
            dogs[..., [X, Y, HEADING_X, HEADING_Y, *own]],
            batch.herd[envs, : len(self._herd_fields)],
            obstacles / drive,
        ]

    def _flocks(self, sub: Simulation, envs: Array, goals: Array, drive: float) -> Array:
        """Each sheep that is on the field, in the row of its identity."""
        sheep, counts = sub.batch.sheep, sub.batch.episodes["num_sheep"][envs]
        places, slots = (np.arange(sheep.shape[-1]) < counts[:, np.newaxis]).nonzero()
        rows = sheep[envs[places], :, slots].T.astype(np.float64)
        variables = dict(zip(sub.model.sheep_rows, rows[FIRST_MODEL_ROW:], strict=False))
        variables |= sub.scenario.marks(rows)
        columns = [
            *(rows[: Y + 1] - goals[places, 0].T) / drive,
            *rows[[HEADING_X, HEADING_Y]],
            np.ones(len(slots)),
            *map(variables.__getitem__, self._sheep_rows),
        ]
        flocks = np.zeros((len(envs), *self.layout["sheep"]))
        flocks[places, rows[IDENTITY].astype(np.intp)] = np.column_stack(columns)
        return flocks
