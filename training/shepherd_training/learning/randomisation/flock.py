"""A flock whose parameters are all drawn anew for each episode, from herd animal to loner."""

import dataclasses
import math
from typing import Any

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, Lanes, every_lane, load, store, where
from shepherd_gym.conditions.variation import Range
from shepherd_gym.core.batch import FIRST_MODEL_ROW, HEADING_X, HEADING_Y, Batch, X, Y
from shepherd_gym.core.draws import draw
from shepherd_gym.core.parameters import Parameters, parameter
from shepherd_gym.core.scales import Scales
from shepherd_gym.kernels.measures import identities, offsets
from shepherd_gym.kernels.motion import end_tick, move_sheep, responses, run_dogs, tick_due
from shepherd_gym.kernels.noise import directions
from shepherd_gym.kernels.plane import cos_sin, length, rotate, shorten, unit
from shepherd_gym.models.base import Flock

_VELOCITY_X, _VELOCITY_Y = FIRST_MODEL_ROW, FIRST_MODEL_ROW + 1
_DOG_STEP = 0.075  # in reaches, as all lengths here are
_ROOM_IN_THE_GOAL = 0.55  # spacings × √sheep


@dataclasses.dataclass(frozen=True, kw_only=True)
class RandomisedFlockParams(Parameters):
    detection_range: float = parameter(1.0, "Distance at which a sheep notices a dog")
    onset: float = parameter(0.5, "Share of that range over which its fear grows to the full")
    dog_repulsion: float = parameter(1.0, "Weight of the push from a dog")
    swerve: float = parameter(0.0, "Angle by which it flees aside", unit="turns", low=-0.25)
    sight: float = parameter(2.0, "Distance at which it minds other sheep")
    attraction: float = parameter(0.4, "Weight of the pull to them")
    alignment: float = parameter(0.2, "Weight of their heading")
    sociability: float = parameter(0.0, "Share of those two that acts without fear", high=1)
    spacing: float = parameter(0.06, "Distance under which sheep repel")
    noise: float = parameter(0.1, "Weight of a random direction")
    inertia: float = parameter(0.4, "Share of its velocity that lasts a tick", high=1)
    sheep_speed: float = parameter(0.5, "A sheep's top speed, as a share of the dog's")


# Each range, and the share of episodes in which the parameter is zero instead.
_RANGES = {
    "detection_range": (Range(0.45, 1.3), 0.0),
    "onset": (Range(0.05, 1.0), 0.0),
    "swerve": (Range(-0.1, 0.1), 0.7),
    "sight": (Range(0.3, 8.0, logarithmic=True), 0.0),
    "attraction": (Range(0.05, 1.1), 0.15),
    "alignment": (Range(0.0, 0.7), 0.4),
    "sociability": (Range(0.05, 1.0, logarithmic=True), 0.4),
    "spacing": (Range(0.02, 0.15), 0.0),
    "noise": (Range(0.01, 0.35, logarithmic=True), 0.0),
    "inertia": (Range(0.0, 0.85), 0.3),
    "sheep_speed": (Range(0.15, 0.95), 0.0),
}


class RandomisedFlock(Flock[RandomisedFlockParams]):
    """Sheep that are steered by a sum of pushes and pulls, as most simple flocks are."""

    honours_draws = True
    behaviour = ("dog_repulsion",)
    hidden_rows = ("velocity_x", "velocity_y")
    default_params = RandomisedFlockParams()
    default_num_sheep = 32
    default_action_repeat = default_max_ticks = 1  # of an id of its own, which it has not
    sheep_range = (3, 32)
    max_steps = 800

    @property
    def scales(self) -> Scales:
        spacing = self.params.spacing
        return Scales(
            goal_x=0.0,
            goal_y=0.0,
            goal_radius=1.0,
            field=1.0,
            reach=1.0,
            spacing=spacing,
            flock_radius=self._gathered_radius(spacing),
            standoff=1 / 3,
            body_radius=spacing / 4,
            dog_step=_DOG_STEP,
        )

    def loosened(self, key: int, num_sheep: int) -> dict[str, Any]:
        drawn = {
            name: 0.0 if draw(key, f"no {name}") < lacking else values.draw(key, name)
            for name, (values, lacking) in _RANGES.items()
        }
        drawn["spacing"] = min(drawn["spacing"], _ROOM_IN_THE_GOAL / math.sqrt(num_sheep))
        return drawn

    def advance(self, batch: Batch, ticks: int) -> None:
        _advance(*batch.arrays, ticks, batch.constants, batch.workspace[0])


@kernel
def _advance(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    commands: Array,
    ticks: int,
    constants: Array,
    steps: Array,
) -> None:
    for env in range(len(episodes)):
        episode, flock, params = episodes[env], sheep[env], constants[env]
        while tick_due(episode, ticks):
            for first in range(0, episode.num_sheep, LANES):
                _steer(episode, flock, first, dogs[env], params, steps)
            for first in range(0, episode.num_sheep, LANES):  # they align with the old headings
                x, y = unit(load(steps[X], first), load(steps[Y], first))
                store(flock[HEADING_X], first, x)
                store(flock[HEADING_Y], first, y)
            move_sheep(episode, flock, obstacles[env], steps)
            run_dogs(episode, dogs[env], obstacles[env], commands[env], _DOG_STEP, 1.0)
            end_tick(episode, False)


@inline
def _steer(
    episode: Record, flock: Array, first: int, dogs: Array, params: Record, steps: Array
) -> None:
    fear = flee_x = flee_y = every_lane(0.0)
    for dog in dogs:
        dx, dy = offsets(flock, first, dog[X], dog[Y])
        depth = (1.0 - length(dx, dy) / params.detection_range) / params.onset
        alarm = min(max(depth, 0.0), 1.0)
        away_x, away_y = unit(dx, dy)
        fear, flee_x, flee_y = max(fear, alarm), flee_x + alarm * away_x, flee_y + alarm * away_y
    flee_x, flee_y = rotate(flee_x, flee_y, *cos_sin(params.swerve))
    push = params.dog_repulsion * responses(flock, first, episode.responsive)

    follow_x, follow_y, room_x, room_y = _social_forces(flock, episode.num_sheep, first, params)
    keenness = max(fear, params.sociability)
    noise_x, noise_y = directions(episode, 0, identities(flock, first))
    x = push * flee_x + keenness * follow_x + room_x + params.noise * noise_x
    y = push * flee_y + keenness * follow_y + room_y + params.noise * noise_y
    x, y = shorten(x, y, 1.0)
    for axis, row, wish in ((X, _VELOCITY_X, x), (Y, _VELOCITY_Y, y)):
        velocity = params.inertia * load(flock[row], first) + (1.0 - params.inertia) * wish
        store(flock[row], first, velocity)
        store(steps[axis], first, params.sheep_speed * _DOG_STEP * velocity)


@inline
def _social_forces(
    flock: Array, count: int, first: int, params: Record
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The weighted pull and heading of the sheep in sight, and the push from the close ones."""
    pull_x = pull_y = along_x = along_y = room_x = room_y = seen = every_lane(0.0)
    for other in range(count):
        dx, dy = offsets(flock, first, flock[X, other], flock[Y, other])
        distance = length(dx, dy)
        sees = where(distance < params.sight, 1.0, 0.0)
        seen, pull_x, pull_y = seen + sees, pull_x - sees * dx, pull_y - sees * dy
        along_x += sees * flock[HEADING_X, other]
        along_y += sees * flock[HEADING_Y, other]
        crowded = (distance < params.spacing) & (distance > 0.0)
        weight = where(crowded, 2.0 / distance - 2.0 / params.spacing, 0.0)
        room_x, room_y = room_x + weight * dx, room_y + weight * dy
    pull_x, pull_y = unit(pull_x, pull_y)
    follow_x = params.attraction * pull_x + params.alignment * along_x / max(seen, 1.0)
    follow_y = params.attraction * pull_y + params.alignment * along_y / max(seen, 1.0)
    return follow_x, follow_y, room_x, room_y
