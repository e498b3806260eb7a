"""The flock of Strömbom et al. (2014), J. R. Soc. Interface 11:20140719."""

import dataclasses
from typing import Any

from shepherd_gym.compiler.jit import Array, Record, inline, kernel, on_demand
from shepherd_gym.compiler.lanes import LANES, Lanes, any_lane, load, store, where
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, Batch, X, Y
from shepherd_gym.core.draws import draw, draw_whole
from shepherd_gym.core.parameters import POSITIVE, parameter
from shepherd_gym.core.scales import Lengths
from shepherd_gym.kernels.close_pairs import sum_crowding
from shepherd_gym.kernels.measures import centre, identities, on_field
from shepherd_gym.kernels.motion import end_tick, move_sheep, responses, run_dogs, tick_due
from shepherd_gym.kernels.neighbours import flight, mark_nearest, toward_marked
from shepherd_gym.kernels.noise import directions, uniforms
from shepherd_gym.kernels.plane import unit
from shepherd_gym.kernels.tree import Tree, update_tree
from shepherd_gym.models.base import Flock
from shepherd_gym.scenarios.papers.strombom import CornerParams, CornerToCorner, verdict

_HEADING_STREAM, _GRAZING_STREAM = range(2)
_FEWEST_NEIGHBOURS = 4


@dataclasses.dataclass(frozen=True, kw_only=True)
class StrombomParams(CornerParams):
    neighbours: int | None = parameter(
        None, "Nearest sheep that attract; None for all the others", symbol="n"
    )
    detection_range: float = parameter(
        65.0, "Distance at which a sheep notices a dog", symbol="rs", unit="m", low=POSITIVE
    )
    repulsion_range: float = parameter(
        2.0, "Distance under which sheep repel", symbol="ra", unit="m", low=POSITIVE
    )
    repulsion: float = parameter(2.0, "Weight of the push from close sheep", symbol="ρa")
    attraction: float = parameter(1.05, "Weight of the pull to the neighbours", symbol="c")
    dog_repulsion: float = parameter(1.0, "Weight of the push from a dog", symbol="ρs")
    inertia: float = parameter(0.5, "Weight of the last heading", symbol="h")
    noise: float = parameter(0.3, "Weight of a random direction", symbol="e")
    sheep_speed: float = parameter(1.0, "A sheep's step", symbol="δ", unit="m/tick")
    dog_speed: float = parameter(1.5, "A dog's top step", symbol="δs", unit="m/tick", low=POSITIVE)
    graze_chance: float = parameter(
        0.05, "Chance in a tick that a grazing sheep moves", symbol="p", high=1
    )


class Strombom(Flock[StrombomParams]):
    """Sheep that graze until a dog is near, then bunch and flee."""

    paper_scenario = CornerToCorner
    honours_draws = True
    behaviour = (
        "attraction",
        "dog_repulsion",
        "detection_range",
        "noise",
        "sheep_speed",
        "inertia",
    )
    default_params = StrombomParams()
    default_num_sheep = 50
    default_action_repeat = 5
    default_max_ticks = 8000
    reward_weights = {"success": 2.0, "time": 0.004, "control": 0.001, "shaping": 1.0}
    shepherds = ("strombom", "strombom-local")
    sheep_range = (10, 60)
    max_steps = 500

    def derive_constants(self) -> dict[str, float]:
        neighbours = self.params.neighbours
        if neighbours is not None and neighbours == self.default_params.neighbours:
            neighbours = min(neighbours, self.num_sheep - 1)  # so that a preset takes any num_sheep
        return {"neighbours": self._count_neighbours(neighbours)}

    def loosened(self, key: int, num_sheep: int) -> dict[str, Any]:
        """In half the episodes, sheep mind only some neighbours, so the flock can split."""
        if (
            self.params.neighbours is not None
            or num_sheep <= _FEWEST_NEIGHBOURS
            or draw(key, "loose") < 0.5
        ):
            return {}
        return {"neighbours": draw_whole(key, "neighbours", _FEWEST_NEIGHBOURS, num_sheep - 1)}

    @property
    def lengths(self) -> Lengths:
        params = self.params
        return Lengths(
            reach=params.detection_range,
            spacing=params.repulsion_range,
            flock_radius=self._gathered_radius(params.repulsion_range),
            standoff=5 * params.repulsion_range,
            body_radius=params.repulsion_range / 4,
            dog_step=params.dog_speed,
        )

    def advance(self, batch: Batch, ticks: int) -> None:
        _advance(*batch.arrays, ticks, batch.constants, *batch.workspace)


class StrombomSplit(Strombom):
    """Few neighbours attract, so the flock splits and the paper's shepherd fails."""

    default_params = StrombomParams(neighbours=10, detection_range=45.0)


class StrombomLarge(Strombom):
    """The local shepherd's setting: a large flock, brought home group by group."""

    default_params = StrombomParams(
        field_size=300.0,
        neighbours=20,
        repulsion_range=3.0,
        inertia=0.3,
        goal_radius=20.0,
        success="delivered",
    )
    default_num_sheep = 201
    default_action_repeat = 10
    default_max_ticks = 40_000
    reward_weights = {"success": 2.0, "time": 0.0005, "control": 0.00005, "shaping": 1.0}
    shepherds = ("strombom-local", "strombom")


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
    table: Array,
    tree: Tree | None,
) -> None:
    for env in range(len(episodes)):
        episode, flock, params = episodes[env], sheep[env], constants[env]
        while tick_due(episode, ticks):
            update_tree(episode, flock, tree)
            _steer_sheep(episode, flock, dogs[env], params, steps, table, tree)
            move_sheep(episode, flock, obstacles[env], steps)
            run_dogs(episode, dogs[env], obstacles[env], commands[env], params.dog_speed, 1.0)
            end_tick(episode, not episode.checks_success and verdict(episode, flock, params))


@inline
def _steer_sheep(
    episode: Record,
    flock: Array,
    dogs: Array,
    params: Record,
    steps: Array,
    table: Array,
    tree: Tree | None,
) -> None:
    """Give every sheep its new heading, and the step that follows from it."""
    count = episode.num_sheep
    centre_x, centre_y = centre(flock, count)
    sum_crowding(flock, count, params.repulsion_range, table, tree, away=steps)
    for first in range(0, count, LANES):
        animals = identities(flock, first)
        noise_x, noise_y = directions(episode, _HEADING_STREAM, animals)
        push_x, push_y = unit(load(steps[X], first), load(steps[Y], first))

        uncrowded = (push_x == 0.0) & (push_y == 0.0)
        wanders = uncrowded & (uniforms(episode, _GRAZING_STREAM, animals) < params.graze_chance)
        heading_x, heading_y = where(wanders, noise_x, push_x), where(wanders, noise_y, push_y)

        alarmed, flee_x, flee_y = flight(flock, first, dogs, params.detection_range)
        if any_lane(alarmed & on_field(first, count)):
            if params.neighbours >= count - 1:
                # The centre of all the others lies the same way as the centre of all.
                pull_x, pull_y = centre_x - load(flock[X], first), centre_y - load(flock[Y], first)
            else:
                _pull_to_nearest(flock, count, first, params.neighbours, table, tree, steps)
                pull_x, pull_y = load(steps[X], first), load(steps[Y], first)
            pull_x, pull_y = unit(pull_x, pull_y)
            response = responses(flock, first, episode.responsive)
            flee_x, flee_y = response * flee_x, response * flee_y
            run_x, run_y = unit(
                _weigh(params, load(flock[HEADING_X], first), pull_x, push_x, flee_x, noise_x),
                _weigh(params, load(flock[HEADING_Y], first), pull_y, push_y, flee_y, noise_y),
            )
            heading_x, heading_y = (
                where(alarmed, run_x, heading_x),
                where(alarmed, run_y, heading_y),
            )

        store(flock[HEADING_X], first, heading_x)
        store(flock[HEADING_Y], first, heading_y)
        store(steps[X], first, params.sheep_speed * heading_x)
        store(steps[Y], first, params.sheep_speed * heading_y)


@on_demand
def _pull_to_nearest(
    flock: Array, count: int, first: int, wanted: int, table: Array, tree: Tree | None, pulls: Array
) -> None:
    listed = mark_nearest(flock, count, first, wanted, table, tree)
    pull_x, pull_y = toward_marked(flock, first, listed, table, tree)
    store(pulls[X], first, pull_x)
    store(pulls[Y], first, pull_y)


@inline
def _weigh(
    params: Record, heading: Lanes, pull: Lanes, push: Lanes, flee: Lanes, noise: Lanes
) -> Lanes:
    return (
        params.inertia * heading
        + params.attraction * pull
        + params.repulsion * push
        + params.dog_repulsion * flee
        + params.noise * noise
    )
