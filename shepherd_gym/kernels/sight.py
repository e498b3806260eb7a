"""Which sheep a dog senses."""

import math

from shepherd_gym.compiler.jit import Array, Record, inline, on_demand
from shepherd_gym.compiler.lanes import LANES, Lanes, indices, load, store, where
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, X, Y
from shepherd_gym.core.parameters import pack
from shepherd_gym.kernels.geometry import in_view_among
from shepherd_gym.kernels.measures import keep_least, least_slot, offsets, on_field
from shepherd_gym.kernels.occlusion import behind_body

# A search for the next sheep passes over the flock. After this many that an obstacle hides,
# it is cheaper to strike out all such sheep at once.
_MOST_MISSES = 16


def pack_sight(
    reach: float = math.inf,
    blind_angle: float = 0.0,
    body_radius: float = 0.0,
    blocked_by_obstacles: bool = False,
) -> Array:
    """The limits of a dog's sight, for kernels; by default none.

    `blind_angle` is the whole wedge behind the dog, in degrees.
    """
    # Rounding hides the last bits of the maths library, which differ between machines.
    edge = round(-math.cos(math.radians(blind_angle / 2)), 9) if blind_angle else -2.0
    return pack(
        reach=float(reach),
        least_cosine=edge,
        body_radius=float(body_radius),
        blocked_by_obstacles=blocked_by_obstacles,
    )


@inline
def in_field_of_view(dog: Array, sight: Record, dx: Lanes, dy: Lanes) -> Lanes:
    """Whether the offset (dx, dy) from a dog is in range and outside its blind wedge."""
    distance = math.sqrt(dx * dx + dy * dy)
    ahead = dx * dog[HEADING_X] + dy * dog[HEADING_Y]
    return (distance <= sight.reach) & (ahead >= sight.least_cosine * distance)


@inline
def unobstructed(
    episode: Record, dog: Array, obstacles: Array, sight: Record, dx: float, dy: float
) -> bool:
    blockers = episode.num_obstacles if sight.blocked_by_obstacles else 0
    return in_view_among(obstacles, episode.see_through, blockers, dog[X], dog[Y], dx, dy)


@inline
def sense_sheep(
    episode: Record,
    flock: Array,
    dog: Array,
    obstacles: Array,
    sight: Record,
    distances: Array,
    seen: Array,
) -> int:
    """Fill `seen` with the slots of the sheep that a dog senses, nearest first; return how many.

    Only a sheep that is itself seen hides others, so the result says nothing about the rest.
    `distances` is a float32 row of scratch.
    """
    count = episode.num_sheep
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, dog[X], dog[Y])
        candidate = on_field(first, count) & in_field_of_view(dog, sight, dx, dy)
        store(distances, first, where(candidate, dx * dx + dy * dy, math.inf))

    found = misses = 0
    while found < len(seen):
        least: Lanes = math.inf
        slots = indices(0)
        for first in range(0, count, LANES):
            least, slots = keep_least(least, slots, load(distances, first), first)
        slot, squared = least_slot(least, slots)
        if squared == math.inf:
            break
        body_x, body_y = flock[X, slot] - dog[X], flock[Y, slot] - dog[Y]
        visible = unobstructed(episode, dog, obstacles, sight, body_x, body_y)
        seen[found] = slot
        found += visible
        misses += not visible
        if misses == _MOST_MISSES and not visible:
            _strike_obstructed(episode, flock, dog, obstacles, sight, distances)
        for first in range(0, count, LANES):
            struck = indices(first) == slot
            if visible and sight.body_radius > 0.0:
                dx, dy = offsets(flock, first, dog[X], dog[Y])
                struck |= behind_body(dx, dy, body_x, body_y, sight.body_radius)
            store(distances, first, where(struck, math.inf, load(distances, first)))
    return found


@on_demand
def _strike_obstructed(
    episode: Record, flock: Array, dog: Array, obstacles: Array, sight: Record, distances: Array
) -> None:
    for slot in range(episode.num_sheep):
        dx, dy = flock[X, slot] - dog[X], flock[Y, slot] - dog[Y]
        if distances[slot] < math.inf and not unobstructed(episode, dog, obstacles, sight, dx, dy):
            distances[slot] = math.inf
