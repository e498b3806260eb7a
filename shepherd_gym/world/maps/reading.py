"""From the keywords that name a map and a move to a `FarmMap`. Each is worked out once."""

import contextlib
import functools
import json
import numbers
import os
import reprlib
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from shepherd_gym.core.checks import printable, require_extra
from shepherd_gym.core.limits import MAX_MAP_FEATURES
from shepherd_gym.core.plain import plain
from shepherd_gym.world.farm_map import FarmMap
from shepherd_gym.world.maps.files import check_size, read_files
from shepherd_gym.world.maps.plane import Place, Point
from shepherd_gym.world.maps.tags import as_text

if TYPE_CHECKING:
    from shepherd_gym.world.maps.survey import Survey

_POINT = "[longitude, latitude]"


def read_map(
    source: Any, from_paddock: Any = None, to_paddock: Any = None, gates: Any = None
) -> FarmMap:
    """The farm in a file or a GeoJSON dict, in metres, with the move that is to be made on it."""
    starts = _as_lists(from_paddock)
    if not (isinstance(starts, list) and starts) or _is_point(starts):
        starts = [] if starts is None else [starts]
    sources = [_place("from_paddock", each) for each in starts]
    target = None if to_paddock is None else _place("to_paddock", _as_lists(to_paddock))
    survey = survey_map(source, gates)
    with _naming(source):
        farm = _farm(survey, *survey.move(sources, target))
    for warning in survey.warnings:
        warnings.warn(warning, stacklevel=2)
    return farm


def survey_map(source: Any, gates: Any = None) -> "Survey":
    require_extra("maps", "pyogrio", "pyproj", "shapely")
    points = [] if gates is None else _as_lists(gates)
    if not (isinstance(points, list) and all(map(_is_point, points))):
        raise ValueError(f"gates must be a list of {_POINT} points, not {reprlib.repr(gates)}.")
    if len(points) > MAX_MAP_FEATURES:
        raise ValueError(f"There may be {MAX_MAP_FEATURES:,} gates, not {len(points):,}.")
    marks = tuple(_point("A point of gates", each) for each in points)
    if isinstance(source, str | os.PathLike):
        files = read_files(os.fspath(source))
    elif isinstance(source, Mapping):
        files = {"map": json.dumps(plain(source), default=_listed, skipkeys=True).encode()}
        check_size(len(files["map"]))
    else:
        raise ValueError(
            f"map must be a file's path or a GeoJSON dict, not {reprlib.repr(source)}."
        )
    with _naming(source):
        return _survey(tuple(files.items()), marks)


@functools.lru_cache(maxsize=4)  # each flock of an env asks, and so does each work item
def _survey(files: tuple[tuple[str, bytes], ...], gates: tuple[Point, ...]) -> "Survey":
    from shepherd_gym.world.maps.features import features_of
    from shepherd_gym.world.maps.formats import read_layers
    from shepherd_gym.world.maps.layers import Tally
    from shepherd_gym.world.maps.survey import Survey

    tally = Tally()
    try:
        features = features_of(read_layers(dict(files), tally), tally.notes)
    except RecursionError:
        raise ValueError("Its parts are nested too deeply.") from None
    return Survey(features, gates, list(dict.fromkeys(tally.notes)))


@functools.lru_cache(maxsize=16)
def _farm(survey: "Survey", starts: tuple[int, ...], target: int) -> FarmMap:
    return survey.farm(starts, target)


@contextlib.contextmanager
def _naming(source: Any) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        name = "map" if isinstance(source, Mapping) else os.fspath(source)
        raise ValueError(printable(f"{name}: {error}")) from None


def _listed(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else str(value)


def _as_lists(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray) else plain(value)
    return list(map(_as_lists, value)) if isinstance(value, list | tuple) else value


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_point(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and all(map(_is_number, value))


def _point(what: str, value: list[float]) -> Point:
    if not (abs(value[0]) <= 360 and abs(value[1]) <= 90):
        raise ValueError(f"{what} must be {_POINT}, in that order and in degrees, not {value}.")
    return float(value[0]), float(value[1])


def _place(keyword: str, value: Any) -> Place:
    if _is_point(value):
        return _point(keyword, value)
    if (isinstance(value, str) or _is_number(value)) and (name := as_text(value)):
        return name
    raise ValueError(
        f"{keyword} must be a paddock's name or a {_POINT} in it, not {reprlib.repr(value)}."
    )
