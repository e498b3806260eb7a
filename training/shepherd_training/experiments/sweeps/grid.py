"""The grid that `--sweep` options span."""

import contextlib
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from shepherd_gym.core.parsing import parse_values
from shepherd_training.tasks.values import describe, format_value

MAX_POINTS = 10_000

Grid = Mapping[str, list[Any]]
Point = Mapping[str, Any]
"""A value for each name of a grid."""


def parse_grid(texts: Iterable[str], fixed: Collection[str] = ()) -> Grid:
    """`NAME=a,b,c` texts as a grid. The `fixed` names have a value already."""
    grid: dict[str, list[Any]] = {}
    for text in texts:
        name, equals, listed = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise ValueError(f"A sweep must read NAME=a,b,c, not {text!r:.80}.")
        if name in grid or name in fixed:
            raise ValueError(f"{name} is given twice: put all its values in one --sweep.")
        grid[name] = parse_values(listed)
        if len(set(map(format_value, grid[name]))) < len(grid[name]):
            raise ValueError(f"The sweep {text!r:.80} has a value twice.")
    if (size := math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise ValueError(f"A sweep may have {MAX_POINTS:,} points, not {size:,}.")
    return grid


def points(grid: Grid) -> list[Point]:
    """Every combination, the last name changing fastest. An empty grid has one empty point."""
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


@contextlib.contextmanager
def errors_at(point: Point) -> Iterator[None]:
    """Name the point in a refusal."""
    try:
        yield
    except ValueError as error:
        if not point:
            raise
        raise ValueError(f"At {describe(point)}: {error}") from None
