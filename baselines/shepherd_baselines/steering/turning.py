"""Where commands take a dog under `max_turn_rate`. Other envs never compile this."""

from shepherd_gym.compiler.jit import Array, Record, on_demand
from shepherd_gym.conditions.actuation import differential_drive
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, UNDER_WAY, X, Y


@on_demand
def after_delay(episode: Record, dog: Array, pipeline: Array) -> tuple[float, float, float, float]:
    """The move that the commands under way will make, in ticks at top speed; then the heading."""
    x, y, heading_x, heading_y = 0.0, 0.0, dog[HEADING_X], dog[HEADING_Y]
    for tick in range(episode.tick, episode.tick + episode.delay):
        command = pipeline[UNDER_WAY + tick % episode.delay]
        heading_x, heading_y, speed = differential_drive(
            heading_x, heading_y, command[X], command[Y], episode.max_turn
        )
        x, y = x + speed * heading_x, y + speed * heading_y
    return x, y, heading_x, heading_y


@on_demand
def after_step(
    episode: Record, heading_x: float, heading_y: float, x: float, y: float
) -> tuple[float, float, float, float]:
    """Roughly the move that comes of wanting (x, y) for a whole step; then the heading."""
    half = min(episode.max_turn * episode.ticks_in_step / 2, 0.5)
    midway_x, midway_y, way = differential_drive(heading_x, heading_y, x, y, half)
    heading_x, heading_y, _ = differential_drive(midway_x, midway_y, x, y, half)
    return way * midway_x, way * midway_y, heading_x, heading_y
