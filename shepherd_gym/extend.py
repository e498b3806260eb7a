"""All that a flock, scenario, observation, reward or shepherd of your own needs.

These names are kept stable; the modules that they come from may change. `Shepherd` and
`register_shepherd` are in `shepherd_baselines`.
"""

from shepherd_gym.compiler.jit import inline, kernel
from shepherd_gym.core.batch import (
    FAILED,
    FIRST_MODEL_COLUMN,
    FIRST_MODEL_ROW,
    HEADING_X,
    HEADING_Y,
    IDENTITY,
    Batch,
    X,
    Y,
)
from shepherd_gym.core.parameters import POSITIVE, Parameters, parameter
from shepherd_gym.core.scales import Scales, Start
from shepherd_gym.kernels.frames import frame_axis, write_vector
from shepherd_gym.kernels.measures import centre, furthest_sheep, nearest_sheep, radii
from shepherd_gym.kernels.motion import (
    charge,
    end_tick,
    face,
    move_dog,
    move_sheep,
    remove_sheep,
    run_dogs,
    tick_due,
)
from shepherd_gym.kernels.noise import SHEPHERD_STREAM, direction, uniform
from shepherd_gym.kernels.plane import length, unit
from shepherd_gym.models.base import Flock
from shepherd_gym.models.numpy_flock import NumpyFlock
from shepherd_gym.models.registry import register_flock
from shepherd_gym.observations.base import Observation, Viewpoint
from shepherd_gym.observations.registry import register_observation
from shepherd_gym.plugins import load_plugins
from shepherd_gym.registry import register_env
from shepherd_gym.scenarios.numpy_scenario import Scenario
from shepherd_gym.scenarios.rewards import register_reward
from shepherd_gym.scenarios.sketch import Sketch
from shepherd_gym.world.obstacles import parse_obstacles

__all__ = [
    "FAILED",
    "FIRST_MODEL_COLUMN",
    "FIRST_MODEL_ROW",
    "HEADING_X",
    "HEADING_Y",
    "IDENTITY",
    "POSITIVE",
    "SHEPHERD_STREAM",
    "Batch",
    "Flock",
    "NumpyFlock",
    "Observation",
    "Parameters",
    "Scales",
    "Scenario",
    "Sketch",
    "Start",
    "Viewpoint",
    "X",
    "Y",
    "centre",
    "charge",
    "direction",
    "end_tick",
    "face",
    "frame_axis",
    "furthest_sheep",
    "inline",
    "kernel",
    "length",
    "load_plugins",
    "move_dog",
    "move_sheep",
    "nearest_sheep",
    "parameter",
    "parse_obstacles",
    "radii",
    "register_env",
    "register_flock",
    "register_observation",
    "register_reward",
    "remove_sheep",
    "run_dogs",
    "tick_due",
    "uniform",
    "unit",
    "write_vector",
]
