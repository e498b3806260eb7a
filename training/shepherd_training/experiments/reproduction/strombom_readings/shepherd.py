"""`strombom-local` for one dog, with a switch for each reading that its constants cannot give."""

import dataclasses
import math
from typing import Any, Literal

import numpy as np

from shepherd_baselines.papers.strombom import collect_or_drive_together
from shepherd_baselines.papers.strombom_local import (
    LocalCollectAndDrive,
    LocalCollectAndDriveParams,
    choose_group,
)
from shepherd_baselines.policy import Memory, MemoryShapes, Vector
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.core.batch import IDENTITY, RUNNING, Batch, X, Y
from shepherd_gym.core.parameters import parameter
from shepherd_gym.kernels.measures import centre, nearest_sheep
from shepherd_gym.kernels.motion import remove_sheep
from shepherd_gym.kernels.plane import length
from shepherd_gym.kernels.sight import in_field_of_view
from shepherd_gym.models.base import Flock

_COUNTS = ("group", "seen", "remaining", "flock")
_GROUP, _SEEN, _REMAINING, _FLOCK = range(len(_COUNTS))


@dataclasses.dataclass(frozen=True, kw_only=True)
class RereadParams(LocalCollectAndDriveParams):
    counted: Literal["group", "seen", "remaining", "flock"] = parameter(
        "group", "The sheep whose number is N in f(N) and in the driving distance"
    )
    creep: float = parameter(0.0, "Its step where it would stand still", unit="ra")
    delivery_radius: float = parameter(
        0.0, "It counts sheep this near the goal as delivered; 0 leaves that to the env", unit="m"
    )
    by_group: bool = parameter(False, "It counts its whole group when the group's centre is there")
    delivered_stay: bool = parameter(False, "Those that it has counted stay on the field")


class Reread(LocalCollectAndDrive):
    """With its defaults, it plays the episodes of `strombom-local`.

    A group is the dog's own notion, so no env can deliver one. Given a `delivery_radius`, this dog
    therefore takes sheep off the field itself, as no agent of a benchmark may.
    """

    default_params = RereadParams()
    params: RereadParams

    def prepare(self, model: Flock[Any]) -> None:
        if model.num_dogs > 1:
            raise ValueError(f"The paper's readings are for one dog, not {model.num_dogs}.")
        super().prepare(model)
        self._scaled = self._constants.copy()

    def memory_shapes(self) -> MemoryShapes:
        return {"delivered": ((self.components.model.num_sheep,), np.bool_)}

    def write_commands(
        self, batch: Batch, perceived: Batch, memory: Memory, commands: Array
    ) -> None:
        self._delivered = memory.arrays["delivered"]
        super().write_commands(batch, perceived, memory, commands)

    def decide(self, batch: Batch, commands: Array) -> None:
        _decide(
            batch.episodes,
            batch.sheep,
            batch.dogs,
            batch.obstacles,
            self.memory,
            self._constants,
            self._scaled,
            _COUNTS.index(self.params.counted),
            self._sights,
            self._scratch,
            self._seen,
            self._delivered,
            commands,
        )


@kernel
def _decide(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    memory: Array,
    constants: Array,
    scaled: Array,
    counted: int,
    sights: Array,
    group: Array,
    seen: Array,
    all_delivered: Array,
    commands: Array,
) -> None:
    params = constants[0]
    for env in range(len(episodes)):
        episode, flock, dog, mind = episodes[env], sheep[env], dogs[env, 0], memory[env, 0]
        delivered = all_delivered[env]
        if episode.status != RUNNING:
            continue
        if episode.tick == 0:
            delivered[:] = False
        remaining = _copy_remaining(flock, episode.num_sheep, delivered, group)
        if remaining:
            size = choose_group(
                episode, flock, group, dog, mind, obstacles[env], sights, group, seen
            )
            number = size
            if counted == _SEEN:
                # A dog that sees none ahead has looked all round.
                number = _count_ahead(episode, flock, delivered, mind, sights[0]) or remaining
            elif counted == _REMAINING:
                number = remaining
            elif counted == _FLOCK:
                number = len(delivered)
            commands[env, 0, X], commands[env, 0, Y] = _command(
                episode, group, size, number, dogs[env], params, scaled[0]
            )
            _count_delivered(episode, flock, group, seen[:size], params, delivered)
        # The env's outcome counts those that have left, so in the end even those that stay must.
        if not params.delivered_stay or not remaining or episode.tick == episode.max_ticks - 1:
            for slot in range(episode.num_sheep - 1, -1, -1):
                if delivered[int(flock[IDENTITY, slot])]:
                    remove_sheep(episode, flock, slot)


@inline
def _copy_remaining(flock: Array, count: int, delivered: Array, out: Array) -> int:
    """Copy the positions, with the delivered sheep out of sight; return how many others remain."""
    remaining = 0
    for slot in range(count):
        if delivered[int(flock[IDENTITY, slot])]:
            out[X, slot] = out[Y, slot] = math.inf
        else:
            out[X, slot], out[Y, slot] = flock[X, slot], flock[Y, slot]
            remaining += 1
    return remaining


@inline
def _count_ahead(episode: Record, flock: Array, delivered: Array, dog: Array, sight: Record) -> int:
    ahead = 0
    for slot in range(episode.num_sheep):
        if not delivered[int(flock[IDENTITY, slot])]:
            ahead += in_field_of_view(dog, sight, flock[X, slot] - dog[X], flock[Y, slot] - dog[Y])
    return ahead


@inline
def _command(
    episode: Record,
    group: Array,
    size: int,
    number: int,
    dogs: Array,
    params: Record,
    scaled: Record,
) -> Vector:
    """The paper's rule on a group of `size` sheep, with the lengths that it has for `number`."""
    scaled.gathered_radius = params.gathered_radius * (number / size) ** (2 / 3)
    scaled.drive_offset = params.drive_offset * math.sqrt(number / size)
    scaled.stop_distance = 0.0
    x, y = collect_or_drive_together(episode, group, size, dogs, 0, scaled)
    if (
        nearest_sheep(group, size, dogs[0, X], dogs[0, Y])[1]
        < params.stop_distance * params.spacing
    ):
        pace = min(params.creep * params.spacing / params.dog_step, 1.0)
        return pace * x, pace * y
    return x, y


@inline
def _count_delivered(
    episode: Record, flock: Array, group: Array, slots: Array, params: Record, delivered: Array
) -> None:
    if params.by_group:
        x, y = centre(group, len(slots))
        if length(x - params.goal_x, y - params.goal_y) < params.delivery_radius:
            for slot in slots:
                delivered[int(flock[IDENTITY, slot])] = True
    elif params.delivery_radius:
        for slot in range(episode.num_sheep):
            dx, dy = flock[X, slot] - params.goal_x, flock[Y, slot] - params.goal_y
            if length(dx, dy) < params.delivery_radius:
                delivered[int(flock[IDENTITY, slot])] = True
