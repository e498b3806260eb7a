"""How fence, trees and further obstacles push the pasture's animals."""

import math

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
    any_lane,
    every_lane,
    floor,
    indices,
    lane_bits,
    lowest_bit,
    where,
)
from shepherd_gym.core.limits import MAX_OBSTACLES
from shepherd_gym.kernels.geometry import Capsule, capsule, capsules, from_spine
from shepherd_gym.kernels.plane import length, rotate, shorten

_LEAST_WIDTH = 1e-12


def make_shortlist() -> Array:
    """Scratch for `list_near`, with room for a field's obstacles and as many of the user's."""
    return np.zeros(2 * MAX_OBSTACLES, np.int32)


@inline
def list_near(
    episode: Record, obstacles: Array, x: float, y: float, reach: float, shortlist: Array
) -> int:
    """Fill `shortlist` with the obstacles within `reach` of a point, in order; return how many."""
    listed = 0
    for first in range(0, episode.num_obstacles, LANES):
        shapes = capsules(obstacles, first)
        dx, dy = from_spine(shapes, x, y)
        limit = reach + shapes[-1]
        near = dx * dx + dy * dy < limit * limit
        bits = lane_bits(near & (indices(first) < episode.num_obstacles))
        while bits:
            shortlist[listed] = first + lowest_bit(bits)
            listed += 1
            bits &= bits - 1
    return listed


@inline
def _any_within(shape: Capsule, x: Lanes, y: Lanes, reach: float) -> bool:
    """Whether any of these points is within `reach` of one obstacle. A disc needs no division."""
    centre_x, centre_y, _, _, radius = shape
    dx, dy = (x - centre_x, y - centre_y) if radius else from_spine(shape, x, y)
    limit = reach + radius
    near: bool = any_lane(dx * dx + dy * dy < limit * limit)
    return near


@inline
def obstacle_push(
    obstacles: Array, near: Array, x: Lanes, y: Lanes, reach: float, panel_length: float
) -> tuple[Lanes, Lanes, Lanes]:
    """The push O(z) of the obstacles listed in `near` on lanes of points, and Π d / `reach`.

    Both run over the discs and panels whose distance d is under `reach`. No panel is stored:
    seen along its wall, the few that can be near a point follow from where the point stands.
    """
    push_x = push_y = every_lane(0.0)
    openness = every_lane(1.0)
    for index in near:
        shape = capsule(obstacles, index)
        if not _any_within(shape, x, y, reach):
            continue
        start_x, start_y, end_x, end_y, radius = shape
        # A disc is one panel without width.
        cos, sin, panels, width, nearby = 1.0, 0.0, 1.0, _LEAST_WIDTH, 1
        along, aside, panel = x - start_x, y - start_y, every_lane(0.0)
        span = length(end_x - start_x, end_y - start_y)
        if span:
            cos, sin = (end_x - start_x) / span, (end_y - start_y) / span
            panels = max(floor(span / panel_length + 0.5), 1.0)
            width = max(span / panels, _LEAST_WIDTH)
            nearby = int(min(2.0 * reach / width + 2.0, panels))
            along, aside = rotate(along, aside, cos, -sin)
            panel = min(max(floor((along - reach) / width), 0.0), panels - 1.0)

        for _ in range(nearby):
            past = along - min(max(along, panel * width), (panel + 1.0) * width)
            distance = math.sqrt(past * past + aside * aside)
            share = where(panel < panels, min(max(distance - radius, 0.0) * (1 / reach), 1.0), 1.0)
            weight = where(distance > 0.0, (1.0 - share) / distance, 0.0)
            away_x, away_y = rotate(past * weight, aside * weight, cos, sin)
            push_x += away_x
            push_y += away_y
            openness *= share
            panel += 1.0
    return push_x, push_y, openness


@inline
def step_clear_of(
    shape: Capsule, x: Lanes, y: Lanes, step_x: Lanes, step_y: Lanes, body_radius: float
) -> tuple[Lanes, Lanes]:
    """A body's step from (x, y), pushed straight out of an obstacle that it would overlap."""
    dx, dy = from_spine(shape, x + step_x, y + step_y)
    distance, least = length(dx, dy), shape[-1] + body_radius
    outward = where((distance < least) & (distance > 0.0), least / distance - 1.0, 0.0)
    return step_x + outward * dx, step_y + outward * dy


@inline
def step_clear_of_all(
    obstacles: Array,
    near: Array,
    x: Lanes,
    y: Lanes,
    step_x: Lanes,
    step_y: Lanes,
    body_radius: float,
) -> tuple[Lanes, Lanes]:
    """`step_clear_of` each obstacle listed in `near` in turn, cut to `longest_step`."""
    for index in near:
        shape = capsule(obstacles, index)
        # Few obstacles touch, and each one's root and division would wait for the last one's.
        if _any_within(shape, x + step_x, y + step_y, 1.01 * body_radius):
            step_x, step_y = step_clear_of(shape, x, y, step_x, step_y, body_radius)
    return shorten(step_x, step_y, longest_step(body_radius))


@inline
def longest_step(body_radius: float) -> float:
    """Only a body that was placed deep in an obstacle is pushed as far as this in a tick."""
    return 2.0 * body_radius
