"""A farm as a farmer knows it: paddocks, fences, hedges, gates, water, buildings and the route."""

from collections.abc import Sequence

import numpy as np
import pygame

from shepherd_gym.compiler.jit import Array
from shepherd_gym.rendering.camera import View
from shepherd_gym.rendering.canvas import BASE_SIZE, Canvas, unit_circle
from shepherd_gym.rendering.captions import Captions
from shepherd_gym.rendering.theme import Colour, Theme, mix
from shepherd_gym.world.farm_map import Area, Barrier, FarmMap

# In points.
_NAME_HEIGHTS = (9, 18)
_LETTER_WIDTH = 0.42  # of its height
_BUSH_GAP, _DASH_GAP, _LEAST_POST_GAP, _LEAST_GATE = 5.0, 9.0, 14.0, 7.0
_ARROW = np.array([(-7, 4.5), (0, 0), (-7, -4.5)])

_POST_GAP, _LONGEST_LEAF = 4.0, 4.0  # metres
_MAP_POINTS = 900
"""The width of a whole map, which holds more than a panel does."""


class FarmPicture:
    """`routes` are each (corners, 2). `names` stand in for the paddocks' own."""

    def __init__(self, farm: FarmMap, routes: Sequence[Array], names: Sequence[str] = ()) -> None:
        self.map = farm
        self._routes = [route for route in routes if len(route) > 1]
        self._names = names or [each.name for each in farm.paddocks]
        self._boxes = np.array([_box(each.outline) for each in farm.paddocks])
        self._label_places: dict[int, tuple[Array, float]] = {}

    def _in_view(self, canvas: Canvas) -> list[int]:
        """The paddocks, the widest first, since one may lie in another's hole."""
        centre, span = canvas.view
        low, high = self._boxes[:, 0], self._boxes[:, 1]
        shown = np.flatnonzero(((low < centre + span / 2) & (high > centre - span / 2)).all(axis=1))
        return [int(at) for at in shown[np.argsort(-(high - low)[shown].sum(axis=1))]]

    def paint_ground(self, canvas: Canvas, theme: Theme) -> None:
        canvas.fill(theme.outside)
        for index in self._in_view(canvas):
            grass = theme.target if index == self.map.target else theme.ground
            _fill(canvas, self.map.paddocks[index], grass, theme.outside)

    def paint_features(self, canvas: Canvas, theme: Theme, *, minimap: bool = False) -> None:
        farm, thin = self.map, 0.5 if minimap else 1.0
        for area in farm.water:
            _fill(canvas, area, theme.water, theme.ground)
        for area in farm.buildings:
            _fill(canvas, area, theme.building, theme.ground)
        if not minimap:
            self._write_names(canvas, theme)
        for barrier, colour, width in (
            (Barrier.SHORE, mix(theme.water, theme.ink, 2 / 4), 0.8),
            (Barrier.FENCE, theme.obstacle, 1.3),
            (Barrier.HEDGE, theme.hedge, 3.0),
            (Barrier.BUILDING, theme.outline, 1.2),
        ):
            walls = canvas.in_view(farm.walls[farm.barriers == barrier])
            canvas.strokes(colour, walls, width * thin)
        if not minimap:
            self._paint_bushes_and_posts(canvas, theme)
        for route in self._routes:
            _paint_route(canvas, route, theme.goal, minimap=minimap)
        if not minimap:
            self._paint_gates(canvas, theme)

    def _paint_bushes_and_posts(self, canvas: Canvas, theme: Theme) -> None:
        farm = self.map
        # Their spacing goes in powers of two, so that they stay put while the camera zooms.
        gap = 2.0 ** np.floor(np.log2(canvas.length(1.4 * _BUSH_GAP)))
        bushes = _along(canvas, farm.walls[farm.barriers == Barrier.HEDGE], gap)
        for colour, radius in ((theme.hedge, 3.4), (mix(theme.hedge, theme.target, 2 / 4), 1.5)):
            for place in bushes:
                canvas.disc(colour, place, canvas.length(radius + 0.5 * np.sin(7 * sum(place))))
        if (gap := _POST_GAP / farm.metres_per_unit) > canvas.length(_LEAST_POST_GAP):
            for place in _along(canvas, farm.walls[farm.barriers == Barrier.FENCE], gap):
                canvas.disc(theme.obstacle, place, canvas.length(1.7))

    def _paint_gates(self, canvas: Canvas, theme: Theme) -> None:
        """An open gate between its posts, or a ring where they would be too close to tell apart."""
        for posts in canvas.in_view(self.map.gates):
            if np.hypot(*(posts[1] - posts[0])) < canvas.length(_LEAST_GATE):
                canvas.ring(theme.ink, posts.mean(axis=0), canvas.length(_LEAST_GATE / 2), 1.3)
                continue
            # The gate itself stands open, and is thin: it blocks nothing.
            across = posts[1] - posts[0]
            leaf = min(1.0, _LONGEST_LEAF / self.map.metres_per_unit / np.hypot(*across)) * across
            swing = posts[0] + unit_circle(40)[:12] @ np.array([leaf, (-leaf[1], leaf[0])])
            canvas.line(theme.faint(theme.ink, 8 / 24), swing, 0.5)
            canvas.line(theme.ink, np.array([posts[0], swing[-1]]), 0.9)
            for post in posts:
                canvas.disc(theme.outline, post, canvas.length(2.9))
                canvas.disc(theme.obstacle, post, canvas.length(2.2))

    def _write_names(self, canvas: Canvas, theme: Theme) -> None:
        farm, (least, most) = self.map, _NAME_HEIGHTS
        for index in self._in_view(canvas):
            role = "target" if index == farm.target else "start" if index in farm.starts else ""
            name = self._names[index]
            if not (lines := [text for text in (name, role and f"({role})") if text]):
                continue
            if index not in self._label_places:
                self._label_places[index] = _label_place(farm.paddocks[index], farm)
            place, width = self._label_places[index]
            room = 0.9 * width / canvas.length(1)
            if room < least and not role:
                continue
            height = round(np.clip(room / (_LETTER_WIDTH * max(map(len, lines))), least, most))
            colour = theme.ink if role else theme.faint(theme.ink, 18 / 24)
            for row, text in enumerate(lines):
                drop = canvas.length(0.8 * height * (row - (len(lines) - 1) / 2))
                canvas.label(colour, place - (0, drop), text, height, 10 * max(round(room / 8), 4))


def draw_map(picture: FarmPicture, points: Array, size: int, theme: Theme) -> pygame.Surface:
    """The part of a farm that holds the (points, 2), with north at the top and a scale."""
    low, high = _box(points)
    view = View((low + high) / 2, 1.14 * float((high - low).max()))
    canvas = Canvas(view, size, size / _MAP_POINTS, theme.ground)
    picture.paint_ground(canvas, theme)
    picture.paint_features(canvas, theme)
    tip = view.centre + view.span / 2 - canvas.length(1) * np.array([22, 34])
    _paint_arrow(canvas, theme.ink, tip, np.array([0.0, 1.0]))
    canvas.line(theme.ink, np.array([tip, tip - (0, canvas.length(22))]), 1.6)
    canvas.label(theme.ink, tip + np.array([0, canvas.length(12)]), "N", 22)
    surface = canvas.finish()
    captions = Captions(surface, theme, 1.3 * BASE_SIZE)
    captions.scale_bar(view.span * picture.map.metres_per_unit, "m")
    return surface


def _box(points: Array) -> Array:
    return np.array([points.min(axis=0), points.max(axis=0)])


def _fill(canvas: Canvas, area: Area, colour: Colour, in_holes: Colour) -> None:
    canvas.area(colour, area.outline)
    for hole in area.holes:
        canvas.area(in_holes, hole)


def _along(canvas: Canvas, walls: Array, gap: float) -> list[Array]:
    """The places in view that lie at whole gaps from the start of a wall."""
    centre, span = canvas.view
    starts, along = walls[:, :2], walls[:, 2:] - walls[:, :2]
    lengths = np.hypot(*along.T)
    ways = along / np.maximum(lengths, 1e-12)[:, np.newaxis]
    nearest = ((centre - starts) * ways).sum(axis=1).clip(0, lengths)
    near = np.abs(starts + nearest[:, np.newaxis] * ways - centre).max(axis=1) < span
    places: list[Array] = []
    for start, way, length, at in zip(
        starts[near], ways[near], lengths[near], nearest[near], strict=True
    ):
        steps = np.arange(max(at - span, 0) // gap, min(at + span, length) / gap)
        places += list(start + gap * steps[:, np.newaxis] * way)
    return places


def _paint_route(canvas: Canvas, route: Array, colour: Colour, *, minimap: bool) -> None:
    legs = np.hstack([route[:-1], route[1:]])
    if minimap:
        canvas.strokes(colour, canvas.in_view(legs), 0.7)
        return
    for dot in _along(canvas, legs, 2.0 ** np.floor(np.log2(canvas.length(_DASH_GAP)))):
        canvas.disc(colour, dot, canvas.length(1.2))
    if length := np.hypot(*(way := route[-1] - route[-2])):
        _paint_arrow(canvas, colour, route[-1], way / length)


def _paint_arrow(canvas: Canvas, colour: Colour, tip: Array, way: Array) -> None:
    axes = canvas.length(1) * np.array([way, (-way[1], way[0])])
    canvas.line(colour, tip + _ARROW @ axes, 1.6)


def _label_place(paddock: Area, farm: FarmMap) -> tuple[Array, float]:
    """The middle and the length of a long level stretch of open ground, near its middle height."""
    low, high = _box(paddock.outline)
    boxes = ((each, _box(each.outline)) for each in (*farm.water, *farm.buildings))
    solid = [each.edges for each, box in boxes if (box[0] < high).all() and (box[1] > low).all()]
    best, place, width = 0.0, paddock.outline[0], 0.0
    for share in np.linspace(0.1, 0.9, 17):
        y = low[1] + share * (high[1] - low[1])
        own, *others = (_crossings(edges, y) for edges in (paddock.edges, *solid))
        cuts = np.sort(np.concatenate([own, *others]))
        for middle, length in zip((cuts[1:] + cuts[:-1]) / 2, np.diff(cuts), strict=True):
            inside = [np.count_nonzero(each < middle) % 2 for each in (own, *others)]
            if inside[0] and sum(inside) == 1 and (score := length * share * (1 - share)) > best:
                best, place, width = score, np.array([middle, y]), float(length)
    return place, width


def _crossings(edges: Array, y: float) -> Array:
    x1, y1, x2, y2 = edges[(edges[:, 1] > y) != (edges[:, 3] > y)].T
    crossings: Array = x1 + (y - y1) * (x2 - x1) / (y2 - y1)
    return crossings
