"""The Vicsek-type flock of Ranganathan, Heyde, Gupta and Mahadevan, arXiv:2211.04352."""

import dataclasses
import math

import numpy as np

from shepherd_gym.compiler.elementary import atan2, exp
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, Lanes, any_lane, every_lane, load, store, where
from shepherd_gym.core.batch import FIRST_MODEL_ROW, HEADING_X, HEADING_Y, Batch, X, Y
from shepherd_gym.core.parameters import POSITIVE, TimedParameters, parameter
from shepherd_gym.core.scales import Lengths
from shepherd_gym.kernels.measures import centre, identities, offsets, on_field
from shepherd_gym.kernels.motion import end_tick, move_sheep, responses, run_dogs, tick_due
from shepherd_gym.kernels.noise import uniforms
from shepherd_gym.kernels.plane import cos_sin, unit
from shepherd_gym.kernels.tree import Tree, candidate, list_within, update_tree
from shepherd_gym.models.base import Flock
from shepherd_gym.scenarios.papers.vicsek import CostedDrive, CostedDriveParams, verdict

HEADING_ANGLE = FIRST_MODEL_ROW
_ALIGNMENT_STREAM = 0

_REPULSION_CUT_OFF = 10  # sheep sizes
_STRONGEST = 100  # keeps the longest run inside float32


@dataclasses.dataclass(frozen=True, kw_only=True)
class VicsekParams(CostedDriveParams, TimedParameters):
    time_step: float = parameter(0.05, "Length of a tick", symbol="dt", low=POSITIVE, high=1)
    sheep_speed: float = parameter(0.05, "Scale of a sheep's speed", symbol="va", high=_STRONGEST)
    dog_speed: float = parameter(
        1.3, "A dog's top speed", symbol="vs", low=POSITIVE, high=_STRONGEST
    )
    sheep_size: float = parameter(
        0.01, "Decay length of the push between sheep", symbol="la", low=POSITIVE
    )
    dog_range: float = parameter(0.3, "Decay length of a dog's push", symbol="ls", low=POSITIVE)
    alignment_range: float = parameter(0.1, "Distance under which sheep align", symbol="r")
    noise: float = parameter(
        0.2, "Greatest error in aligning", symbol="η", unit="rad", high=math.pi
    )
    alignment: float = parameter(0.1, "Weight of aligning", symbol="α", high=_STRONGEST)
    repulsion: float = parameter(0.1, "Push between sheep", symbol="β", high=_STRONGEST)
    attraction: float = parameter(
        0.005, "Weight of the pull to the centre", symbol="γ", high=_STRONGEST
    )
    dog_repulsion: float = parameter(0.9, "Push from a dog", symbol="δ", high=_STRONGEST)


class Vicsek(Flock[VicsekParams]):
    """Slow sheep that align, keep apart and barely cohere. A fast dog can drove them."""

    paper_scenario = CostedDrive
    honours_draws = True
    behaviour = ("attraction", "dog_repulsion", "dog_range", "sheep_speed", "alignment")
    default_params = VicsekParams()
    default_num_sheep = 50
    default_action_repeat = 5
    default_max_ticks = 3000
    reward_weights = {"success": 2.0, "time": 0.0013, "control": 0.00023, "shaping": 1.0}
    shepherds = ("optimiser",)
    sheep_range = (15, 48)
    sheep_rows = ("heading_angle",)
    length_unit = "units"

    @property
    def tick_seconds(self) -> float:
        return self.params.time_step

    @property
    def lengths(self) -> Lengths:
        params = self.params
        spacing = 4 * params.sheep_size
        return Lengths(
            reach=4 * params.dog_range,  # the push has fallen to 2 % there
            spacing=spacing,
            flock_radius=spacing * math.sqrt(self.num_sheep),
            standoff=params.dog_range,
            body_radius=params.sheep_size,
            dog_step=params.dog_speed * params.time_step,
        )

    def begin(self, batch: Batch, env: int, rng: np.random.Generator) -> None:
        angles = rng.uniform(-math.tau, math.tau, self.num_sheep)
        flock = batch.sheep[env, :, : self.num_sheep]
        flock[HEADING_X], flock[HEADING_Y] = np.cos(angles), np.sin(angles)
        flock[HEADING_ANGLE] = angles

    def set_velocities(self, flocks: Array, velocities: Array) -> None:
        super().set_velocities(flocks, velocities)
        flocks[:, HEADING_ANGLE] = np.arctan2(flocks[:, HEADING_Y], flocks[:, HEADING_X])

    def advance(self, batch: Batch, ticks: int) -> None:
        _advance(*batch.arrays, ticks, batch.constants, *batch.workspace)


class VicsekMustering(Vicsek):
    """A slower dog and more sheep: the paper's shepherd circles the flock all the way."""

    default_params = VicsekParams(dog_speed=0.4)
    default_num_sheep = 100
    default_action_repeat = 20
    default_max_ticks = 16_000
    reward_weights = {"success": 2.0, "time": 0.0002, "control": 0.0004, "shaping": 1.0}


class VicsekDriving(Vicsek):
    """A slow dog with a short reach: the paper's shepherd pushes the flock from inside."""

    default_params = VicsekParams(dog_speed=0.2, dog_range=0.1)
    default_num_sheep = 200
    default_action_repeat = 100
    default_max_ticks = 60_000
    reward_weights = {"success": 2.0, "time": 0.00006, "control": 0.00045, "shaping": 1.0}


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
        episode, flock, team, params = episodes[env], sheep[env], dogs[env], constants[env]
        while tick_due(episode, ticks):
            update_tree(episode, flock, tree)
            plan_free_steps(episode, flock, params, steps, table, tree)
            run_dogs(
                episode, team, obstacles[env], commands[env], params.dog_speed, params.time_step
            )
            for dog in team:
                add_push(episode, flock, dog[X], dog[Y], params, steps)
            _turn_along(flock, episode.num_sheep, steps)
            move_sheep(episode, flock, obstacles[env], steps)
            end_tick(episode, not episode.checks_success and verdict(episode, flock, team, params))


@inline
def plan_free_steps(
    episode: Record, flock: Array, params: Record, steps: Array, table: Array, tree: Tree | None
) -> None:
    """Write the step that each sheep would make in this tick if there were no dog."""
    count = episode.num_sheep
    centre_x, centre_y = centre(flock, count)
    align, attract = params.alignment * params.sheep_speed, params.attraction * params.sheep_speed
    for first in range(0, count, LANES):
        mean_angle, apart_x, apart_y = _feel_neighbours(flock, count, first, params, table, tree)
        error = 2.0 * uniforms(episode, _ALIGNMENT_STREAM, identities(flock, first)) - 1.0
        along_x, along_y = cos_sin((mean_angle + params.noise * error) * (1 / math.tau))
        out_x, out_y = offsets(flock, first, centre_x, centre_y)
        out_x, out_y = unit(out_x, out_y)
        velocity_x = align * along_x + params.repulsion * apart_x - attract * out_x
        velocity_y = align * along_y + params.repulsion * apart_y - attract * out_y
        store(steps[X], first, params.time_step * velocity_x)
        store(steps[Y], first, params.time_step * velocity_y)


@inline
def _feel_neighbours(
    flock: Array, count: int, first: int, params: Record, table: Array, tree: Tree | None
) -> tuple[Lanes, Lanes, Lanes]:
    """The mean heading angle around each sheep from `first`, and the sum of the others' pushes."""
    x, y = load(flock[X], first), load(flock[Y], first)
    # However short the range, a sheep counts itself.
    aligns, repels = max(params.alignment_range, POSITIVE), _REPULSION_CUT_OFF * params.sheep_size
    aligns_within, repels_within = every_lane(aligns**2), every_lane(repels**2)
    decay = every_lane(-1.0 / params.sheep_size)

    # In a loose flock few pairs are near. Listing them first saves most exponentials.
    reach = where(on_field(first, count), max(aligns_within, repels_within), 0.0)
    listed = 0
    for entry in range(list_within(flock, count, first, max(aligns, repels), tree)):
        other = candidate(tree, entry)
        dx, dy = x - flock[X, other], y - flock[Y, other]
        table[listed] = other
        listed += any_lane(dx * dx + dy * dy < reach)

    angles = aligned = apart_x = apart_y = every_lane(0.0)
    for entry in range(listed):
        other = table[entry]
        dx, dy = x - flock[X, other], y - flock[Y, other]
        squared = dx * dx + dy * dy
        angles = where(squared < aligns_within, angles + flock[HEADING_ANGLE, other], angles)
        aligned = where(squared < aligns_within, aligned + 1.0, aligned)
        push = where(squared < repels_within, _push_per_length(squared, decay), 0.0)
        apart_x += push * dx
        apart_y += push * dy
    return angles / max(aligned, 1.0), apart_x, apart_y


@inline
def _push_per_length(squared: Lanes, decay: Lanes) -> Lanes:
    """exp(decay × d) / d at the distance d = √squared. Animals on one spot do not push."""
    distance = math.sqrt(squared)
    return where(squared > 0.0, exp(decay * distance) / distance, 0.0)


@inline
def add_push(
    episode: Record, flock: Array, dog_x: float, dog_y: float, params: Record, steps: Array
) -> None:
    """Add to `steps` how far a dog at this place pushes each sheep in a tick."""
    strength, decay = params.time_step * params.dog_repulsion, -1.0 / params.dog_range
    for first in range(0, episode.num_sheep, LANES):
        dx, dy = offsets(flock, first, dog_x, dog_y)
        push = strength * _push_per_length(dx * dx + dy * dy, decay)
        push *= responses(flock, first, episode.responsive)
        store(steps[X], first, load(steps[X], first) + push * dx)
        store(steps[Y], first, load(steps[Y], first) + push * dy)


@inline
def _turn_along(flock: Array, count: int, steps: Array) -> None:
    for first in range(0, count, LANES):
        step_x, step_y = load(steps[X], first), load(steps[Y], first)
        # Scaled first, since the square of a far dog's push is too small for float32.
        size = max(max(abs(step_x), abs(step_y)), 1e-30)
        heading_x, heading_y = unit(step_x / size, step_y / size)
        store(flock[HEADING_X], first, heading_x)
        store(flock[HEADING_Y], first, heading_y)
        store(flock[HEADING_ANGLE], first, atan2(step_y, step_x))
