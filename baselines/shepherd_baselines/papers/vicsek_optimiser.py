"""The one-step optimiser of Ranganathan et al. (arXiv:2211.04352) on their Vicsek-type flock."""

import dataclasses
import math
from typing import Any

from shepherd_baselines.policy import Shepherd, UnsuitableError, Vector, filled_from
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, Lanes, lane_sum, load, store, where
from shepherd_gym.core.batch import RUNNING, Batch, X, Y, lane_rows
from shepherd_gym.core.parameters import Parameters, parameter
from shepherd_gym.kernels.measures import centre, on_field
from shepherd_gym.kernels.noise import SHEPHERD_STREAM, direction
from shepherd_gym.kernels.plane import length, unit
from shepherd_gym.kernels.tree import Tree, fit_boxes
from shepherd_gym.models.base import Model
from shepherd_gym.models.vicsek import Vicsek, add_push, plan_free_steps
from shepherd_gym.scenarios.papers.vicsek import cost, fourth_moment


@dataclasses.dataclass(frozen=True, kw_only=True)
class VicsekOptimiserParams(Parameters):
    """A constant of the cost that is None takes the env's value."""

    candidates: int = parameter(
        10, "Random directions tried in a tick", symbol="K", low=1, high=10_000
    )
    approach_distance: float = parameter(
        50.0, "From this × ls away it runs straight at the flock's centre"
    )
    distance_weight: float | None = parameter(
        None, "Cost of the distance to the goal", symbol="Wmean"
    )
    spread_weight: float | None = parameter(None, "Cost of the spread σ", symbol="Wstd")
    post_weight: float | None = parameter(
        None, "Cost of its distance from its drive point behind the flock", symbol="Wcol"
    )
    post_squared: bool | None = parameter(
        None, "Whether that distance is squared; the paper's is not"
    )
    speed: float = parameter(1.0, "Its share of the top speed", high=1)


class VicsekOptimiser(Shepherd[VicsekOptimiserParams]):
    """Tries a few steps of one length on the coming tick, noise included, and takes the cheapest.

    Dogs choose in turn. Each expects the earlier ones to move as chosen and the rest to stand.
    """

    default_params = VicsekOptimiserParams()

    @classmethod
    def check_model(cls, model: Model[Any]) -> None:
        if not isinstance(model, Vicsek):
            raise UnsuitableError(
                "it looks ahead with the equations of the Vicsek flock or the ellipse, and this "
                "model is neither"
            )

    def prepare(self, model: Vicsek) -> None:
        self.params = filled_from(self.params, model.params)
        self._constants = model.params.packed(**vars(self.params), dog_step=model.scales.dog_step)
        self._workspace = model.make_workspace()
        self._shape, self._pushes = lane_rows(2, model.num_sheep), lane_rows(2, model.num_sheep)

    def decide(self, batch: Batch, commands: Array) -> None:
        _decide(
            batch.episodes,
            batch.sheep,
            batch.dogs,
            self._constants,
            commands,
            self._shape,
            self._pushes,
            *self._workspace,
        )


@kernel
def _decide(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    constants: Array,
    commands: Array,
    shape: Array,
    pushes: Array,
    free_steps: Array,
    table: Array,
    tree: Tree | None,
) -> None:
    params = constants[0]
    for env in range(len(episodes)):
        episode, flock, team, chosen = episodes[env], sheep[env], dogs[env], commands[env]
        if episode.status != RUNNING:
            continue
        count = episode.num_sheep
        centre_x, centre_y = centre(flock, count)
        fit_boxes(flock, count, tree)
        plan_free_steps(episode, flock, params, free_steps, table, tree)
        for index in range(len(team)):
            to_x, to_y = centre_x - team[index, X], centre_y - team[index, Y]
            if length(to_x, to_y) >= params.approach_distance * params.dog_range:
                way = unit(to_x, to_y)
            else:
                _push_by_mates(episode, flock, team, chosen, index, params, pushes)
                x, y = _foresee(flock, count, centre_x, centre_y, free_steps, pushes, shape)
                way = _cheapest_direction(
                    episode, flock, team[index], index, x, y, shape, params, pushes
                )
            chosen[index, X], chosen[index, Y] = params.speed * way[X], params.speed * way[Y]


@inline
def _push_by_mates(
    episode: Record,
    flock: Array,
    team: Array,
    chosen: Array,
    index: int,
    params: Record,
    pushes: Array,
) -> None:
    pushes[:] = 0.0
    for mate in range(len(team)):
        if mate != index:
            x = team[mate, X] + params.dog_step * chosen[mate, X]
            y = team[mate, Y] + params.dog_step * chosen[mate, Y]
            add_push(episode, flock, x, y, params, pushes)


@inline
def _foresee(
    flock: Array, count: int, x: float, y: float, free_steps: Array, pushes: Array, shape: Array
) -> Vector:
    """The centre of a flock now at (x, y) after these steps; `shape` gets its sheep about it."""
    for axis, now in ((X, x), (Y, y)):
        for first in range(0, count, LANES):
            step = load(free_steps[axis], first) + load(pushes[axis], first)
            store(shape[axis], first, load(flock[axis], first) - now + step)
    shift_x, shift_y = centre(shape, count)
    for axis, shift in ((X, shift_x), (Y, shift_y)):
        for first in range(0, count, LANES):
            store(shape[axis], first, load(shape[axis], first) - shift)
    return x + shift_x, y + shift_y


@inline
def _cheapest_direction(
    episode: Record,
    flock: Array,
    dog: Array,
    index: int,
    x: float,
    y: float,
    shape: Array,
    params: Record,
    pushes: Array,
) -> Vector:
    """The best candidate for a dog without which the flock would have this centre and shape.

    Candidates differ by less than float32 can show of a position. So only the change that each
    makes is found in float32, and it is added to the rest in float64.
    """
    count, step = episode.num_sheep, params.speed * params.dog_step
    moment = fourth_moment(shape, count, 0.0, 0.0)
    best, least = (0.0, 0.0), math.inf
    for candidate in range(params.candidates):
        heading = direction(episode, SHEPHERD_STREAM + index, candidate)
        dog_x, dog_y = dog[X] + step * heading[X], dog[Y] + step * heading[Y]
        pushes[:] = 0.0
        add_push(episode, flock, dog_x, dog_y, params, pushes)
        shift_x, shift_y = centre(pushes, count)
        growth = _moment_growth(shape, pushes, count, shift_x, shift_y)
        spread = math.sqrt(math.sqrt(max(moment + growth, 0.0)))
        price = cost(params, x + shift_x, y + shift_y, spread, dog_x, dog_y)
        if price < least:
            best, least = heading, price
    return best


@inline
def _moment_growth(shape: Array, pushes: Array, count: int, mean_x: float, mean_y: float) -> float:
    """What pushes with this mean add to σ⁴."""
    total: Lanes = 0.0
    for first in range(0, count, LANES):
        along_x = _fourth_power_growth(load(shape[X], first), load(pushes[X], first) - mean_x)
        along_y = _fourth_power_growth(load(shape[Y], first), load(pushes[Y], first) - mean_y)
        total += where(on_field(first, count), along_x + along_y, 0.0)
    growth: float = lane_sum(total) / count
    return growth


@inline
def _fourth_power_growth(before: Lanes, change: Lanes) -> Lanes:
    """(before + change)⁴ - before⁴, factored so that a tiny change keeps its digits."""
    after = before + change
    return change * (before + after) * (before * before + after * after)
