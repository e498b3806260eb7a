"""The collect-and-drive shepherd of Strömbom et al. (2014)."""

import dataclasses
import math
from typing import Any

from shepherd_baselines.policy import Shepherd, Vector
from shepherd_baselines.steering.detour import go_round
from shepherd_baselines.steering.teamwork import TeamParams, fan_out, in_charge, keep_apart
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, Lanes, indices, where
from shepherd_gym.core.batch import RUNNING, Batch, X, Y
from shepherd_gym.core.parameters import Parameters, parameter
from shepherd_gym.kernels.measures import centre, keep_least, least_slot, nearest_sheep, offsets
from shepherd_gym.kernels.noise import SHEPHERD_STREAM, direction
from shepherd_gym.kernels.plane import unit
from shepherd_gym.models.base import Flock


@dataclasses.dataclass(frozen=True, kw_only=True)
class CollectAndDriveParams(Parameters):
    """Lengths are in units of the model's spacing between sheep, ra."""

    stop_distance: float = parameter(3.0, "It stands still with a sheep this near")
    gathered_radius: float = parameter(1.0, "It collects sheep beyond this × N^(2/3)")
    collect_offset: float = parameter(1.0, "How far behind a stray it aims")
    drive_offset: float = parameter(1.0, "It aims this × √N behind the flock's centre")
    noise: float = parameter(0.3, "Weight of a random direction", symbol="e")
    speed: float = parameter(1.0, "Its share of the top speed", high=1)


@dataclasses.dataclass(frozen=True, kw_only=True)
class StrombomTeamParams(TeamParams, CollectAndDriveParams):
    """The paper's constants, and ours for several dogs."""

    team_berth: float = parameter(
        1.0, "Dogs in a team stay this × the working distance further off"
    )


class CollectAndDrive(Shepherd[StrombomTeamParams]):
    """Fetches the furthest sheep while the flock is loose, and drives it once it is gathered.

    In a team each dog fetches the strays that are nearest to it, and the rest drive abreast.
    """

    default_params = StrombomTeamParams()

    def prepare(self, model: Flock[Any]) -> None:
        self._constants = self.params.packed_for(model)

    def decide(self, batch: Batch, commands: Array) -> None:
        _decide(batch.episodes, batch.sheep, batch.dogs, self._constants, commands)


@kernel
def _decide(episodes: Array, sheep: Array, dogs: Array, constants: Array, commands: Array) -> None:
    params = constants[0]
    for env in range(len(episodes)):
        episode, team = episodes[env], dogs[env]
        if episode.status == RUNNING:
            for index in range(len(team)):
                commands[env, index, X], commands[env, index, Y] = collect_or_drive_together(
                    episode, sheep[env], episode.num_sheep, team, index, params
                )


@inline
def collect_or_drive_together(
    episode: Record, flock: Array, count: int, dogs: Array, index: int, params: Record
) -> Vector:
    """The paper's rule for one dog and the first `count` sheep of `flock`.

    In a team, it leaves its mates their strays and drives from a drive point of its own.
    """
    x, y = centre(flock, count)
    stray = _furthest_in_charge(flock, count, dogs, index, x, y)
    back_x, back_y = unit(x - params.goal_x, y - params.goal_y)
    back = fan_out(dogs, index, x, y, back_x, back_y, params.fan)
    # Two dogs outweigh the sheep's pull on each other: from close by they only scatter the flock.
    berth = params.team_berth * params.working_distance if len(dogs) > 1 else 0.0
    x, y = _command(episode, flock, count, dogs[index], index, params, (x, y), stray, back, berth)
    if berth > 0.0:
        x, y = go_round(flock, count, dogs[index], x, y, berth)
    return keep_apart(dogs, index, x, y, params.mate_distance * params.standoff, params.speed)


@inline
def gathered_cube(count: int, params: Record) -> float:
    """The cube of a gathered flock's radius. Unlike N^(2/3), it needs no library function."""
    cube: float = (params.gathered_radius * params.spacing) ** 3 * count**2
    return cube


@inline
def _furthest_in_charge(
    flock: Array, count: int, dogs: Array, index: int, x: float, y: float
) -> tuple[int, float]:
    """`furthest_sheep` among a dog's own. If it has none, the distance is zero."""
    least: Lanes = 0.0
    slots = indices(0)
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, x, y)
        values = where(in_charge(flock, count, first, dogs, index), -(dx * dx + dy * dy), 0.0)
        least, slots = keep_least(least, slots, values, first)
    slot, value = least_slot(least, slots)
    return slot, math.sqrt(abs(value))


@inline
def _command(
    episode: Record,
    flock: Array,
    count: int,
    dog: Array,
    index: int,
    params: Record,
    middle: Vector,
    stray: tuple[int, float],
    back: Vector,
    berth: float,
) -> Vector:
    """Stop, collect the stray (a slot, and its distance from `middle`), or drive from `back`."""
    if nearest_sheep(flock, count, dog[X], dog[Y])[1] < params.stop_distance * params.spacing:
        return 0.0, 0.0

    slot, distance = stray
    if distance**3 > gathered_cube(count, params):
        aim_x, aim_y = flock[X, slot], flock[Y, slot]
        back_x, back_y = unit(aim_x - middle[X], aim_y - middle[Y])
        offset = params.collect_offset * params.spacing
    else:
        (aim_x, aim_y), (back_x, back_y) = middle, back
        offset = params.drive_offset * params.spacing * math.sqrt(count)

    offset += berth
    x, y = unit(aim_x + offset * back_x - dog[X], aim_y + offset * back_y - dog[Y])
    noise_x, noise_y = direction(episode, SHEPHERD_STREAM, index)
    x, y = unit(x + params.noise * noise_x, y + params.noise * noise_y)
    return params.speed * x, params.speed * y
