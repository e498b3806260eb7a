"""The local shepherd of Strömbom et al. (2014), which brings a flock home group by group."""

import dataclasses
import math
from typing import Any

import numpy as np

from shepherd_baselines.papers.strombom import StrombomTeamParams, collect_or_drive_together
from shepherd_baselines.policy import Shepherd
from shepherd_baselines.steering.teamwork import in_charge
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, any_lane, load, store, where
from shepherd_gym.core.batch import HEADING_Y, RUNNING, Batch, X, Y, lane_rows
from shepherd_gym.core.parameters import parameter
from shepherd_gym.kernels.measures import centre
from shepherd_gym.kernels.motion import face
from shepherd_gym.kernels.sight import pack_sight, sense_sheep
from shepherd_gym.models.base import Flock

# A dog's memory starts like a dog's own columns, with the way it looks for a heading.
_GROUP_X, _GROUP_Y, _HAS_GROUP, _MEMORY_SIZE = range(HEADING_Y + 1, HEADING_Y + 5)
# Rows of scratch that follow the X and Y of some sheep.
_DISTANCES, _SCRATCH_ROWS = Y + 1, Y + 2
# The first two of the sights that a dog tries in turn.
_AHEAD, _ALL_ROUND = range(2)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LocalCollectAndDriveParams(StrombomTeamParams):
    group_size: int = parameter(20, "How many of the nearest sheep it works", symbol="ns", low=1)
    blind_angle: float = parameter(
        180.0, "The whole wedge behind it that it does not see", unit="°", high=360
    )


class LocalCollectAndDrive(Shepherd[LocalCollectAndDriveParams]):
    """Collects and drives the nearest sheep that it sees, facing the group that it last chose.

    In a team each dog chooses among the sheep that are nearest to it.
    """

    default_params = LocalCollectAndDriveParams()
    memory_size = _MEMORY_SIZE

    def prepare(self, model: Flock[Any]) -> None:
        self._constants = self.params.packed_for(model)
        ahead = pack_sight(blind_angle=self.params.blind_angle, blocked_by_obstacles=True)
        all_round = pack_sight(blocked_by_obstacles=True)
        # The last resort keeps a dog from standing for ever behind a wall.
        self._sights = np.concatenate([ahead, all_round, pack_sight()], dtype=ahead.dtype)
        self._scratch = lane_rows(_SCRATCH_ROWS, model.num_sheep)
        self._seen = np.zeros(min(self.params.group_size, model.num_sheep), np.int64)

    def decide(self, batch: Batch, commands: Array) -> None:
        _decide(
            batch.episodes,
            batch.sheep,
            batch.dogs,
            batch.obstacles,
            self.memory,
            self._constants,
            self._sights,
            self._scratch,
            self._seen,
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
    sights: Array,
    scratch: Array,
    seen: Array,
    commands: Array,
) -> None:
    params = constants[0]
    for env in range(len(episodes)):
        episode, flock, team = episodes[env], sheep[env], dogs[env]
        if episode.status != RUNNING:
            continue
        for index in range(len(team)):
            dog, mind = team[index], memory[env, index]
            has_own = _copy_own_sheep(flock, episode.num_sheep, team, index, scratch)
            choice = scratch if has_own else flock
            count = choose_group(
                episode, flock, choice, dog, mind, obstacles[env], sights, scratch, seen
            )
            commands[env, index, X], commands[env, index, Y] = collect_or_drive_together(
                episode, scratch, count, team, index, params
            )


@inline
def choose_group(
    episode: Record,
    flock: Array,
    choice: Array,
    dog: Array,
    mind: Array,
    obstacles: Array,
    sights: Array,
    scratch: Array,
    seen: Array,
) -> int:
    """Put the positions of the dog's group in `scratch` and its slots in `seen`; return its size.

    `choice` holds the flock's positions, with those that the dog passes over out of sight.
    """
    count = _look(episode, choice, dog, mind, obstacles, sights, scratch, seen)
    for place in range(count):
        scratch[X, place], scratch[Y, place] = flock[X, seen[place]], flock[Y, seen[place]]
    mind[_GROUP_X], mind[_GROUP_Y] = centre(scratch, count)
    mind[_HAS_GROUP] = True
    return count


@inline
def _copy_own_sheep(flock: Array, count: int, dogs: Array, index: int, out: Array) -> bool:
    """Copy the positions, with the sheep of a dog's mates out of sight; say if any are left."""
    has_own = False
    for first in range(0, count, LANES):
        own = in_charge(flock, count, first, dogs, index)
        has_own |= any_lane(own)
        for axis in (X, Y):
            store(out[axis], first, where(own, load(flock[axis], first), math.inf))
    return has_own


@inline
def _look(
    episode: Record,
    flock: Array,
    dog: Array,
    mind: Array,
    obstacles: Array,
    sights: Array,
    scratch: Array,
    seen: Array,
) -> int:
    """Fill `seen` from the first of `sights` that shows any sheep; return how many it shows."""
    mind[X], mind[Y] = dog[X], dog[Y]
    face(mind, mind[_GROUP_X] - dog[X], mind[_GROUP_Y] - dog[Y])
    count = 0
    for sight in range(_AHEAD if mind[_HAS_GROUP] else _ALL_ROUND, len(sights)):
        if count == 0:
            count = sense_sheep(
                episode, flock, mind, obstacles, sights[sight], scratch[_DISTANCES], seen
            )
    return count
