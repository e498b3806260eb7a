"""The geometry with which a field is checked and its starts are drawn."""

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import X, Y

_TOUCHING = 1e-3


class Polygon:
    """A ring of (corners, 2). Edge i leads from corner i to the next."""

    def __init__(self, corners: Array) -> None:
        self.corners = corners
        self._edges = np.roll(corners, -1, axis=0) - corners
        x, y = corners.T
        self._signed_area = float((x * self._edges[:, Y] - y * self._edges[:, X]).sum()) / 2
        self.area = abs(self._signed_area)

    def outward(self, edge: int) -> Array:
        """The unit normal of an edge that points away from the inside."""
        x, y = self._edges[edge]
        normal: Array = np.sign(self._signed_area) * np.array([y, -x]) / np.sqrt(x * x + y * y)
        return normal

    def contains(self, points: Array) -> Array:
        """Which points are inside: a ray along +x from them crosses an odd number of edges."""
        above = points[:, 1:] >= self.corners[:, Y]
        spanned = above != np.roll(above, -1, axis=1)
        inside: Array = (spanned & ((self._sides(points) > 0) == above)).sum(axis=1) % 2 == 1
        return inside

    def distances(self, points: Array) -> Array:
        """From each point to each edge, as (points, edges)."""
        (dx, dy), (along_x, along_y) = self._offsets(points), self._edges.T
        share = (dx * along_x + dy * along_y) / np.maximum(along_x**2 + along_y**2, 1e-30)
        share = share.clip(0, 1)
        distances: Array = np.sqrt((dx - share * along_x) ** 2 + (dy - share * along_y) ** 2)
        return distances

    def first_crossing(self) -> tuple[int, int] | None:
        """Two edges that cross or touch, other than at the corner that joins them."""
        sides = self._sides(self.corners)
        straddles = sides * np.roll(sides, -1, axis=0) < -(_TOUCHING**4)
        own = np.eye(len(self.corners), dtype=bool)
        touches = self.distances(self.corners) < _TOUCHING
        meets = (touches | (straddles & straddles.T)) & ~(own | np.roll(own, 1, axis=0))
        return next(((int(one), int(other)) for one, other in np.argwhere(meets)), None)

    def _offsets(self, points: Array) -> tuple[Array, Array]:
        return points[:, :1] - self.corners[:, X], points[:, 1:] - self.corners[:, Y]

    def _sides(self, points: Array) -> Array:
        """Positive where a point lies left of an edge, as (points, edges)."""
        dx, dy = self._offsets(points)
        sides: Array = self._edges[:, X] * dy - self._edges[:, Y] * dx
        return sides
