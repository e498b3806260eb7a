"""The whole of an episode as one vector, for centralised critics."""

from collections.abc import Sequence

import numpy as np
from gymnasium.spaces import Box

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import END_X, END_Y, OBSTACLE_ROWS, START_X, START_Y
from shepherd_gym.core.scales import Shapes
from shepherd_gym.engine.simulation import Simulation
from shepherd_gym.observations.layout import Layout
from shepherd_gym.observations.surroundings import BOUND
from shepherd_gym.state import State


class Overview:
    """Every animal and obstacle, seen or not, and the share of the time limit that is spent.

    Axes are the world's. Positions count from the goal, in lengths of the drive.
    """

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        model, scenario = simulation.model, simulation.scenario
        self.room = max(max(m.model.num_sheep, m.scenario.listed_sheep) for m in simulation.members)
        """The most sheep that it can show."""
        shapes: Shapes = dict(simulation.sensor.layout)
        variables: tuple[Sequence[str], Sequence[str], Sequence[str]] = (
            ([*scenario.marks(np.zeros((simulation.setup.rows, 0)))], (), ())
            if simulation.in_common_units  # one layout is to serve every flock
            else (model.sheep_rows, model.dog_columns, model.herd_fields)
        )
        self._sheep_rows, self._dog_columns, self._herd_fields = variables
        if self.room:
            rows, columns, fields = map(len, variables)
            shapes = {
                "sheep": (self.room, 5 + rows),
                "dogs": (model.num_dogs, 4 + columns),
                "herd": (fields,),
                "obstacles": (simulation.terrain.capacity, OBSTACLE_ROWS),
            }
        shapes |= {"stage": (1,)} if simulation.in_common_units else {}
        self.layout = Layout({name: s for name, s in shapes.items() if all(s)} | {"time": (1,)})
        self.space = Box(-BOUND, BOUND, (self.layout.size,), np.float32)

    def of(self, env: int) -> Array:
        simulation = self._simulation.host(env)
        state = simulation.state(env)
        if self.room:
            parts = self._field(state, simulation.scenario.scales.field)
        else:
            parts = [simulation.observe_one(env)]
        parts += [np.array(state.stage)] if simulation.in_common_units else []
        time = state.tick / simulation.batch.episodes["max_ticks"][env]
        values = np.concatenate([*parts, time], axis=None, dtype=np.float32)
        return values.clip(-BOUND, BOUND)

    def _field(self, state: State, drive: float) -> list[Array]:
        sheep = [(state.sheep - state.goal) / drive, state.sheep_headings, state.on_field]
        dogs = [(state.dogs - state.goal) / drive, state.dog_headings]
        obstacles = np.zeros((self._simulation.terrain.capacity, OBSTACLE_ROWS))
        present = obstacles[: len(state.obstacles)]
        present[:] = state.obstacles
        present[:, [START_X, START_Y, END_X, END_Y]] -= np.tile(state.goal, 2)
        flock = np.zeros(self.layout["sheep"])
        rows = np.column_stack([*sheep, *map(state.sheep_variables.__getitem__, self._sheep_rows)])
        flock[: len(rows)] = rows * state.on_field[:, None]
        return [
            flock,
            np.column_stack([*dogs, *map(state.dog_variables.__getitem__, self._dog_columns)]),
            np.array([state.herd_variables[name] for name in self._herd_fields]),
            obstacles / drive,
        ]
