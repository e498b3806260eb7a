"""The dog of Jadhav et al. (2024): Strömbom's rule, but it creeps on where that one stops."""

import dataclasses
from typing import Any

from shepherd_baselines.papers.strombom import StrombomTeamParams, collect_or_drive_together
from shepherd_baselines.policy import Shepherd, Vector
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, RUNNING, Batch, X, Y
from shepherd_gym.core.parameters import parameter
from shepherd_gym.models.base import Flock
from shepherd_gym.models.jadhav import Jadhav, is_close


@dataclasses.dataclass(frozen=True, kw_only=True)
class JadhavDogParams(StrombomTeamParams):
    """Lengths are in units of the model's spacing between sheep, dRep."""

    stop_distance: float = parameter(1.0, "It stops steering and creeps on with a sheep this near")
    creep_speed: float | None = parameter(
        None,
        "Its share of the top speed while it creeps; None for the model's `close_speed`, or the "
        "paper's 1/30 on a model without one",
        high=1,
    )


class JadhavDog(Shepherd[JadhavDogParams]):
    """Collects and drives at full effort, and creeps straight on while a sheep is close."""

    default_params = JadhavDogParams()

    def prepare(self, model: Flock[Any]) -> None:
        if self.params.creep_speed is None:
            flock = model.params if isinstance(model, Jadhav) else Jadhav.default_params
            creep_speed = min(flock.close_speed / flock.dog_speed, 1.0)
            self.params = dataclasses.replace(self.params, creep_speed=creep_speed)
        self._constants = self.params.packed_for(model)

    def decide(self, batch: Batch, commands: Array) -> None:
        _decide(batch.episodes, batch.sheep, batch.dogs, self._constants, commands)


class PacedJadhavDog(JadhavDog):
    """The same rule at an effort that a tiring dog can keep up."""

    default_params = JadhavDogParams(speed=0.55)


@kernel
def _decide(episodes: Array, sheep: Array, dogs: Array, constants: Array, commands: Array) -> None:
    for env in range(len(episodes)):
        if episodes[env].status == RUNNING:
            for index in range(dogs.shape[1]):
                commands[env, index, X], commands[env, index, Y] = _creep_or_work(
                    episodes[env], sheep[env], dogs[env], index, constants[0]
                )


@inline
def _creep_or_work(
    episode: Record, flock: Array, dogs: Array, index: int, params: Record
) -> Vector:
    count, dog = episode.num_sheep, dogs[index]
    if is_close(flock, count, dog, params.stop_distance * params.spacing):
        return params.creep_speed * dog[HEADING_X], params.creep_speed * dog[HEADING_Y]
    return collect_or_drive_together(episode, flock, count, dogs, index, params)
