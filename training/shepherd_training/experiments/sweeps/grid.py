"""The grid that `--sweep` options span."""

import contextlib
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from shepherd_gym.core.parsing import parse_values
from shepherd_training.tasks.values import describe, format_value

MAX_POINTS = 10_000
_TWICE = "{} is given twice: put all its values in one --sweep."

Grid = Mapping[str, list[Any]]
Point = Mapping[str, Any]
"""A value for each name of a grid."""


def parse_grid(texts: Iterable[str]) -> Grid:
    """`NAME=a,b,c` texts as a grid, for `check_grid`."""
    grid: dict[str, list[Any]] = {}
    for text in texts:
        name, equals, listed = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise ValueError(f"A sweep must read NAME=a,b,c, not {text!r:.80}.")
        if name in grid:
            raise ValueError(_TWICE.format(name))
        grid[name] = parse_values(listed)
    return grid


def check_grid(sweep: Mapping[str, Any], fixed: Collection[str]) -> Grid:
    """The sweep with lists for values. The `fixed` names have a value already."""
    grid = {}
    for name, values in sweep.items():
        if name in fixed:
            raise ValueError(_TWICE.format(name))
        if (
            isinstance(values, str | Mapping)
            or not isinstance(values, Collection)
            or not len(values)
        ):
            raise ValueError(f"A sweep lists the values of {name}, and {values!r:.60} lists none.")
        grid[name] = values.tolist() if isinstance(values, np.ndarray) else list(values)
        if len(set(map(format_value, grid[name]))) < len(grid[name]):
            raise ValueError(f"The sweep of {name} has a value twice.")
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
