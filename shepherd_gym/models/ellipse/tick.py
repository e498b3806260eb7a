"""One tick of the ellipse: from action to controls, a step of the equations, and its price."""

import math

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.core.batch import FAILED, HEADING_X, HEADING_Y, RUNNING, X, Y
from shepherd_gym.kernels.motion import charge, end_tick, tick_due
from shepherd_gym.kernels.plane import cos_sin, length
from shepherd_gym.models.ellipse.equations import (
    BEARING,
    DISTANCE,
    LAST_TURN,
    Variables,
    cost,
    next_variables,
)

_OVERRUN, _COLLAPSED, _DIVERGED = range(FAILED, FAILED + 3)
FAILURES = (
    "the dog ran through the herd: its distance R would fall to zero",
    "the herd collapsed: its area A would fall below zero",
    "the integration diverged: lower time_step",
)
_DIVERGED_SIZE = 1e30


@kernel
def advance(
    episodes: Array, herds: Array, dogs: Array, commands: Array, ticks: int, constants: Array
) -> None:
    for env in range(len(episodes)):
        episode, herd, dog, params = episodes[env], herds[env], dogs[env, 0], constants[env]
        approach, turn = _disc_to_box(commands[env, 0, X], commands[env, 0, Y])
        approach, turn = params.max_approach * approach, params.max_turn * turn
        ceiling = _cost_ceiling(params, episode.max_ticks * params.time_step)
        while tick_due(episode, ticks):
            after = next_variables(herd, approach, turn, params)
            price = cost(after, params)
            episode.status = _status_at(after, price <= ceiling)
            if episode.status == RUNNING:
                for column, value in enumerate(after):
                    herd[column] = value
                herd[LAST_TURN] = turn
                episode.step_objective += price
            else:
                # Charged the most for every tick left, no run gains by ending early.
                episode.step_objective += ceiling * (episode.max_ticks - episode.tick)
            charge(dog, approach, turn)
            end_tick(episode, False)
        cos, sin = cos_sin(herd[BEARING] / math.tau)
        dog[X], dog[Y] = -herd[DISTANCE] * cos, -herd[DISTANCE] * sin
        dog[HEADING_X], dog[HEADING_Y] = cos, sin


@inline
def _disc_to_box(x: float, y: float) -> tuple[float, float]:
    """Stretch the unit disc of actions onto the square of controls, so that corners are reached."""
    largest = max(abs(x), abs(y))
    return (length(x, y) * (x / largest), length(x, y) * (y / largest)) if largest else (0.0, 0.0)


@inline
def box_to_disc(approach: float, turn: float) -> tuple[float, float]:
    """The action that gives these shares of the greatest controls."""
    size = length(approach, turn)
    shrink = max(abs(approach), abs(turn)) / size if size else 0.0
    return approach * shrink, turn * shrink


@inline
def _cost_ceiling(params: Record, duration: float) -> float:
    """A cost that no tick of a run of this duration reaches, whatever the controls."""
    speeding_time = min(duration, 1 / params.distance_damping)
    top_speed = (params.dog_repulsion + params.max_approach) * speeding_time
    area = max(params.start_area, params.rest_area + params.swelling * params.dog_repulsion)
    off_range = params.start_distance + top_speed * duration + params.dog_range
    bound: float = (
        params.bearing_weight * math.tau
        + params.area_weight * area
        + params.distance_weight * off_range
    )
    return 1.01 * bound  # room for the integration's error


@inline
def _status_at(after: Variables, under_ceiling: bool) -> int:
    if after.distance <= 0.0:
        return _OVERRUN
    if after.area < 0.0:
        return _COLLAPSED
    size = 0.0
    for value in after:
        size += abs(value)
    return RUNNING if under_ceiling and size < _DIVERGED_SIZE and after.aspect > 0.0 else _DIVERGED
