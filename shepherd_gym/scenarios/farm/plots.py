"""Land cut into plots, as a table of edges, and the few things that kernels do with it."""

import math

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, on_demand
from shepherd_gym.kernels.geometry import from_spine
from shepherd_gym.kernels.plane import length

EDGE = np.dtype(
    [(name, np.float64) for name in ("x", "y", "end_x", "end_y")]
    + [(name, np.int64) for name in ("left", "right", "kind")]
)
"""With the plots to its left and right. A plot's edges are all those that name it."""

LAND = np.dtype([("dice", np.uint64), ("edges", np.int64), ("plots", np.int64)])
"""The state of the random numbers, and how many edges and plots have been made."""

OUTSIDE = -1
GATE = -1
"""An edge's kind, which is otherwise a `Barrier`."""

_SHORTEST_PIECE = 0.7  # of an edge that a cut leaves, as the levels measure


@inline
def roll(land: Record, low: float, high: float) -> float:
    """The next uniform number, by SplitMix64."""
    land.dice += np.uint64(0x9E3779B97F4A7C15)
    bits = (land.dice ^ (land.dice >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    share: float = np.float64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
    return low + (high - low) * share


@inline
def pick(land: Record, low: int, high: int) -> int:
    """A whole number from `low` to `high`."""
    return low + int(roll(land, 0.0, high - low + 1.0))


@inline
def span(edge: Record) -> float:
    size: float = length(edge.end_x - edge.x, edge.end_y - edge.y)
    return size


@inline
def borders(edge: Record, plot: int) -> bool:
    return bool(edge.left == plot) != bool(edge.right == plot)


@inline
def add_edge(
    land: Record,
    edges: Array,
    ends: tuple[float, float, float, float],
    left: int,
    right: int,
    kind: int,
) -> None:
    edge = edges[land.edges]
    edge.x, edge.y, edge.end_x, edge.end_y = ends
    edge.left, edge.right, edge.kind = left, right, kind
    land.edges += 1


@on_demand
def split(land: Record, edges: Array, index: int, share: float, aside: float) -> None:
    """End an edge at this share of its length, moved so far to its left. The rest is a new edge."""
    edge = edges[index]
    dx, dy = edge.end_x - edge.x, edge.end_y - edge.y
    x, y = edge.x + share * dx - aside * dy, edge.y + share * dy + aside * dx
    add_edge(land, edges, (x, y, edge.end_x, edge.end_y), edge.left, edge.right, edge.kind)
    edge.end_x, edge.end_y = x, y


@on_demand
def measure(land: Record, edges: Array, plot: int) -> tuple[float, float, float]:
    """A plot's area and its centre."""
    area = x = y = 0.0
    for edge in edges[: land.edges]:
        if borders(edge, plot):
            piece = (edge.x * edge.end_y - edge.end_x * edge.y) / (2 if edge.left == plot else -2)
            area += piece
            x, y = x + piece * (edge.x + edge.end_x), y + piece * (edge.y + edge.end_y)
    return area, x / max(3 * area, 1e-9), y / max(3 * area, 1e-9)


@on_demand
def extent(land: Record, edges: Array, plot: int, x: float, y: float) -> float:
    """How wide a plot is along a unit vector."""
    least, most = math.inf, -math.inf
    for edge in edges[: land.edges]:
        if borders(edge, plot):
            for along in (edge.x * x + edge.y * y, edge.end_x * x + edge.end_y * y):
                least, most = min(least, along), max(most, along)
    return most - least


@on_demand
def cut(land: Record, edges: Array, plot: int, x: float, y: float, level: float) -> bool:
    """Make a new plot of the part of a convex one that lies beyond `level`, along (x, y).

    It refuses a cut that would end close to a corner.
    """
    leaving = entering = -1
    leaves_at = enters_at = 0.0
    for index in range(land.edges):
        edge = edges[index]
        start, end = edge.x * x + edge.y * y - level, edge.end_x * x + edge.end_y * y - level
        if borders(edge, plot) and (start > 0.0) != (end > 0.0):
            share = start / (start - end)
            if min(share, 1.0 - share) * span(edge) < _SHORTEST_PIECE:
                return False
            if (start > 0.0) == (edge.left == plot):
                leaving, leaves_at = index, share
            else:
                entering, enters_at = index, share
    if leaving < 0 or entering < 0:
        return False
    split(land, edges, leaving, leaves_at, 0.0)
    split(land, edges, entering, enters_at, 0.0)
    for edge in edges[: land.edges]:
        if (edge.x + edge.end_x) * x + (edge.y + edge.end_y) * y > 2 * level:
            _rename_in(edge, plot, land.plots)
    start_edge, end_edge = edges[leaving], edges[entering]
    ends = start_edge.end_x, start_edge.end_y, end_edge.end_x, end_edge.end_y
    add_edge(land, edges, ends, land.plots, plot, 0)
    land.plots += 1
    return True


@inline
def _rename_in(edge: Record, plot: int, name: int) -> None:
    edge.left = name if edge.left == plot else edge.left
    edge.right = name if edge.right == plot else edge.right


@on_demand
def merge(land: Record, edges: Array, plot: int, into: int) -> None:
    """Give a plot to another, or to the outside. The last plot takes its number."""
    land.plots -= 1
    for index in range(land.edges - 1, -1, -1):
        edge = edges[index]
        _rename_in(edge, plot, into)
        _rename_in(edge, land.plots, plot)
        if edge.left == edge.right:
            land.edges -= 1
            edges[index] = edges[land.edges]


@inline
def lies_across(
    x: float, y: float, start_x: float, start_y: float, end_x: float, end_y: float
) -> int:
    """An edge's part in a point's winding number: 1, -1 or 0."""
    side = (end_x - start_x) * (y - start_y) - (end_y - start_y) * (x - start_x)
    return int(start_y <= y < end_y and side > 0.0) - int(end_y <= y < start_y and side < 0.0)


@on_demand
def room_at(land: Record, edges: Array, plot: int, x: float, y: float) -> float:
    """The distance from a point to the nearest edge; 0 outside the plot."""
    nearest, winding = math.inf, 0
    for edge in edges[: land.edges]:
        if borders(edge, plot):
            winding += lies_across(x, y, edge.x, edge.y, edge.end_x, edge.end_y)
            dx, dy = from_spine((edge.x, edge.y, edge.end_x, edge.end_y, 0.0), x, y)
            nearest = min(nearest, length(dx, dy))
    return nearest if winding % 2 else 0.0
