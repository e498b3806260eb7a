"""The collect-and-drive shepherd of Strömbom et al. (2014)."""

import dataclasses
import math
from typing import Any

from shepherd_baselines.base import Shepherd
from shepherd_gym.batch import RUNNING, Batch, X, Y
from shepherd_gym.kernels.jit import Array, Record, inline, kernel
from shepherd_gym.kernels.measures import centre, furthest_sheep, nearest_sheep
from shepherd_gym.kernels.noise import SHEPHERD_STREAM, direction
from shepherd_gym.kernels.plane import unit
from shepherd_gym.models.base import Flock
from shepherd_gym.parameters import Parameters, parameter


@dataclasses.dataclass(frozen=True, kw_only=True)
class CollectAndDriveParams(Parameters):
    """Lengths are in units of the model's spacing between sheep, ra."""

    stop_distance: float = parameter(3.0, "It stands still with a sheep this near")
    gathered_radius: float = parameter(1.0, "It collects sheep beyond this × N^(2/3)")
    collect_offset: float = parameter(1.0, "How far behind a stray it aims")
    drive_offset: float = parameter(1.0, "It aims this × √N behind the flock's centre")
    noise: float = parameter(0.3, "Weight of a random direction", symbol="e")
    speed: float = parameter(1.0, "Its share of the top speed", high=1)


class CollectAndDrive(Shepherd[CollectAndDriveParams]):
    """Fetches the furthest sheep while the flock is loose, and drives it once it is gathered."""

    default_params = CollectAndDriveParams()

    def prepare(self, model: Flock[Any]) -> None:
        scales = model.scales
        self._constants = self.params.packed(
            spacing=scales.spacing, goal_x=scales.goal_x, goal_y=scales.goal_y
        )

    def decide(self, batch: Batch, commands: Array) -> None:
        _decide(batch.episodes, batch.sheep, batch.dogs, self._constants, commands)


@kernel
def _decide(episodes: Array, sheep: Array, dogs: Array, constants: Array, commands: Array) -> None:
    for env in range(len(episodes)):
        episode = episodes[env]
        if episode.status == RUNNING:
            for index in range(dogs.shape[1]):
                commands[env, index, X], commands[env, index, Y] = collect_or_drive(
                    episode, sheep[env], episode.num_sheep, dogs[env, index], index, constants[0]
                )


@inline
def collect_or_drive(
    episode: Record, flock: Array, count: int, dog: Array, index: int, params: Record
) -> tuple[float, float]:
    """The paper's rule for one dog and the first `count` sheep of `flock`."""
    if nearest_sheep(flock, count, dog[X], dog[Y])[1] < params.stop_distance * params.spacing:
        return 0.0, 0.0

    centre_x, centre_y = centre(flock, count)
    stray, distance = furthest_sheep(flock, count, centre_x, centre_y)
    # Cubed, distance > radius × N^(2/3) needs no library function.
    if distance**3 > (params.gathered_radius * params.spacing) ** 3 * count**2:
        aim_x, aim_y = flock[X, stray], flock[Y, stray]
        back_x, back_y = unit(aim_x - centre_x, aim_y - centre_y)
        offset = params.collect_offset * params.spacing
    else:
        aim_x, aim_y = centre_x, centre_y
        back_x, back_y = unit(centre_x - params.goal_x, centre_y - params.goal_y)
        offset = params.drive_offset * params.spacing * math.sqrt(count)

    x, y = unit(aim_x + offset * back_x - dog[X], aim_y + offset * back_y - dog[Y])
    noise_x, noise_y = direction(episode, SHEPHERD_STREAM, index)
    x, y = unit(x + params.noise * noise_x, y + params.noise * noise_y)
    return params.speed * x, params.speed * y
