"""The whole of an episode as one vector, for centralised critics."""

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
        model = simulation.model
        shapes: Shapes = dict(simulation.sensor.layout)
        if model.num_sheep:
            shapes = {
                "sheep": (model.num_sheep, 5 + len(model.sheep_rows)),
                "dogs": (model.num_dogs, 4 + len(model.dog_columns)),
                "herd": (len(model.herd_fields),),
                "obstacles": (simulation.terrain.capacity, OBSTACLE_ROWS),
            }
        self.layout = Layout({name: s for name, s in shapes.items() if all(s)} | {"time": (1,)})
        self.space = Box(-BOUND, BOUND, (self.layout.size,), np.float32)

    def of(self, env: int) -> Array:
        simulation, model = self._simulation, self._simulation.model
        state = simulation.state(env)
        if model.num_sheep:
            parts = self._field(state, simulation.scenario.scales.field)
        else:
            parts = [simulation.observe_one(env)]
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
        rows = np.column_stack([*sheep, *state.sheep_variables.values()])
        flock[: len(rows)] = rows * state.on_field[:, None]
        return [
            flock,
            np.column_stack([*dogs, *state.dog_variables.values()]),
            np.array(list(state.herd_variables.values())),
            obstacles / drive,
        ]
