"""The walls of a map's ground, with its gates cut out.

All lines cut the plane into faces, and each face is of one piece of ground or of none. A wall
stands wherever that changes, but in a gate. So the walls have no leak, however the map was drawn.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from shepherd_gym.compiler.jit import Array
from shepherd_gym.world.farm_map import Barrier
from shepherd_gym.world.maps.gateways import Passage
from shepherd_gym.world.maps.ground import (
    GRID,
    NOWHERE,
    Ground,
    faces_of,
    first_holder,
    lie_on,
    noded,
    segments_of,
    sides_of,
)
from shepherd_gym.world.maps.layers import Geometry

STRAIGHT = 2 * GRID
"""A bend that is slighter than this is no vertex."""
_WATER, _BUILDING = -2, -3


class Walls(NamedTuple):
    segments: Array
    barriers: Array
    gates: Array
    faces: Geometry
    pieces: Array
    """The piece that each face is of, which is negative for none."""


def build_walls(ground: Ground, passages: Sequence[Passage], keepers: Sequence[int]) -> Walls:
    """`keepers` are the pieces that gain the ground in each passage that was of neither."""
    outlines = [passage.outline for passage in passages]
    areas = [*ground.pieces, *outlines, *ground.buildings, *ground.water]
    rings = shapely.get_rings(np.array(areas, object))
    lines = noded([*rings, *ground.fences, *ground.hedges, *ground.joints])
    faces = faces_of(lines)
    solid = [_BUILDING] * len(ground.buildings) + [_WATER] * len(ground.water)
    labels = np.array([*range(len(ground.pieces)), *keepers, *solid, NOWHERE])
    pieces = labels[first_holder(areas, shapely.point_on_surface(faces))]

    segments, left = segments_of(lines)[0], sides_of(faces)
    rows = map(tuple, segments.tolist())
    beside = np.array([(left.get(row, -1), left.get(row[2:] + row[:2], -1)) for row in rows])
    low, high = np.sort(np.append(pieces, NOWHERE)[beside], axis=1).T
    hedge = lie_on(segments, ground.hedges)
    blocks = (low != high) | hedge | lie_on(segments, ground.fences)

    middles = shapely.points((segments[:, :2] + segments[:, 2:]) / 2)
    within = first_holder(shapely.buffer(outlines, -GRID, join_style="mitre"), middles)
    pairs = np.array([*(passage.pieces for passage in passages), (NOWHERE, NOWHERE)])[within]
    between = (within != NOWHERE) & (low == pairs[:, 0]) & (high == pairs[:, 1])
    opened = blocks & (between | ((within != NOWHERE) & (low == high)))
    cut, gate = segments[opened & between], within[opened & between]
    gates = [_posts(cut[gate == at], passage) for at, passage in enumerate(passages)]
    barriers = np.select(
        [low == _BUILDING, hedge, low == _WATER],
        [Barrier.BUILDING, Barrier.HEDGE, Barrier.SHORE],
        Barrier.FENCE,
    )
    standing = blocks & ~opened
    walls, barriers = _straightened(segments[standing], barriers[standing])
    return Walls(walls, barriers, np.reshape(gates, (-1, 4)), faces, pieces)


def _posts(opening: Array, passage: Passage) -> Array:
    """The two ends of the opening that lie furthest aside, with its first piece on their left."""
    corners = passage.corners
    assert len(opening) or passage.pieces[0] == passage.pieces[1]
    ends = opening.reshape(-1, 2) if len(opening) else (corners[::2] + corners[1::2]) / 2
    aside = ends @ (corners[3] - corners[0])
    return np.concatenate([ends[aside.argmin()], ends[aside.argmax()]])


def _straightened(segments: Array, barriers: Array) -> tuple[Array, Array]:
    """Fewer walls: each run between two junctions keeps its ends, and loses its needless joints."""
    kinds = dict(zip(map(tuple, segments.tolist()), barriers.tolist(), strict=True))
    chains = shapely.line_merge(shapely.multilinestrings(segments.reshape(-1, 2, 2)))
    steps, chain = segments_of(shapely.get_parts(chains))
    rows = map(tuple, steps.tolist())
    kind = np.array([kinds[row if row in kinds else row[2:] + row[:2]] for row in rows])
    begins = np.append(True, (np.diff(chain) != 0) | (np.diff(kind) != 0))
    wanted = np.column_stack([begins, np.ones_like(begins)])
    indices = np.repeat(np.cumsum(begins) - 1, wanted.sum(axis=1))
    runs = shapely.linestrings(steps.reshape(-1, 2, 2)[wanted], indices=indices)
    walls, run = segments_of(shapely.simplify(runs, STRAIGHT, preserve_topology=False))
    real = (walls[:, :2] != walls[:, 2:]).any(axis=1)
    return walls[real], kind[begins][run[real]]
