"""A map's ground and gates in local metres, and the `FarmMap` for a move on it."""

import difflib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely

from shepherd_gym.core.limits import MAX_MAP_SPAN
from shepherd_gym.world.farm_map import Area, FarmMap
from shepherd_gym.world.maps.features import Feature, single_parts
from shepherd_gym.world.maps.gateways import WIDEST_GAP, Gateways, NoFenceError
from shepherd_gym.world.maps.ground import (
    DOUBLED,
    NOWHERE,
    components,
    find_ground,
    grouped,
    polygons_in,
)
from shepherd_gym.world.maps.layers import Geometry
from shepherd_gym.world.maps.plane import Place, Plane, Point
from shepherd_gym.world.maps.tags import GATE_WIDTH, GATE_WIDTHS, as_text
from shepherd_gym.world.maps.walls import STRAIGHT, build_walls

_MOST_LISTED = 12
_MOST_VERTICES, _TOLERANCES = 300, (0.05, 0.25, 0.5, 1.0)


class Survey:
    """What a map holds, whichever move is to be made on it."""

    def __init__(self, features: Sequence[Feature], gates: Sequence[Point], notes: list[str]):
        if not (drawn := [each for each in features if each.kind in ("paddock", "fence", "hedge")]):
            raise ValueError(" ".join(["It has no paddock and no fence.", *notes]))
        self.plane = _plane_for(shapely.get_coordinates([each.geometry for each in drawn]))
        self.notes = list(notes)
        self.warnings: list[str] = []
        """Those of the notes that say that a gate of the keyword `gates` has no effect."""
        shapes = shapely.transform([each.geometry for each in features], self.plane.to_metres)
        if not (span := np.ptp(shapely.get_coordinates(shapes), axis=0).max()) <= MAX_MAP_SPAN:
            raise ValueError(
                f"A map may be {MAX_MAP_SPAN / 1000:g} km across, not {span / 1000:,.0f} km. If "
                "it is smaller, a feature is astray, or the coordinate system is not as stated."
            )
        thinned, tolerances = zip(*map(_thinned, shapes), strict=True)
        if any(tolerances):
            self.notes.append(
                f"Shapes with over {_MOST_VERTICES} vertices were simplified, by up to "
                f"{max(tolerances):g} m."
            )
        local = [each._replace(geometry=s) for each, s in zip(features, thinned, strict=True)]
        self._drawn = [each for each in local if each.kind == "paddock"]
        marks: list[tuple[Feature | None, Geometry, float]] = [
            (gate, *self._middle_and_width(gate, part))
            for gate in local
            if gate.kind == "gate"
            for part in single_parts(gate.geometry)
        ]
        marks += [(None, shapely.Point(self.plane.to_metres(at)), GATE_WIDTH) for at in gates]
        self._ground = find_ground(local, [mark[1:] for mark in marks])
        if not len(self._ground.pieces):
            raise ValueError("It has no paddock: no polygon, and no ground that fences enclose.")
        gateways = Gateways(self._ground)
        for mark in marks:
            self._open(gateways, *mark)
        self._passages = gateways.passages

        self._pieces, self._owners = self._ground.pieces, self._ground.owners
        """Each piece is a paddock. Those that are parts of one polygon share its name."""
        self.joined = [each.pieces for each in self._passages]
        """The paddocks on the two sides of each gate."""
        self._reach = components(len(self._pieces), self.joined)

    def _middle_and_width(self, gate: Feature, part: Geometry) -> tuple[Geometry, float]:
        if part.geom_type == "Point":
            return part, gate.width or GATE_WIDTH
        if not GATE_WIDTHS[0] <= (width := gate.width or part.length) <= GATE_WIDTHS[1]:
            raise ValueError(
                f"{self._gate_called(gate, part.centroid)} is a line of {width:.1f} m, but a "
                f"gate's width must be from {GATE_WIDTHS[0]:g} to {GATE_WIDTHS[1]:g} m."
            )
        return part.interpolate(0.5, normalized=True), width

    def _open(self, gateways: Gateways, gate: Feature | None, mark: Geometry, width: float) -> None:
        try:
            remark = gateways.open(mark, width)
        except NoFenceError as error:
            if gate and gate.optional:
                remark = "is left out, for it is near no fence"
            else:
                advice = "If it is no gate, delete it, or give it the kind 'ignore'."
                advice = advice if gate else "A point is [longitude, latitude]."
                raise ValueError(f"{self._gate_called(gate, mark)} {error}. {advice}") from None
        if remark:
            self.notes.append(f"{self._gate_called(gate, mark)} {remark}.")
            if not gate and remark.startswith("stays shut"):
                self.warnings.append(self.notes[-1])

    def _gate_called(self, gate: Feature | None, mark: Geometry) -> str:
        name = f" {gate.name[:60]!r}" if gate and gate.name else ""
        return f"The gate{name} at {self._in_degrees(mark)}"

    def _in_degrees(self, point: Geometry) -> list[float]:
        return [round(float(each), 6) for each in self.plane.to_degrees(point.coords[0])]

    def point_in(self, paddock: int) -> list[float]:
        """A longitude and latitude in the paddock."""
        return self._in_degrees(self._pieces[paddock].point_on_surface())

    def called(self, paddock: int) -> str:
        owner = self._owners[paddock]
        if owner and owner.name:
            return repr(owner.name[:60])
        return f"the paddock at {self.point_in(paddock)}"

    def names_a_move(self) -> bool:
        return {"from", "to"} <= {each.role for each in self._drawn}

    def move(self, sources: Sequence[Place], target: Place | None) -> tuple[tuple[int, ...], int]:
        """The paddocks that the keywords mean, or else those that the map's roles mark."""
        starts = [self._find("from_paddock", each) for each in sources] or self._marked("from")
        goals = [self._find("to_paddock", target)] if target is not None else self._marked("to")
        if len(goals) > 1:
            raise ValueError(
                f"The role 'to' is on {self._listed(each[0] for each in goals)}. "
                "Choose one with to_paddock."
            )
        if both := [each for parts in starts for each in parts if each in goals[0]]:
            raise ValueError(f"The sheep start in {self.called(both[0])}, which is their target.")
        # Of a paddock in several parts, those count that gates connect with the other end.
        reach = self._reach
        ends = [at for at in goals[0] if all(reach[at] in reach[parts] for parts in starts)]
        if len(ends) > 1:
            raise ValueError(
                f"The target {self.called(ends[0])} is in {len(ends)} parts. Give to_paddock a "
                f"point in one: {_some(map(self.point_in, ends))}."
            )
        if not ends:
            goal = max(goals[0], key=lambda at: self._pieces[at].area)
            cut_off = next(parts for parts in starts if reach[goal] not in reach[parts])
            raise self._unreachable(max(cut_off, key=lambda at: self._pieces[at].area), goal)
        chosen = {at for parts in starts for at in parts if reach[at] == reach[ends[0]]}
        return tuple(sorted(chosen)), ends[0]

    def _parts(self, owner: Feature) -> list[int]:
        return [at for at, each in enumerate(self._owners) if each is owner]

    def _marked(self, role: str) -> list[list[int]]:
        found = [
            parts for each in self._drawn if each.role == role and (parts := self._parts(each))
        ]
        if not found:
            raise ValueError(
                f"No paddock has the role {role!r}, so give {role}_paddock: a paddock's name, or a "
                "[longitude, latitude] in it. `shepherd map` lists both."
            )
        return found

    def _find(self, keyword: str, place: Place) -> list[int]:
        if not isinstance(place, str):
            point = shapely.Point(self.plane.to_metres(place))
            distances = shapely.distance(self._pieces, point)
            if not distances.min() <= STRAIGHT:
                raise ValueError(
                    f"{keyword}={list(place)} lies in no paddock: the nearest is "
                    f"{distances.min():,.1f} m away. A point is [longitude, latitude]."
                )
            return [int(distances.argmin())]
        named = list({id(each): each for each in self._owners if each and each.name}.values())
        for form in (str, str.casefold, _as_number):
            if found := [each for each in named if form(each.name) == form(place)]:
                break
        if len(found) == 1:
            return self._parts(found[0])
        if found:
            points = [self.point_in(self._parts(each)[0]) for each in found]
            raise ValueError(
                f"{len(found)} paddocks are called {place!r:.60}. Give {keyword} a point in the "
                f"one that is meant: {_some(points)}."
            )
        if any(each.name == place for each in self._drawn):
            raise ValueError(
                f"The paddock {place!r:.60} has no ground of its own: it is too narrow, or lies "
                "under another paddock, water or a building."
            )
        names = sorted({each.name[:60] for each in named})
        nearest = difflib.get_close_matches(place[:60], names, n=1, cutoff=0.5)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        raise ValueError(
            f"Unknown {keyword} {place!r:.60}.{hint} "
            f"Give a [longitude, latitude] in the paddock, or a name: {_some(map(repr, names))}."
        )

    def _listed(self, paddocks: Iterable[int]) -> str:
        return _some(map(self.called, paddocks))

    def _unreachable(self, start: int, goal: int) -> ValueError:
        gated = {at for pair in self.joined if pair[0] != pair[1] for at in pair}
        sentences = [f"No gates lead from {self.called(start)} to {self.called(goal)}."]
        for end in (start, goal):
            others = [at for at in sorted(gated - {end}) if self._reach[at] == self._reach[end]]
            sentences.append(
                f"From {self.called(end)} they lead only to {self._listed(others)}."
                if end in gated
                else f"There is no open gate in {self.called(end)}."
            )
        shut = [note for note in self.notes if "stays shut" in note][:3]
        advice = "Mark gates on the map, or give gates=[[longitude, latitude], ...]."
        return ValueError(" ".join([*sentences, *shut, advice, *self._missing_gate(start, goal)]))

    def _missing_gate(self, start: int, goal: int) -> list[str]:
        """Where one gate would join the ground that can be reached from each end, if anywhere."""
        sides = (self._pieces[self._reach == self._reach[end]] for end in (start, goal))
        here, there = map(shapely.union_all, sides)
        shapely.prepare(here)  # or every edge of one is tried against every edge of the other
        if (gap := shapely.shortest_line(here, there).length) > WIDEST_GAP:
            return []
        shared = shapely.line_merge(here.boundary & there.buffer(gap + DOUBLED))
        longest = max(single_parts(shared), key=shapely.length)
        if longest.length < 2 * (gap + DOUBLED) + GATE_WIDTH:  # they may only meet at a corner
            return []
        return [f"One could go at {self._in_degrees(longest.interpolate(0.5, normalized=True))}."]

    def farm(self, starts: tuple[int, ...] = (), target: int = NOWHERE) -> FarmMap:
        """With no move, it is only fit to be drawn."""
        # Sheep that stand in a race have not arrived, and should not start there.
        claim = {target: 2} | dict.fromkeys(starts, 1)
        keepers = [
            min(each.pieces, key=lambda piece: claim.get(piece, 0)) for each in self._passages
        ]
        walls = build_walls(self._ground, self._passages, keepers)
        faces = dict(grouped(walls.pieces))
        paddocks = []
        for at, owner in enumerate(self._owners):
            whole = max(polygons_in(shapely.union_all(walls.faces[faces[at]])), key=shapely.area)
            paddocks.append(_area(whole, owner.name if owner else ""))
        return FarmMap(
            tuple(paddocks),
            walls.segments,
            walls.barriers,
            walls.gates,
            starts,
            target,
            water=tuple(map(_area, self._ground.water)),
            buildings=tuple(map(_area, self._ground.buildings)),
            plane=self.plane,
            sides=np.array(self.joined, int).reshape(-1, 2),
        )


def _plane_for(points: Any) -> Plane:
    """About the middle of the points' bounding box, which may straddle the date line."""
    first = points[0, 0]
    east = (points[:, 0] - first + 180) % 360 - 180
    longitude = (first + (east.min() + east.max()) / 2 + 180) % 360 - 180
    return Plane(float(longitude), float(points[:, 1].min() + points[:, 1].max()) / 2)


def _thinned(shape: Geometry) -> tuple[Geometry, float]:
    """A boundary that was walked with a GPS has more vertices than an episode can have walls."""
    simpler, used = shape, 0.0
    for tolerance in _TOLERANCES:
        if shapely.get_num_coordinates(single_parts(simpler)).max() <= _MOST_VERTICES:
            break
        simpler, used = shape.simplify(tolerance), tolerance
    return simpler, used


def _area(polygon: Geometry, name: str = "") -> Area:
    rings = shapely.get_rings(polygon.simplify(STRAIGHT))
    outline, *holes = (shapely.get_coordinates(ring)[:-1] for ring in rings)
    return Area(outline, tuple(holes), name)


def _as_number(name: str) -> str:
    """`--set` reads the name 007 as 7."""
    try:
        return as_text(float(name))
    except ValueError:
        return name


def _some(things: Iterable[object]) -> str:
    texts = list(map(str, things))
    more = f" and {len(texts) - _MOST_LISTED} more" if len(texts) > _MOST_LISTED else ""
    return ", ".join(texts[:_MOST_LISTED]) + more or "the map has none"
