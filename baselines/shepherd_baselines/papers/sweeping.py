"""What Cai's and Bennett's shepherds share: they sweep from side to side behind what they see."""

import abc
import dataclasses
import math
from collections.abc import Callable
from typing import Any, TypeVar

from shepherd_baselines.policy import Shepherd, Vector
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, any_lane, every_lane, lane_bits
from shepherd_gym.core.batch import RUNNING, Batch, X, Y, lane_rows
from shepherd_gym.core.parameters import Parameters, pack, parameter
from shepherd_gym.kernels.measures import offsets
from shepherd_gym.kernels.occlusion import hidden
from shepherd_gym.kernels.plane import rotate, shorten
from shepherd_gym.models.base import Flock
from shepherd_gym.models.social_force import SocialForce

RIGHT, LEFT = 1.0, -1.0
"""The ways to sweep, as the dog sees them: the paper's λ."""
WAY = 0
"""Where in a dog's memory its way is kept."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class SweepParams(Parameters):
    gain: float = parameter(0.6, "Speed per metre to the sheep it aims at", symbol="υ", unit="1/s")
    detour: float = parameter(
        0.6, "How far it aims past that sheep", symbol="ϑ", unit="rad", high=math.pi
    )
    speed: float = parameter(1.0, "The most that it uses of the top speed", high=1)


Params = TypeVar("Params", bound=SweepParams)


class Sweeper(Shepherd[Params]):
    """A shepherd that runs past one sheep at the flock's edge, and remembers which way it goes.

    On another paper's flock it sees every sheep, as that paper's dog does, and its gain is scaled
    by how far those sheep react to a dog.
    """

    memory_size = 1

    def prepare(self, model: Flock[Any]) -> None:
        scales = model.scales
        if isinstance(model, SocialForce):
            sight, occluded = model.params.dog_sight, model.params.body_occlusion != "none"
            top_speed = model.params.dog_speed
        else:
            sight, occluded = math.inf, False
            paper = SocialForce.default_params
            top_speed = paper.dog_speed * scales.reach / paper.sheep_sight
        self._view = lane_rows(2, model.num_sheep)
        self._constants = pack(
            goal_x=float(scales.goal_x),
            goal_y=float(scales.goal_y),
            sight=sight,
            occluded=occluded,
            body_radius=float(scales.body_radius),
            share_per_length=self.params.gain / top_speed,
            detour_cos=cosine(self.params.detour),
            detour_sin=cosine(self.params.detour - math.pi / 2),
            **self._rule_constants(model),
        )

    def decide(self, batch: Batch, commands: Array) -> None:
        state = batch.episodes, batch.sheep, batch.dogs
        self._rule()(*state, self._constants, self.memory, self._view, commands)
        if self.params.speed < 1:  # `act` cuts every command to the top speed
            _cut_to_speed(commands.reshape(-1, 2), self.params.speed)

    @abc.abstractmethod
    def _rule(self) -> Callable[..., None]:
        """The kernel that decides."""

    @abc.abstractmethod
    def _rule_constants(self, model: Flock[Any]) -> dict[str, float]:
        """What it reads besides the constants of `look` and `sweep`."""


def cosine(angle: float) -> float:
    """Rounding hides the last bits of the maths library, which differ between machines."""
    return round(math.cos(angle), 9)


@kernel
def _cut_to_speed(commands: Array, speed: float) -> None:
    for command in commands:
        command[X], command[Y] = shorten(command[X], command[Y], speed)


@inline
def look(
    episode: Record, flock: Array, dogs: Array, index: int, params: Record, view: Array
) -> tuple[int, Vector]:
    """Fill `view`, a flock with this dog at its origin, with the sheep that the dog sees.

    Returns how many, none once the episode is over, and where the goal lies from the dog.
    """
    count = episode.num_sheep if episode.status == RUNNING else 0
    x, y = every_lane(dogs[index, X]), every_lane(dogs[index, Y])
    seen = 0
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, x, y)
        visible = dx * dx + dy * dy <= params.sight * params.sight
        if params.occluded and any_lane(visible):
            visible &= ~hidden(flock, count, None, dogs, x, y, dx, dy, params.body_radius)
        bits = lane_bits(visible)
        for slot in range(first, min(first + LANES, count)):
            view[X, seen] = flock[X, slot] - dogs[index, X]
            view[Y, seen] = flock[Y, slot] - dogs[index, Y]
            seen += bits >> (slot - first) & 1
    return seen, (params.goal_x - dogs[index, X], params.goal_y - dogs[index, Y])


@inline
def choose_first_way(memory: Array, index: int) -> None:
    """At an episode's start, send the first dog right, as in the paper, the next left and so on."""
    if memory[WAY] == 0.0:
        memory[WAY] = LEFT if index % 2 else RIGHT


@inline
def sweep(view: Array, slot: int, way: float, params: Record) -> Vector:
    """The command to pass a sheep on this side. The further off it is, the faster."""
    x, y = rotate(view[X, slot], view[Y, slot], params.detour_cos, -way * params.detour_sin)
    return params.share_per_length * x, params.share_per_length * y
