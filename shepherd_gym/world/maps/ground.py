"""The open ground of an untidy map, in metres: pieces that no fence divides, without slivers.

No line that the user drew is moved. Ground that lies between two drawings of one fence, whether
they overlap or leave a gap, belongs to no piece, and so is fenced off on both sides.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.ops import substring

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.limits import MAX_MAP_VERTICES
from shepherd_gym.world.maps.features import Feature, single_parts
from shepherd_gym.world.maps.layers import Geometry

GRID = 0.01
"""Every vertex is rounded to this, which makes lines meet exactly."""
NARROWEST = 2.0
"""Narrower ground is a sliver, and a fence that ends nearer to another meets it."""
DOUBLED = 3.5
"""Lines that run closer than this are one fence, drawn twice."""
NOWHERE = -1

_WIDEST_OVERLAP = 10.0
_OVERSHOOT = 0.1


@dataclass(frozen=True)
class Ground:
    pieces: Geometry
    """Polygons that do not overlap."""
    owners: list[Feature | None]
    """The paddock that each piece is a part of. Ground that only lines enclose may have none."""
    fences: Geometry
    hedges: Geometry
    """These two are the lines that block, beside the edges of the pieces."""
    joints: Geometry
    """Short lines past the ends of those, so that rounding parts no two that meet."""
    edges: Geometry
    """The edges of the paddocks, as they were drawn."""
    water: Geometry
    buildings: Geometry


def find_ground(features: Sequence[Feature], gates: Sequence[tuple[Geometry, float]]) -> Ground:
    """`gates` are the middle and the width of each."""
    _check_tangles([each.geometry for each in features])
    paddocks = [each for each in features if each.kind == "paddock"]
    areas = _array([_valid(each.geometry) for each in paddocks])
    water, buildings = (
        polygons_in([_valid(each.geometry) for each in features if each.kind == kind])
        for kind in ("water", "building")
    )
    fences, hedges = (
        _lines_of([each.geometry for each in features if each.kind == kind])
        for kind in ("fence", "hedge")
    )
    edges, shores = _lines_of(areas), _lines_of([*water, *buildings])
    links, joints = _loose_ends(_array([*fences, *hedges]), _array([*edges, *shores]), gates)
    fences = _array([*fences, *links])
    lines = _array([*fences, *hedges])
    overlaps = _overlaps(areas)

    faces = faces_of(noded([*edges, *shores, *lines, *joints]))
    inside = shapely.point_on_surface(faces)
    rings = [each for each in features if each.kind in ("fence", "hedge") and each.name]
    claims = [*areas, *(_enclosed_by(each.geometry) for each in rings)]
    sizes = shapely.area(claims)
    # The smaller of two takes what they share, and a polygon comes before a ring of fence.
    order = sorted(range(len(claims)), key=lambda at: (at >= len(areas), round(sizes[at])))
    claim = np.append(order, NOWHERE).astype(int)[
        first_holder([claims[at] for at in order], inside)
    ]
    holes = [shapely.Polygon(ring) for area in polygons_in(areas) for ring in area.interiors]
    blocked = first_holder([*overlaps, *water, *buildings], inside) != NOWHERE
    blocked |= (first_holder(holes, inside) != NOWHERE) & ((claim < 0) | (claim >= len(areas)))

    pieces, owners, tree = [], [], shapely.STRtree(lines)
    for at, group in grouped(np.where(blocked, NOWHERE - 1, claim)):
        if at < NOWHERE or (at == NOWHERE and not len(lines)):
            continue
        for piece in _joined(faces[group], tree):
            if at == NOWHERE and (piece.area < DOUBLED**2 or not _is_fenced(piece, tree)):
                continue
            drawn_so = 0 <= at < len(areas) and piece.area > sizes[at] / 2
            for part in _without_slivers(piece, NARROWEST if drawn_so else DOUBLED):
                if mean_width(part) > DOUBLED or (drawn_so and part.area > piece.area / 2):
                    pieces.append(part)
                    owners.append([*paddocks, *rings][at] if at >= 0 else None)
    return Ground(_array(pieces), owners, fences, hedges, joints, edges, water, buildings)


def noded(lines: Sequence[Geometry]) -> Geometry:
    """The lines on the grid, cut wherever they meet, and each stretch once."""
    return single_parts(shapely.union_all(_array(lines), grid_size=GRID))


def faces_of(lines: Geometry) -> Geometry:
    return single_parts(shapely.polygonize(lines))


def first_holder(polygons: Sequence[Geometry], points: Geometry) -> Array:
    """For each point, the first of the polygons that holds it, or `NOWHERE`."""
    found = np.full(len(points), len(polygons))
    holders, held = shapely.STRtree(points).query(_array(polygons), "intersects")
    np.minimum.at(found, held, holders)
    return np.where(found < len(polygons), found, NOWHERE)


def grouped(labels: Array) -> list[tuple[int, Array]]:
    """Each label, with the indices at which it stands."""
    order = np.argsort(labels, kind="stable")
    values, starts = np.unique(labels[order], return_index=True)
    return list(zip(values.tolist(), np.split(order, starts[1:]), strict=False))


def polygons_in(geometry: Geometry) -> Geometry:
    parts = single_parts(_array(geometry) if isinstance(geometry, list) else geometry)
    return parts[shapely.get_dimensions(parts) == 2]


def segments_of(lines: Geometry) -> tuple[Array, Array]:
    """(segments, 4) of the lines, and the line that each is of."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    joined = line[1:] == line[:-1]
    return np.hstack([points[:-1], points[1:]])[joined], line[1:][joined]


def mean_width(polygon: Geometry) -> float:
    """Of a long strip. For a square it is half the side."""
    return float(2 * polygon.area / polygon.length)


def _array(geometries: Sequence[Geometry]) -> Geometry:
    return np.array(geometries, object)


def _valid(polygons: Geometry) -> Geometry:
    mended = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    return shapely.MultiPolygon(list(polygons_in(mended)))


def _lines_of(geometries: Sequence[Geometry]) -> Geometry:
    parts = single_parts(_array(geometries))
    flat = shapely.get_dimensions(parts) == 2
    lines = _array([*parts[~flat], *shapely.get_rings(parts[flat])])
    return lines[shapely.length(lines) > 0]


def _enclosed_by(geometry: Geometry) -> Geometry:
    """What a line encloses, if it returns to its start."""
    runs = [shapely.get_coordinates(line) for line in _lines_of([geometry])]
    closed = [run for run in runs if len(run) > 3 and np.hypot(*(run[0] - run[-1])) < NARROWEST]
    return _valid(shapely.MultiPolygon([shapely.Polygon(run) for run in closed]))


def _check_tangles(geometries: Sequence[Geometry]) -> None:
    """The work grows with the crossings, of which a small file can hold thousands of millions."""
    shapes = single_parts(_array(geometries))
    segments = shapely.linestrings(segments_of(_lines_of(shapes))[0].reshape(-1, 2, 2))
    for items, most in ((shapes, MAX_MAP_VERTICES), (segments, 10 * MAX_MAP_VERTICES)):
        tree, pairs = shapely.STRtree(items), 0
        for first in range(0, len(items), 32):
            pairs += tree.query(items[first : first + 32]).shape[1]
            if pairs > min(most, 100 * len(items) + 50_000):
                raise ValueError("Too many shapes lie on top of each other. Export fewer layers.")


def _overlaps(areas: Geometry) -> Geometry:
    """The strips in which neighbours overlap. A paddock that lies mostly in another is no such."""
    one, other = shapely.STRtree(areas).query(areas, "overlaps")
    one, other = areas[one[one < other]], areas[other[one < other]]
    shared = shapely.intersection(one, other)
    slight = shapely.area(shared) < np.minimum(shapely.area(one), shapely.area(other)) / 2
    return [part for part in polygons_in(shared[slight]) if mean_width(part) < _WIDEST_OVERLAP]


def _loose_ends(
    lines: Geometry, others: Geometry, gates: Sequence[tuple[Geometry, float]]
) -> tuple[list[Geometry], Geometry]:
    """Links that close the gaps at the ends of lines, and the joints that go with them."""
    barriers = _array([*lines, *others])
    tree = shapely.STRtree(barriers)
    links, joints, free = [], [], []
    for index, whole in enumerate(lines):
        for line in () if whole.is_closed else (whole, whole.reverse()):
            end, back = line.interpolate(0), line.interpolate(2 * DOUBLED)
            joints.append(_past(line.interpolate(GRID), end))
            near = [barriers[at] for at in tree.query(end, "dwithin", DOUBLED) if at != index]
            if line.length > 4 * DOUBLED:
                near.append(substring(line, 3 * DOUBLED, line.length))
            # A line that runs beside another would leave a strip into which sheep could stray.
            near = [
                each
                for each in near
                if end.distance(each) < (DOUBLED if back.distance(each) < DOUBLED else NARROWEST)
            ]
            if not near:
                free.append(end)
            elif (link := shapely.shortest_line(end, min(near, key=end.distance))).length > 0:
                links.append(link)
    ends = shapely.STRtree(free)
    for middle, width in gates:  # a fence may be drawn up to its gateposts, and no further
        near = ends.geometries[ends.query(middle, "dwithin", width / 2 + 2 * DOUBLED)]
        posts = sorted(near, key=middle.distance)[:2]
        if len(posts) == 1:
            beyond = barriers[tree.query(middle, "dwithin", width)]
            beyond = beyond[shapely.distance(beyond, posts[0]) > NARROWEST]
            posts += [shapely.shortest_line(each, posts[0]).interpolate(0) for each in beyond[:1]]
        link = shapely.LineString(posts if len(posts) == 2 else None)
        if link.distance(middle) < NARROWEST and 0 < link.project(middle) < link.length:
            links.append(link)
    joints += [_past(link.interpolate(0), link.interpolate(link.length)) for link in links]
    return links, _array([each for each in joints if each is not None])


def _past(start: Geometry, end: Geometry) -> Geometry:
    """A short line that carries on from `end`."""
    here, there = shapely.get_coordinates([start, end])
    if not (length := np.hypot(*(there - here))):
        return None
    return shapely.LineString([there, there + (there - here) * _OVERSHOOT / length])


def lie_on(segments: Array, lines: Geometry) -> Array:
    """Whether each of (segments, 4) is a stretch of one of the lines, or of a tree of them."""
    tree = lines if isinstance(lines, shapely.STRtree) else shapely.STRtree(lines)
    along = np.full(len(segments), len(tree) > 0)
    for share in (0.5, 0.1, 0.9):
        left = np.flatnonzero(along)
        points = shapely.points(segments[left, :2] * (1 - share) + segments[left, 2:] * share)
        along[left] = False
        along[left[tree.query(points, "dwithin", 2 * GRID)[0]]] = True
    return along


def sides_of(faces: Geometry) -> dict[tuple[float, ...], int]:
    """The face to the left of each directed segment of the faces' rings."""
    rings, face = shapely.get_rings(shapely.orient_polygons(faces), return_index=True)
    segments, ring = segments_of(rings)
    return dict(zip(map(tuple, segments.tolist()), face[ring].tolist(), strict=True))


def components(count: int, pairs: Sequence[tuple[int, int]]) -> Array:
    """For each of `count` things, the first of those that the pairs connect it with."""
    first = list(range(count))

    def root(at: int) -> int:
        while first[at] != at:
            first[at] = first[first[at]]
            at = first[at]
        return at

    for pair in pairs:
        low, high = sorted(map(root, pair))
        first[high] = low
    return np.array([root(at) for at in range(count)], int)


def _joined(faces: Geometry, lines: Geometry) -> list[Geometry]:
    """The faces, merged wherever no line parts them."""
    if len(faces) == 1:
        return list(faces)
    left = sides_of(faces)
    shared = [key for key in left if key[:2] < key[2:] and (*key[2:], *key[:2]) in left]
    walled = lie_on(np.reshape(shared, (-1, 4)), lines)
    pairs = [(left[k], left[*k[2:], *k[:2]]) for k, w in zip(shared, walled, strict=True) if not w]
    groups = grouped(components(len(faces), pairs))
    return [part for _, at in groups for part in polygons_in(shapely.union_all(faces[at]))]


def _is_fenced(piece: Geometry, lines: Geometry) -> bool:
    """Whether a line helps to enclose it. A mere gap among paddocks is not open ground."""
    return bool(lie_on(segments_of([piece.exterior])[0], lines).any())


def _without_slivers(piece: Geometry, width: float) -> Geometry:
    core = piece.buffer(-width / 2, join_style="mitre")
    wide = core.buffer(width / 2 + 2 * GRID, join_style="mitre")
    slivers = [part for part in polygons_in(piece.difference(wide)) if part.length > 2 * width]
    if not slivers:
        return [piece]
    cut = shapely.union_all(shapely.buffer(slivers, 2 * GRID, join_style="mitre"))
    return polygons_in(shapely.difference(piece, cut, grid_size=GRID))
