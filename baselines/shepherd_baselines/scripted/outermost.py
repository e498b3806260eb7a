"""A shepherd for flocks that split. It is ours, not a paper's."""

import dataclasses
from typing import Any

from shepherd_baselines.policy import Shepherd
from shepherd_baselines.steering.detour import go_round
from shepherd_baselines.steering.teamwork import (
    TeamParams,
    chosen,
    fan_out,
    keep_apart,
    no_choice,
    weigh_in,
)
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, load, where
from shepherd_gym.core.batch import IDENTITY, RUNNING, Batch, X, Y
from shepherd_gym.core.parameters import parameter
from shepherd_gym.kernels.measures import offsets
from shepherd_gym.kernels.plane import length, shorten, unit
from shepherd_gym.models.base import Flock

# The target's identity plus one, so that an empty memory names no sheep.
_TARGET = 0


@dataclasses.dataclass(frozen=True, kw_only=True)
class OutermostParams(TeamParams):
    """Lengths are in units of the model's `working_distance`."""

    offset: float = parameter(1.0, "How far behind its target it aims")
    berth: float = parameter(1.0, "It goes round a sheep that is this near")
    loyalty: float = parameter(1 / 6, "Head start of the current target, against dithering")
    nearness: float = parameter(0.2, "Weight of a sheep's distance from the dog, against it")
    speed: float = parameter(1.0, "Its share of the top speed", high=1)


class Outermost(Shepherd[OutermostParams]):
    """Pushes the sheep that is furthest from the goal, and never asks where the centre is.

    In a team each dog chooses among the sheep that are nearest to it.
    """

    default_params = OutermostParams()
    memory_size = 1

    def prepare(self, model: Flock[Any]) -> None:
        self._constants = self.params.packed_for(model)

    def decide(self, batch: Batch, commands: Array) -> None:
        _decide(batch.episodes, batch.sheep, batch.dogs, self.memory, self._constants, commands)


@kernel
def _decide(
    episodes: Array, sheep: Array, dogs: Array, memory: Array, constants: Array, commands: Array
) -> None:
    params = constants[0]
    for env in range(len(episodes)):
        flock, count, team = sheep[env], episodes[env].num_sheep, dogs[env]
        if episodes[env].status != RUNNING:
            continue
        for index in range(len(team)):
            dog, mind = team[index], memory[env, index]
            slot = _choose_target(flock, count, team, index, mind[_TARGET] - 1.0, params)
            mind[_TARGET] = flock[IDENTITY, slot] + 1.0

            target_x, target_y = flock[X, slot], flock[Y, slot]
            back_x, back_y = unit(target_x - params.goal_x, target_y - params.goal_y)
            back_x, back_y = fan_out(team, index, target_x, target_y, back_x, back_y, params.fan)
            offset = params.offset * params.working_distance
            x = (target_x + offset * back_x - dog[X]) / params.dog_step
            y = (target_y + offset * back_y - dog[Y]) / params.dog_step
            x, y = shorten(x, y, params.speed)
            x, y = go_round(flock, count, dog, x, y, params.berth * params.working_distance)
            commands[env, index, X], commands[env, index, Y] = keep_apart(
                team, index, x, y, params.mate_distance * params.standoff, params.speed
            )


@inline
def _choose_target(
    flock: Array, count: int, dogs: Array, index: int, current: float, params: Record
) -> int:
    head_start = params.loyalty * params.working_distance
    choice = no_choice()
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, params.goal_x, params.goal_y)
        score = length(dx, dy)
        dx, dy = offsets(flock, first, dogs[index, X], dogs[index, Y])
        score -= params.nearness * length(dx, dy)
        score += where(load(flock[IDENTITY], first) == current, head_start, 0.0)
        choice = weigh_in(choice, score, flock, count, first, dogs, index)
    return chosen(choice)
