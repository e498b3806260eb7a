"""A farm as plain arrays: what a drawn farm and a user's map both become."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.world.maps.plane import Plane


class Barrier(IntEnum):
    """What a wall of a farm is. All block movement; hedges and buildings block sight too."""

    FENCE = 0
    SHORE = 1
    HEDGE = 2
    BUILDING = 3


@dataclass(frozen=True, eq=False)
class Area:
    """A polygon: a paddock, a body of water or a building.

    Each ring is (vertices, 2), in either winding, and does not repeat its first vertex.
    """

    outline: Array
    holes: tuple[Array, ...] = ()
    name: str = ""
    """The user's own text, which may be empty, or shared with another area."""

    @property
    def edges(self) -> Array:
        """(edges, 4): x1, y1, x2, y2 of every ring's edges."""
        rings = (self.outline, *self.holes)
        return np.concatenate([np.hstack([ring, np.roll(ring, -1, axis=0)]) for ring in rings])

    @property
    def size(self) -> float:
        """The ground that it covers, in square units."""
        rings = (ring.T for ring in (self.outline, *self.holes))
        whole, *holes = (abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 for x, y in rings)
        return float(whole - sum(holes))

    def scaled(self, factor: float) -> "Area":
        return Area(self.outline * factor, tuple(hole * factor for hole in self.holes), self.name)


@dataclass(frozen=True, eq=False)
class FarmMap:
    """A farm, with the move that is to be made on it.

    Coordinates are float64, with x to the east and y to the north of an origin on or near the
    farm. Nothing writes to the arrays.

    Only `walls` block. The areas say where sheep start, when they have arrived and what a
    picture shows, so every edge of an area that should block is among the walls too.
    """

    paddocks: tuple[Area, ...]
    """No two overlap, and two that a gate joins share their edge at it, with no sliver between."""
    walls: Array
    """(walls, 4): x1, y1, x2, y2 of segments of some length and no thickness.

    The gates are already cut out. A fence stands here once, unless a user's map has it as two
    lines with a sliver between, which is shut. Walls that meet share an end exactly, or cross.
    They enclose all the ground that a flock can get to.
    """
    barriers: Array
    """(walls,): each wall's `Barrier`, as an integer."""
    gates: Array
    """(gates, 4): x1, y1, x2, y2 of the two posts of each open gate."""
    starts: tuple[int, ...]
    """The paddocks in which sheep start, as indices of `paddocks`."""
    target: int
    """The paddock to which they must go, which is none of `starts`."""
    water: tuple[Area, ...] = ()
    buildings: tuple[Area, ...] = ()
    """These and `water` may lie within paddocks, or across their edges. No animal starts there."""
    metres_per_unit: float = 1.0
    """The length of one unit of the coordinates. A user's map is read in metres."""
    plane: Plane | None = None
    """For a user's map, the conversion between its metres and longitude and latitude."""
    sides: Array | None = None
    """(gates, 2): the paddock to the left of each and that to its right, if they are known."""

    def scaled(self, factor: float) -> "FarmMap":
        """The same farm, about the same origin, with every coordinate `factor` times as large."""
        return replace(
            self,
            paddocks=tuple(area.scaled(factor) for area in self.paddocks),
            walls=self.walls * factor,
            gates=self.gates * factor,
            water=tuple(area.scaled(factor) for area in self.water),
            buildings=tuple(area.scaled(factor) for area in self.buildings),
            metres_per_unit=self.metres_per_unit / factor,
        )
