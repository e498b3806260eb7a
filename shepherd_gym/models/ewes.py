"""Our own flock, in metres and seconds, fitted to the drives of Jadhav et al. (2024)."""

import dataclasses
import math
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
    any_lane,
    every_lane,
    first_lane,
    lane_bits,
    load,
    lowest_bit,
    store,
    where,
)
from shepherd_gym.core.batch import (
    FIRST_MODEL_COLUMN,
    FIRST_MODEL_ROW,
    HEADING_X,
    HEADING_Y,
    Batch,
    X,
    Y,
    lane_rows,
)
from shepherd_gym.core.parameters import TimedParameters, parameter
from shepherd_gym.core.scales import Lengths
from shepherd_gym.kernels.measures import identities, offsets, on_field
from shepherd_gym.kernels.motion import end_tick, move_sheep, responses, run_dogs, tick_due
from shepherd_gym.kernels.noise import direction, directions, normals, uniforms
from shepherd_gym.kernels.plane import length, shorten, unit
from shepherd_gym.kernels.tree import Tree, candidate, list_within, make_tree, update_tree
from shepherd_gym.models.base import VELOCITY_NAMES, TasklessFlock

OWN_STREAM, SHARED_STREAM, HEEDED_STREAM, _OWN_START_STREAM, _, _SHARED_START_STREAM = range(6)

_VELOCITY_X, _VELOCITY_Y, _ALARM, _WHIM_X, _WHIM_Y = range(FIRST_MODEL_ROW, FIRST_MODEL_ROW + 5)
_DOG_VELOCITY_X, _DOG_VELOCITY_Y = FIRST_MODEL_COLUMN, FIRST_MODEL_COLUMN + 1

MOST_HEEDED = 64
"""A larger flock heeds a sample of about so many, which keeps a tick linear."""
SMALL_COMPANY = 16
"""A company of more sheep needs more ground."""
NOTICED = 3.0
"""Sheep notice a dog within so many flight zones."""
FULL_ALARM = 3.0
"""A dog's nearness times this is the alarm that it raises."""
CALM, STILL = 0.01, 0.001
"""An alarm and a speed under these are zero, so that a flock really comes to rest."""
_OWN_WEIGHT = 1e-6  # makes a sheep that heeds nobody its own company
_MOST = 1000  # keeps every sum of a tick far inside float32


def _constant(default: float, meaning: str, symbol: str, unit: str = "", low: float = 0) -> float:
    return parameter(default, meaning, symbol=symbol, unit=unit, low=low, high=_MOST)


@dataclasses.dataclass(frozen=True, kw_only=True)
class EwesParams(TimedParameters):
    flight_zone: float = _constant(
        9.16, "Distance within which a sheep shuns a dog at rest: its reach", "R", "m", 0.01
    )
    flight_speed: float = _constant(0.439, "Flight from a dog that stands close by", "f", "m/s")
    flight_gain: float = _constant(0.266, "Further flight for each m/s of a dog's approach", "g")
    alignment: float = parameter(
        0.741, "Share of its company's velocity that a sheep takes up", symbol="a", high=0.95
    )
    attraction: float = _constant(0.119, "Pull to the centre of its company", "c", "1/s")
    repulsion: float = _constant(0.642, "Push from a sheep on the same spot", "p", "m/s")
    repulsion_range: float = _constant(0.516, "Distance under which sheep repel", "r", "m", 0.001)
    lag: float = _constant(0.368, "Time in which the velocity follows the wish", "τ", "s", 0.001)
    noise: float = _constant(0.454, "Size of a sheep's own whim", "σ", "m/s")
    noise_time: float = _constant(0.359, "Time for which its own whim lasts", "T", "s", 0.001)
    shared_noise: float = _constant(0.123, "Size of the whim that all sheep share", "σs", "m/s")
    noise_gain: float = _constant(0.104, "Further shared whim for each m/s of the company", "k")
    shared_time: float = _constant(1.2, "Time for which the shared whim lasts", "Ts", "s", 0.001)
    calm_time: float = _constant(4.5, "Time in which an alarm fades", "Tcalm", "s", 0.001)
    company_range: float = _constant(
        15.0, "Distance within which a sheep heeds others", "Rc", "m", 0.01
    )
    sheep_speed: float = _constant(7.0, "A sheep's top speed", "", "m/s")
    dog_speed: float = _constant(4.0, "A dog's top speed", "", "m/s", 0.001)
    time_step: float = parameter(0.2, "Length of a tick", symbol="Δt", unit="s", low=1e-3, high=1)


class Ewes(TasklessFlock[EwesParams]):
    """Sheep with momentum, which flee the faster the nearer and the faster a dog comes."""

    honours_draws = True
    behaviour = ("flight_speed", "flight_gain", "attraction", "lag", "noise", "shared_noise")
    fitted = (
        *("flight_zone", "flight_speed", "flight_gain", "alignment", "attraction", "repulsion"),
        *("repulsion_range", "lag", "noise", "noise_time"),
        *("shared_noise", "noise_gain", "shared_time"),
    )
    default_params = EwesParams()
    sheep_range = (8, 24)
    max_steps = 1200
    metres_per_unit = 1.0
    sheep_rows = (*VELOCITY_NAMES, "alarm", "whim_x", "whim_y")
    dog_columns = VELOCITY_NAMES
    herd_fields = ("whim_x", "whim_y")

    def derive_constants(self) -> dict[str, float]:
        params = self.params

        def left_after_a_tick(seconds: float) -> float:
            return round(math.exp(-params.time_step / seconds), 9)  # without the library's bits

        whim_kept, shared_kept = map(left_after_a_tick, (params.noise_time, params.shared_time))
        return {
            "velocity_kept": left_after_a_tick(params.lag),
            "alarm_kept": left_after_a_tick(params.calm_time),
            "whim_kept": whim_kept,
            "whim_kick": math.sqrt(2 * (1 - whim_kept * whim_kept)),
            "shared_kept": shared_kept,
            "shared_kick": math.sqrt(2 * (1 - shared_kept * shared_kept)),
        }

    @property
    def tick_seconds(self) -> float:
        return self.params.time_step

    @property
    def lengths(self) -> Lengths:
        params = self.params
        return Lengths(
            reach=params.flight_zone,
            spacing=1.5 * params.repulsion_range,  # their whims keep them further apart
            flock_radius=self._gathered_radius(params.repulsion_range),
            standoff=params.flight_zone / 3,
            body_radius=params.repulsion_range / 3,
            dog_step=params.dog_speed * params.time_step,
        )

    def begin(self, batch: Batch, env: int, rng: np.random.Generator) -> None:
        _draw_whims(batch.episodes, batch.sheep, batch.herd, env)

    def set_velocities(self, flocks: Array, velocities: Array) -> None:
        """A sheep that moves otherwise than the rest has most likely a whim to do so."""
        super().set_velocities(flocks, velocities)
        params, own = self.params, flocks[:, _VELOCITY_X : _VELOCITY_Y + 1]
        shown = (own - own.mean(axis=-1, keepdims=True)) / max(params.noise, STILL)
        whims = flocks[:, _WHIM_X : _WHIM_Y + 1]
        whims *= math.sqrt(params.lag / (params.lag + params.noise_time))  # what stays unknown
        whims += np.clip(shown, -3, 3)

    def make_workspace(self) -> Any:
        return lane_rows(2, self.num_sheep), lane_rows(4, self.num_sheep), make_tree(self.num_sheep)

    def advance(self, batch: Batch, ticks: int) -> None:
        _advance(*batch.arrays, batch.herd, ticks, batch.constants, *batch.workspace)


@kernel
def _draw_whims(episodes: Array, sheep: Array, herd: Array, env: int) -> None:
    episode, flock = episodes[env], sheep[env]
    for first in range(0, episode.num_sheep, LANES):
        x, y = normals(episode, 0, _OWN_START_STREAM, identities(flock, first))
        store(flock[_WHIM_X], first, x)
        store(flock[_WHIM_Y], first, y)
    x, y = normals(episode, 0, _SHARED_START_STREAM, every_lane(0))
    herd[env, X], herd[env, Y] = first_lane(x), first_lane(y)


@kernel
def _advance(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    commands: Array,
    herd: Array,
    ticks: int,
    constants: Array,
    steps: Array,
    heeded: Array,
    tree: Tree | None,
) -> None:
    for env in range(len(episodes)):
        episode, flock, team, params = episodes[env], sheep[env], dogs[env], constants[env]
        whim, dt = herd[env], params.time_step
        while tick_due(episode, ticks):
            update_tree(episode, flock, tree)
            listed = 0
            if _take_fright(episode, flock, team, params, steps):
                listed = _list_heeded(episode, flock, heeded)
                kick_x, kick_y = direction(episode, SHARED_STREAM, 0)
                whim[X] = params.shared_kept * whim[X] + params.shared_kick * kick_x
                whim[Y] = params.shared_kept * whim[Y] + params.shared_kick * kick_y
            for first in range(0, episode.num_sheep, LANES):
                x, y = _pushes(flock, episode.num_sheep, first, params, tree)
                x, y = x + load(steps[X], first), y + load(steps[Y], first)
                if any_lane(load(flock[_ALARM], first) > 0.0):
                    with_x, with_y = _go_along(episode, flock, first, params, whim, heeded, listed)
                    x, y = x + with_x, y + with_y
                _follow_wish(flock, first, params, x, y, steps)
            move_sheep(episode, flock, obstacles[env], steps)
            for dog in team:
                dog[_DOG_VELOCITY_X], dog[_DOG_VELOCITY_Y] = dog[X], dog[Y]
            run_dogs(episode, team, obstacles[env], commands[env], params.dog_speed, dt)
            for dog in team:  # how far it really got, which a wall may shorten
                dog[_DOG_VELOCITY_X] = (dog[X] - dog[_DOG_VELOCITY_X]) / dt
                dog[_DOG_VELOCITY_Y] = (dog[Y] - dog[_DOG_VELOCITY_Y]) / dt
            end_tick(episode, False)


@inline
def _take_fright(episode: Record, flock: Array, dogs: Array, params: Record, flight: Array) -> bool:
    """Write each sheep's alarm and its `flight` from the dogs. Returns whether any is alarmed."""
    alarmed = False
    for first in range(0, episode.num_sheep, LANES):
        alarm = params.alarm_kept * load(flock[_ALARM], first)
        x = y = every_lane(0.0)
        for dog in dogs:
            dx, dy = offsets(flock, first, dog[X], dog[Y])
            distance = length(dx, dy)
            inverse = where(distance > 0.0, 1.0 / distance, 0.0)
            left = max(1.0 - distance * (1.0 / (NOTICED * params.flight_zone)), 0.0)
            approach = max((dog[_DOG_VELOCITY_X] * dx + dog[_DOG_VELOCITY_Y] * dy) * inverse, 0.0)
            near = max(1.0 - distance * (1.0 / params.flight_zone), 0.0)
            fear = near * near * params.flight_speed + left * left * params.flight_gain * approach
            x, y = x + fear * inverse * dx, y + fear * inverse * dy
            alarm = max(alarm, min(FULL_ALARM * left * left, 1.0))
        alarm = where(on_field(first, episode.num_sheep) & (alarm >= CALM), alarm, 0.0)
        alarmed |= any_lane(alarm > 0.0)
        response = responses(flock, first, episode.responsive)
        store(flock[_ALARM], first, alarm)
        store(flight[X], first, response * x)
        store(flight[Y], first, response * y)
    return alarmed


@inline
def _list_heeded(episode: Record, flock: Array, heeded: Array) -> int:
    """Copy the positions and velocities of the sheep that the others heed; say how many."""
    count, listed = episode.num_sheep, 0
    for first in range(0, count, LANES):
        chosen = on_field(first, count)
        if count > MOST_HEEDED:
            lots = uniforms(episode, HEEDED_STREAM, identities(flock, first))
            chosen &= lots < MOST_HEEDED / count
        bits = lane_bits(chosen)
        while bits:
            slot = first + lowest_bit(bits)
            heeded[0, listed], heeded[1, listed] = flock[X, slot], flock[Y, slot]
            heeded[2, listed] = flock[_VELOCITY_X, slot]
            heeded[3, listed] = flock[_VELOCITY_Y, slot]
            listed += 1
            bits &= bits - 1
    return listed


@inline
def _pushes(
    flock: Array, count: int, first: int, params: Record, tree: Tree | None
) -> tuple[Lanes, Lanes]:
    radius = params.repulsion_range
    x = y = every_lane(0.0)
    for entry in range(list_within(flock, count, first, radius, tree)):
        other = candidate(tree, entry)
        dx, dy = offsets(flock, first, flock[X, other], flock[Y, other])
        squared = dx * dx + dy * dy
        close = (squared < radius * radius) & (squared > 0.0)
        if any_lane(close):
            weight = where(close, 1.0 / math.sqrt(squared) - 1.0 / radius, 0.0)
            x, y = x + weight * dx, y + weight * dy
    return params.repulsion * x, params.repulsion * y


@inline
def _go_along(
    episode: Record,
    flock: Array,
    first: int,
    params: Record,
    shared_whim: Array,
    heeded: Array,
    listed: int,
) -> tuple[Lanes, Lanes]:
    """What an alarm adds to a wish: going with the company and to its centre, and whims."""
    total = every_lane(_OWN_WEIGHT)
    along_x = total * load(flock[_VELOCITY_X], first)
    along_y = total * load(flock[_VELOCITY_Y], first)
    out_x = out_y = every_lane(0.0)
    fading = 1.0 / (params.company_range * params.company_range)
    for entry in range(listed):
        dx, dy = offsets(flock, first, heeded[0, entry], heeded[1, entry])
        left = max(1.0 - fading * (dx * dx + dy * dy), 0.0)
        weight = left * left
        total += weight
        out_x, out_y = out_x + weight * dx, out_y + weight * dy
        along_x, along_y = along_x + weight * heeded[2, entry], along_y + weight * heeded[3, entry]

    # A pull on every sheep would crush a large company, so it spares the ground that they need.
    share, company = 1.0 / total, total * max(episode.num_sheep / MOST_HEEDED, 1.0)
    ground = params.repulsion_range * max(math.sqrt(company) - math.sqrt(SMALL_COMPANY), 0.0)
    out_x, out_y = share * out_x, share * out_y
    spared_x, spared_y = shorten(out_x, out_y, ground)

    alarm = load(flock[_ALARM], first)
    kick_x, kick_y = directions(episode, OWN_STREAM, identities(flock, first))
    whim_x, whim_y = load(flock[_WHIM_X], first), load(flock[_WHIM_Y], first)
    whim_x = where(alarm > 0.0, params.whim_kept * whim_x + params.whim_kick * kick_x, whim_x)
    whim_y = where(alarm > 0.0, params.whim_kept * whim_y + params.whim_kick * kick_y, whim_y)
    store(flock[_WHIM_X], first, whim_x)
    store(flock[_WHIM_Y], first, whim_y)

    x = params.alignment * share * along_x - params.attraction * (out_x - spared_x)
    y = params.alignment * share * along_y - params.attraction * (out_y - spared_y)
    shared = params.shared_noise + params.noise_gain * share * length(along_x, along_y)
    x += params.noise * whim_x + shared * shared_whim[X]
    y += params.noise * whim_y + shared * shared_whim[Y]
    return alarm * x, alarm * y


@inline
def _follow_wish(
    flock: Array, first: int, params: Record, x: Lanes, y: Lanes, steps: Array
) -> None:
    x, y = shorten(x, y, params.sheep_speed)
    x += params.velocity_kept * (load(flock[_VELOCITY_X], first) - x)
    y += params.velocity_kept * (load(flock[_VELOCITY_Y], first) - y)
    moves = x * x + y * y >= STILL * STILL
    x, y = where(moves, x, 0.0), where(moves, y, 0.0)
    heading_x, heading_y = unit(x, y)
    store(flock[_VELOCITY_X], first, x)
    store(flock[_VELOCITY_Y], first, y)
    store(flock[HEADING_X], first, heading_x)
    store(flock[HEADING_Y], first, heading_y)
    store(steps[X], first, params.time_step * x)
    store(steps[Y], first, params.time_step * y)
