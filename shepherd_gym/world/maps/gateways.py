"""Where a gate goes: a passage from one piece of ground to the next, through every line between."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from shepherd_gym.compiler.jit import Array
from shepherd_gym.world.maps.ground import DOUBLED, GRID, Ground
from shepherd_gym.world.maps.layers import Geometry

NEAR = 15.0
"""How far a gate may be marked from its fence, in metres."""
WIDEST_GAP = 30.0
"""The most ground between two paddocks that a gate leads across."""

_STEP = 0.25
_DEPTHS = np.arange(0.13, WIDEST_GAP + 10, _STEP)  # on no round figure, where formats could differ
_ROOM = 1.0
"""The depth of open ground that a passage needs at each end."""


class Passage(NamedTuple):
    pieces: tuple[int, int]
    """One piece twice, if the fence does not divide it."""
    corners: Array
    """(4, 2): a rectangle, from the first piece to the second along its first side."""
    width: float
    length: float
    """Of its part that lies in neither piece."""

    @property
    def outline(self) -> Geometry:
        return shapely.Polygon(self.corners)


class NoFenceError(ValueError):
    """A gate is near no fence."""


class Gateways:
    """The passages of a map, placed one after another."""

    def __init__(self, ground: Ground) -> None:
        self.passages: list[Passage] = []
        self._pieces = ground.pieces
        shapely.prepare(self._pieces)
        self._tree = shapely.STRtree(ground.pieces)
        self._fences = shapely.STRtree([*ground.fences, *ground.hedges, *ground.edges])
        self._solid = shapely.STRtree([*ground.water, *ground.buildings])
        self._between: dict[int, list[Passage]] = {}

    def open(self, mark: Geometry, width: float) -> str:
        """Add the gate that is marked there. Gives what there is to say about it, if anything."""
        fence = self._fences.geometries[self._fences.nearest(mark)]
        if (distance := fence.distance(mark)) > NEAR:
            raise NoFenceError(
                f"is near no fence: the nearest is {distance:,.0f} m away, and one must be "
                f"within {NEAR:g} m"
            )
        foot = fence.interpolate(fence.project(mark))
        near = self._tree.query(foot, "dwithin", WIDEST_GAP + GRID).tolist()
        near.sort(key=lambda at: (round(self._pieces[at].distance(mark), 1), at))
        if near and self._pieces[near[0]].contains(foot.buffer(_ROOM / 2)):
            self._add(_across(fence, foot, width, near[0]))
            return ""
        beyond = [at for at in near[1:] if self._faces(near[0], at, foot)]
        if not beyond:
            return "stays shut, for no paddock lies on its other side"
        pair = min(near[0], beyond[0]), max(near[0], beyond[0])
        for share in (1, 0.75, 0.5):
            if passage := self._best_fit(pair, foot, share * width):
                self._add(passage)
                if share < 1:
                    return f"has room for a width of {passage.width:g} m only"
                wide = passage.length > 2 * DOUBLED
                return f"crosses a gap of {passage.length:.0f} m by a fenced race" if wide else ""
        return f"stays shut, for there is no room for a width of {width:g} m"

    def _add(self, passage: Passage) -> None:
        """A gate that is marked twice, as on both lines of a fence, is one gate."""
        others = self._between.get(passage.pieces[0], [])
        if not any(
            each.pieces == passage.pieces and each.outline.intersects(passage.outline)
            for each in others
        ):
            self.passages.append(passage)
            for piece in set(passage.pieces):
                self._between.setdefault(piece, []).append(passage)

    def _faces(self, here: int, there: int, foot: Geometry) -> bool:
        """Whether `there` lies across the fence at `foot`, and not further along it."""
        own = shapely.shortest_line(self._pieces[here], foot).interpolate(0)
        way = shapely.shortest_line(self._pieces[there], own)
        apart = self._pieces[here].distance(way.interpolate(0))
        return bool(way.length < DOUBLED or (way.length / 2 < apart <= WIDEST_GAP))

    def _best_fit(self, pair: tuple[int, int], foot: Geometry, width: float) -> Passage | None:
        """The passage with the least sum of its length and its distance from the mark."""
        here, there = self._pieces[list(pair)]
        ring = min(shapely.get_rings(here), key=foot.distance)
        start = ring.project(foot)
        gap = there.distance(ring.interpolate(start))
        best, least = None, np.inf
        for slide in _slides(NEAR + width / 2):
            if abs(slide) + min(gap, least) + 3 * _STEP > least:
                break
            places = (start + slide + np.array([-width / 2, 0, width / 2])) % ring.length
            points = shapely.line_interpolate_point(ring, places)
            before, middle, after = shapely.get_coordinates(points)
            facing = shapely.get_coordinates(shapely.shortest_line(there, points[1]))[0] - middle
            normal = _turned(after - before)
            for way in (
                (normal, -normal, facing) if np.hypot(*facing) > _ROOM else (normal, -normal)
            ):
                passage = self._fit(pair, middle, way, width)
                if passage and passage.length + abs(slide) + 3 * _STEP < least:
                    best, least = passage, passage.length + abs(slide)
        return best

    def _fit(
        self, pair: tuple[int, int], middle: Array, way: Array, width: float
    ) -> Passage | None:
        if not way.any():
            return None
        way = way / np.hypot(*way)
        snug = _turned(way) * (width / 2 - 2 * GRID)
        depths = []
        for piece, outward in zip(self._pieces[list(pair)], (-way, way), strict=True):
            centres = middle + _DEPTHS[:, np.newaxis] * outward
            inside = shapely.contains_xy(piece, centres + snug)
            inside &= shapely.contains_xy(piece, centres - snug)
            mouths = (
                (depth, _rectangle(centre, centre + _ROOM * outward, snug))
                for depth, centre in zip(_DEPTHS[inside], centres[inside], strict=True)
            )
            depth = next((d for d, mouth in mouths if piece.contains(shapely.Polygon(mouth))), None)
            if depth is None:
                return None
            depths.append(float(depth))
        ends = middle - (depths[0] + _ROOM / 2) * way, middle + (depths[1] + _ROOM / 2) * way
        inner = shapely.Polygon(_rectangle(*ends, snug))
        others = [each for at in pair for each in self._between.get(at, []) if each.pieces != pair]
        if (
            set(self._tree.query(inner, "intersects").tolist()) != set(pair)
            or len(self._solid.query(inner, "intersects"))
            or any(each.outline.intersects(inner) for each in others)
        ):
            return None
        corners = _rectangle(*ends, _turned(way) * width / 2)
        return Passage(pair, corners, width, sum(depths) - 2 * _DEPTHS[0])


def _across(fence: Geometry, foot: Geometry, width: float, piece: int) -> Passage:
    """An opening in a fence that has the same piece on both sides."""
    places = np.clip(fence.project(foot) + np.array([-width, width]) / 2, 0, fence.length)
    before, after = shapely.get_coordinates(shapely.line_interpolate_point(fence, places))
    along = (after - before) / np.hypot(*(after - before))
    middle, way = shapely.get_coordinates(foot)[0], _turned(along) * _ROOM / 3
    return Passage(
        (piece, piece), _rectangle(middle - way, middle + way, along * width / 2), width, 0
    )


def _slides(furthest: float) -> Iterator[float]:
    yield 0.0
    for distance in np.arange(_STEP, furthest, _STEP).tolist():
        yield from (distance, -distance)


def _turned(vector: Array) -> Array:
    return np.array([-vector[1], vector[0]])


def _rectangle(start: Array, end: Array, aside: Array) -> Array:
    return np.array([start - aside, end - aside, end + aside, start + aside])
