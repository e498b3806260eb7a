"""Drawing a farm at random: a block of land is cut up as a farmer would fence it."""

import dataclasses
import math

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel, on_demand
from shepherd_gym.core.parameters import pack
from shepherd_gym.kernels.plane import cos_sin, rotate, unit
from shepherd_gym.scenarios.farm.plots import (
    EDGE,
    GATE,
    LAND,
    OUTSIDE,
    add_edge,
    borders,
    cut,
    extent,
    measure,
    merge,
    pick,
    roll,
    room_at,
    span,
    split,
)
from shepherd_gym.world.farm_map import Barrier

ACROSS = (3.0, 8.0)
"""The root of a paddock's area, in reaches. A lane may have less."""

_NARROWEST, _LANE_WIDTHS = 2.3, (1.2, 1.7)
_BESIDE_A_GATE = 0.5
_ROUND_A_FEATURE = 0.9
_SHORE_EDGES = 7
_TRIES, _MOST_DRAFTS = 12, 10_000
_UNREACHED = 1_000
_SHORE, _HEDGE, _BUILDING = int(Barrier.SHORE), int(Barrier.HEDGE), int(Barrier.BUILDING)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Style:
    """What farms to draw. A pair is the least and the most."""

    paddocks: tuple[int, int]
    gates: tuple[int, int]
    """The fewest that lead from the furthest start to the target."""
    gate_width: tuple[float, float]
    starts: tuple[int, int] = (1, 1)
    features: tuple[int, int] = (0, 0)
    """Ponds and buildings."""
    hedges: float = 0.0
    """The chance that a stretch of fence is one."""
    maze: bool = False
    """Whether there are a lane, paddocks that bend, and open gates off the route."""
    size: float = 1.0
    """A factor on every length but the gates' widths."""

    @property
    def most_walls(self) -> int:
        """A draft with more is drawn again."""
        return 7 + 6 * self.paddocks[1] + _SHORE_EDGES * self.features[1]

    def packed(self) -> Array:
        numbers: dict[str, float] = {"most_edges": self.most_walls}
        for name, value in vars(self).items():
            if isinstance(value, tuple):
                numbers |= {f"least_{name}": value[0], f"most_{name}": value[1]}
            else:
                numbers[name] = value
        return pack(**numbers)


def draw_farm(rng: np.random.Generator, style: Style) -> tuple[Array, Array]:
    """A farm's `EDGE`s in reaches, and its target followed by its starts.

    Paddocks are the plots from 0. Ponds and buildings follow them, and lie left of their edges.
    """
    land, edges = np.zeros(1, LAND), np.empty(4 * style.most_walls + 64, EDGE)
    land["dice"] = rng.bit_generator.random_raw()
    roles, hops = np.empty((2, style.paddocks[1] + 8), np.int64)
    count = _draw(land, edges, style.packed(), roles, hops)
    if not count:
        raise ValueError(f"No farm can be drawn in {style}.")
    return edges[: land["edges"][0]].copy(), roles[:count]


@kernel
def _draw(lands: Array, edges: Array, styles: Array, roles: Array, hops: Array) -> int:
    """Returns the number of `roles`, or 0 if no draft was sound."""
    land, style = lands[0], styles[0]
    paddocks = pick(land, style.least_paddocks, style.most_paddocks)
    gates = pick(land, style.least_gates, min(style.most_gates, paddocks - 1))
    for _ in range(_MOST_DRAFTS):
        land.edges = land.plots = 0
        if not _fence(land, edges, style, paddocks):
            continue
        count = _hang_gates(land, edges, style, gates, roles, hops)
        if not count:
            continue
        _add_features(land, edges, style)
        if land.edges <= style.most_edges:
            cos, sin = cos_sin(roll(land, 0.0, 1.0))
            cos, sin = style.size * cos, style.size * sin
            for edge in edges[: land.edges]:
                edge.x, edge.y = rotate(edge.x, edge.y, cos, sin)
                edge.end_x, edge.end_y = rotate(edge.end_x, edge.end_y, cos, sin)
            return count
    return 0


@inline
def _fence(land: Record, edges: Array, style: Record, paddocks: int) -> bool:
    """Cut up a block, give some plots away and join others. In a maze, plot 0 is the lane."""
    lanes = int(style.maze)
    given_away = pick(land, 0, min(paddocks // 3, 2))
    plots = paddocks + given_away + lanes * pick(land, 1, 2)
    _lay_out_block(land, edges, math.sqrt(plots - lanes / 2) * roll(land, 3.9, 5.6))
    if lanes and not _lay_out_lane(land, edges):
        return False
    while land.plots < plots:
        if not _divide_largest(land, edges, lanes):
            return False
    for _ in range(_TRIES * _TRIES):
        edge = edges[pick(land, 0, land.edges - 1)]
        low, high = min(edge.left, edge.right), max(edge.left, edge.right)
        if land.plots == paddocks or high < lanes or span(edge) < 1.5:
            continue
        if low == OUTSIDE and given_away:
            merge(land, edges, high, OUTSIDE)
            given_away -= 1
        elif low >= lanes and not given_away and _would_bend(land, edges, edge):
            merge(land, edges, high, low)
    _bend_fences(land, edges, style, lanes)
    for plot in range(lanes, land.plots):
        if not ACROSS[0] ** 2 <= measure(land, edges, plot)[0] <= ACROSS[1] ** 2:
            return False
    return bool(land.plots == paddocks)


@inline
def _lay_out_block(land: Record, edges: Array, side: float) -> None:
    """A skewed four-sided block, longer along x, which may lose a corner or two."""
    stretch = roll(land, 1.0, 1.4)
    first_x = first_y = x = y = 0.0
    for corner in range(4):
        next_x = side * stretch * roll(land, 0.4, 0.62) * (1 if corner in (1, 2) else -1)
        next_y = side / stretch * roll(land, 0.4, 0.62) * (1 if corner > 1 else -1)
        if corner:
            add_edge(land, edges, (x, y, next_x, next_y), 0, OUTSIDE, 0)
        else:
            first_x, first_y = next_x, next_y
        x, y = next_x, next_y
    add_edge(land, edges, (x, y, first_x, first_y), 0, OUTSIDE, 0)
    land.plots = 1
    for _ in range(pick(land, 0, 2)):
        x, y = cos_sin(pick(land, 0, 3) / 4 + roll(land, 0.07, 0.18))
        if cut(land, edges, 0, x, y, roll(land, 0.38, 0.45) * extent(land, edges, 0, x, y)):
            merge(land, edges, 1, OUTSIDE)


@inline
def _lay_out_lane(land: Record, edges: Array) -> bool:
    x, y = cos_sin(pick(land, 0, 1) / 4 + roll(land, -0.04, 0.04))
    level = roll(land, -0.15, 0.1) * extent(land, edges, 0, x, y)
    far_side = level + roll(land, _LANE_WIDTHS[0], _LANE_WIDTHS[1])
    return cut(land, edges, 0, x, y, far_side) and cut(land, edges, 0, -x, -y, -level)


@inline
def _divide_largest(land: Record, edges: Array, first: int) -> bool:
    """Cut a large plot across its length, about square to one of its fences."""
    plot, largest = first, 0.0
    for other in range(first, land.plots):
        area = measure(land, edges, other)[0] * roll(land, 0.7, 1.0)
        if area > largest:
            plot, largest = other, area
    _, centre_x, centre_y = measure(land, edges, plot)
    for _ in range(_TRIES):
        x = y = longest = 0.0
        for edge in edges[: land.edges]:
            if borders(edge, plot):
                along_x, along_y = unit(edge.end_x - edge.x, edge.end_y - edge.y)
                size = extent(land, edges, plot, along_x, along_y) * roll(land, 0.7, 1.0)
                size *= min(span(edge) / extent(land, edges, plot, along_x, along_y), 0.6)
                if size > longest:
                    x, y, longest = along_x, along_y, size
        cos, sin = cos_sin(roll(land, -0.05, 0.05))
        x, y = rotate(x, y, cos, sin)
        width = extent(land, edges, plot, x, y)
        off_centre = roll(land, -0.16, 0.16) * width
        level = centre_x * x + centre_y * y + off_centre
        if width / 2 - abs(off_centre) >= _NARROWEST and cut(land, edges, plot, x, y, level):
            return True
    return False


@inline
def _would_bend(land: Record, edges: Array, edge: Record) -> bool:
    """Whether the plots beside an edge would make one paddock that is well off being convex."""
    x, y = unit(edge.end_x - edge.x, edge.end_y - edge.y)
    area = measure(land, edges, edge.left)[0] + measure(land, edges, edge.right)[0]
    longer = max(extent(land, edges, edge.left, x, y), extent(land, edges, edge.right, x, y))
    return bool(area < ACROSS[1] ** 2 and span(edge) < 0.75 * longer)


@inline
def _bend_fences(land: Record, edges: Array, style: Record, lanes: int) -> None:
    for index in range(land.edges):
        edge = edges[index]
        if roll(land, 0.0, 1.0) < style.hedges:
            edge.kind = _HEDGE
        if span(edge) > 3.0 and not (lanes and borders(edge, 0)) and roll(land, 0.0, 1.0) < 0.4:
            most = min(0.13, (0.9 if min(edge.left, edge.right) == OUTSIDE else 0.5) / span(edge))
            split(land, edges, index, roll(land, 0.35, 0.65), roll(land, -most, most))


@inline
def _hang_gates(
    land: Record, edges: Array, style: Record, gates: int, roles: Array, hops: Array
) -> int:
    """Grow a tree of gates from a target, and choose the starts. Returns the number of roles."""
    lanes, needed = int(style.maze), style.most_gate_width / style.size + 2 * _BESIDE_A_GATE
    hops[:] = _UNREACHED
    last = roles[0] = pick(land, lanes, land.plots - 1)
    hops[last] = 0
    for grown in range(1, land.plots if lanes else gates + 1):
        chosen, best = -1, 0.0
        for index in range(land.edges):
            edge = edges[index]
            if min(edge.left, edge.right) == OUTSIDE or span(edge) < needed:
                continue
            joins = (hops[edge.left] == _UNREACHED) != (hops[edge.right] == _UNREACHED)
            if joins and (grown > gates or borders(edge, last)):
                lot = roll(land, 0.0, 2.0 if lanes and borders(edge, 0) else 1.0)
                chosen, best = (index, lot) if lot > best else (chosen, best)
        if chosen < 0:
            return 0
        edge = edges[chosen]
        last = edge.left if hops[edge.left] == _UNREACHED else edge.right
        hops[last] = min(hops[edge.left], hops[edge.right]) + 1
        roles[1] = last if grown == gates else roles[1]
        _open(land, edges, style, chosen)
    if roles[1] < lanes:
        return 0

    # Further gates make loops, but no shorter way by their count.
    for _ in range(_TRIES * lanes // 3):
        index = pick(land, 0, land.edges - 1)
        edge = edges[index]
        if min(edge.left, edge.right) != OUTSIDE and span(edge) >= needed:
            is_new = abs(hops[edge.left] - hops[edge.right]) <= 1
            for other in edges[: land.edges]:
                both = borders(other, edge.left) and borders(other, edge.right)
                is_new &= not (both and other.kind == GATE)
            if is_new:
                _open(land, edges, style, index)

    count, wanted = 2, 1 + pick(land, style.least_starts, style.most_starts)
    for _ in range(_TRIES * _TRIES):
        plot = pick(land, lanes, land.plots - 1)
        is_new = count < wanted and hops[plot] <= gates
        for taken in roles[:count]:
            is_new &= plot != taken
        if is_new:
            roles[count], count = plot, count + 1
    return count if count == wanted else 0


@on_demand
def _open(land: Record, edges: Array, style: Record, index: int) -> None:
    width = roll(land, style.least_gate_width, style.most_gate_width) / style.size
    whole = span(edges[index])
    before = roll(land, _BESIDE_A_GATE, whole - width - _BESIDE_A_GATE)
    split(land, edges, index, before / whole, 0.0)
    split(land, edges, land.edges - 1, width / (whole - before), 0.0)
    edges[land.edges - 2].kind = GATE


@inline
def _add_features(land: Record, edges: Array, style: Record) -> None:
    """Set down ponds and buildings, each with room to drive a flock all round it."""
    paddocks, wanted = land.plots, pick(land, style.least_features, style.most_features)
    for _ in range(_TRIES * _TRIES):
        if land.plots == paddocks + wanted:
            break
        plot, radius = pick(land, 0, paddocks - 1), roll(land, 0.45, 1.1)
        area, x, y = measure(land, edges, plot)
        x, y = (
            x + roll(land, -0.4, 0.4) * math.sqrt(area),
            y + roll(land, -0.4, 0.4) * math.sqrt(area),
        )
        if room_at(land, edges, plot, x, y) < radius + _ROUND_A_FEATURE:
            continue
        is_pond = roll(land, 0.0, 1.0) < 0.5
        corners, squash = _SHORE_EDGES if is_pond else 4, roll(land, 0.5, 0.9)
        cos, sin = cos_sin(roll(land, 0.0, 1.0))
        first_x = first_y = last_x = last_y = 0.0
        for corner in range(corners + 1):
            dx, dy = cos_sin((corner + 0.5) / corners)
            out = radius * (roll(land, 0.8, 1.0) if is_pond else 0.8)
            dx, dy = rotate(out * dx, squash * out * dy, cos, sin)
            next_x, next_y = (x + dx, y + dy) if corner < corners else (first_x, first_y)
            if corner:
                ends = last_x, last_y, next_x, next_y
                add_edge(land, edges, ends, land.plots, plot, _SHORE if is_pond else _BUILDING)
            else:
                first_x, first_y = next_x, next_y
            last_x, last_y = next_x, next_y
        land.plots += 1
