"""The position of each row: which columns hold it, and which values only stand in for one."""

import numpy as np
import pandas as pd

from shepherd_gym.analysis.options import ReadOptions
from shepherd_gym.analysis.tracks.columns import Column
from shepherd_gym.analysis.tracks.degrees import MAX_RANGE, project
from shepherd_gym.analysis.tracks.header import Pair
from shepherd_gym.analysis.tracks.steps import lengths, steps_of
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.analysis.tracks.text import refusal
from shepherd_gym.analysis.writing import COLUMNS
from shepherd_gym.compiler.jit import Array

_DEGREE = 111_200.0  # metres, at most
_MISFIT = 0.02
"""Two pairs of columns agree if they differ by less than this share of the tracks' size."""
_NINES = [99.0, 999.0, 999.9, 999.99, 999.999, 9999.0, 9999.9, 9999.99, 99999.0, 999999.0]
_STAND_INS = np.array([*_NINES, 32767, 32768, 65535, 2**31 - 1, 2**31])
_LEAP = 3
"""A stand-in lies this many of an animal's long steps from its track."""
_FAR = 5_000.0  # metres


def in_degrees(pair: Pair, options: ReadOptions) -> bool:
    return pair[0].meaning == "longitude" or options.coordinates == "degrees"


def choose_pair(table: Table, animals: Array, options: ReadOptions) -> Pair:
    """The most trusted pair of columns that is filled, if the others show the same tracks."""
    pairs = table.header.pairs
    if options.coordinates:
        meant = "longitude" if options.coordinates == "degrees" else "x"
        pairs = [pair for pair in pairs if pair[0].meaning == meant] or pairs
    if len(pairs) > 1:
        pairs = [pair for pair in pairs if not table.blank(pair[0]).all()] or pairs
    first, *rivals = pairs
    for rival in rivals:
        # Pixels, or numbers with no unit, are no rival to a length under the same title.
        raw = rival[0].name == first[0].name and (rival[0].counts_pixels or not rival[0].unit)
        if not raw and not _agree(table, animals, first, rival):
            titles = [f"{x.title!r} and {y.title!r}" for x, y in (first, rival)]
            choices = [f"{x.option()} {y.option()}" for x, y in (first, rival)]
            raise table.refusal(
                f"columns {titles[0]} give other tracks than {titles[1]}. "
                f"Choose with {choices[0]}, or with {choices[1]}.",
            )
    return first


def _agree(table: Table, animals: Array, first: Pair, rival: Pair) -> bool:
    """Whether turning, mirroring and shifting lays one pair's points on the other's."""
    (ours, our_grain), (theirs, their_grain) = (_rough_metres(table, p) for p in (first, rival))
    known = ~np.isnan(ours + theirs)
    if not known.any() or not steps_of(animals[known], theirs[known])[1].any():
        return True  # the place of the field, or of an animal's home
    ours, theirs = ours[known] - ours[known].mean(), theirs[known] - theirs[known].mean()
    misfit = min(
        np.std(ours - other * np.exp(1j * np.angle(np.vdot(other, ours))))
        for other in (theirs, theirs.conj())
    )
    return bool(misfit <= _MISFIT * np.std(theirs) + (our_grain + their_grain) / 2)


def _rough_metres(table: Table, pair: Pair) -> tuple[Array, float]:
    """Positions as complex numbers, and how coarsely they were rounded."""
    points = np.stack([_signed(table, each, table.numbers_or_nan(each)) for each in pair], axis=1)
    points[_may_stand_in(points)] = np.nan
    known = points[~np.isnan(points).any(axis=1)]
    few = known[:1000]
    grain = next((10.0**-n for n in range(9) if (np.round(few, n) == few).all()), 0.0)
    if pair[0].meaning == "longitude" and len(known):
        points = project(points, np.quantile(known, 0.5, axis=0, method="lower"))
        points, grain = np.where(np.isinf(points), np.nan, points), grain * _DEGREE
    else:
        points, grain = points * [each.scale for each in pair], grain * pair[0].scale
    return points[:, 0] + 1j * points[:, 1], grain


def _signed(table: Table, column: Column, numbers: Array) -> Array:
    """Loggers give the hemisphere in a column of its own."""
    beside = {"longitude": "ew", "latitude": "ns"}.get(column.meaning)
    for letters in table.header.columns[beside][:1] if beside else ():
        codes, texts = table.texts(letters)
        negative = np.array([text[:1].upper() in ("W", "S") for text in texts])[codes]
        numbers = np.where(negative, -np.abs(numbers), numbers)
    return numbers


def read_points(table: Table, pair: Pair, options: ReadOptions) -> Array:
    """(rows, 2) metres or degrees, NaN where a row has no position."""
    points = np.stack([_signed(table, each, table.numbers(each)) for each in pair], axis=1)
    points = _middle_of_box(table, pair, points)
    infinite = np.isinf(points).any(axis=1).sum()
    table.note(f"Rows with an infinite position, taken as dropped fixes: {infinite:,}.", infinite)
    points[~np.isfinite(points).all(axis=1)] = np.nan
    if not in_degrees(pair, options):
        _check_one_zone(table, pair[0], points)
    return points


def _middle_of_box(table: Table, pair: Pair, points: Array) -> Array:
    """Detectors give a box round each animal, by its top left corner or by its middle."""
    widths, heights = table.header.columns["width"], table.header.columns["height"]
    if not widths or not heights:
        return points
    if pair[0].name.endswith("left"):
        sizes = np.stack([table.numbers(widths[0]), table.numbers(heights[0])], axis=1)
        middles: Array = points + sizes / 2
        return middles
    if pair[0].name == "x":
        table.note(
            f"Columns {pair[0].title!r} and {pair[1].title!r} were taken as the middle of each "
            "box. If they are its corner, title them bb_left and bb_top."
        )
    return points


def _check_one_zone(table: Table, x: Column, points: Array) -> None:
    for column in table.header.columns["utmzone"]:
        if column.name == "utmzone" or x.name.startswith(("utm", "easting")):
            codes, texts = table.texts(column)
            zones = pd.Series(texts).str.extract(r"^(\d\d?)\b|^(\d\d?)[A-Za-z]$").astype(float)
            numbers = np.where(np.isnan(points[:, 0]), np.nan, zones.max(axis=1).to_numpy()[codes])
            # Neighbouring zones count their eastings from lines hundreds of kilometres apart.
            if (
                not np.isnan(numbers).all()
                and np.nanmax(points[:, 0]) - np.nanmin(points[:, 0]) > _FAR
            ):
                table.refuse_any(
                    numbers > np.nanmin(numbers),
                    column,
                    "is another UTM zone than that of other rows. Project all rows in one zone, "
                    "or give longitude and latitude.",
                )


def _may_stand_in(points: Array) -> Array:
    x, y = points.T
    nines = np.isin(np.abs(x), _STAND_INS) | np.isin(np.abs(y), _STAND_INS)
    rows: Array = nines | ((x == y) & ((x == 0) | (x == -1)))
    return rows


def stand_ins(table: Table, animals: Array, times: Array, points: Array, degrees: bool) -> Array:
    """The rows whose 0, 0 or -9999 means "no fix": an animal may walk there, but not leap."""
    suspect = _may_stand_in(points) | (degrees & (points == 0).any(axis=1))
    real = ~suspect & ~np.isnan(points[:, 0])
    if not suspect.any() or not real.any():
        return np.zeros(len(points), bool)
    rows, steps = steps_of(animals[real], points[real], times[real])
    strides = pd.Series(lengths(steps)).replace(0, np.nan)
    own = strides.groupby(animals[real][rows]).quantile(0.95).reindex(range(animals.max() + 1))
    reach = _LEAP * np.fmax(own.to_numpy(), strides.quantile(0.95))

    order = np.lexsort((times, animals))
    order = order[(suspect | real)[order]]
    animal, point, odd = animals[order], points[order], suspect[order]
    same, step = np.diff(animal) == 0, lengths(np.diff(point, axis=0))
    edge = same & (odd[1:] != odd[:-1])
    run = np.append(0, np.cumsum(~same | edge))
    leap = edge & (step > np.nan_to_num(reach)[animal[1:]])

    def touching(pairs: Array) -> Array:
        return np.isin(run, np.append(run[1:][pairs], run[:-1][pairs]))

    middle = np.median(points[real], axis=0)
    size = np.quantile(lengths(points[real] - middle), 0.95)
    far = lengths(point - middle) > 3 * size + _FAR / (_DEGREE if degrees else 1)
    found = np.zeros(len(points), bool)
    found[order] = odd & (far | (touching(leap) & ~touching(edge & ~leap)))
    if found.any():
        x, y = points[found.argmax()]
        table.note(
            f"Rows with a stand-in such as ({x:g}, {y:g}), far off the animal's track, taken as "
            f"dropped fixes: {found.sum():,}."
        )
    return found


def to_metres(
    table: Table, pair: Pair, points: Array, options: ReadOptions
) -> tuple[Array, Array | None]:
    """The points in metres, and the longitude and latitude of (0, 0) if they were degrees."""
    x, y = pair
    if not in_degrees(pair, options):
        return points * _metres_in(table, pair, options), None
    table.refuse_any(np.abs(points[:, 0]) > 360, x, "is not a longitude in degrees.")
    table.refuse_any(np.abs(points[:, 1]) > 90, y, "is not a latitude in degrees.")
    # Values that occur, not means: a flock may straddle the 180th meridian.
    origin = np.nanquantile(points, 0.5, axis=0, method="lower")
    metres = project(points, origin)
    table.refuse_any(
        np.isinf(metres[:, 0]),
        x,
        f"belongs to a fix over {MAX_RANGE / 1000:g} km from the middle of the tracks. "
        "Empty it if it is false, leave its track out with --ignore, or project the file yourself.",
    )
    table.note(
        f"Degrees were projected to metres east and north of longitude {origin[0]:.6f}, "
        f"latitude {origin[1]:.6f}."
    )
    return metres, origin


def goal_in_metres(
    table: Table, pair: Pair, origin: Array | None, options: ReadOptions
) -> Array | None:
    if options.goal is None:
        return None
    goal = np.array(options.goal, np.float64)
    if origin is None:
        return goal * (_pixel(table, pair, options) or 1)
    if np.isinf(goal := project(goal, origin)).any():
        raise refusal(table.path, None, "the goal must be a longitude and latitude nearby.")
    return goal


def _pixel(table: Table, pair: Pair, options: ReadOptions) -> tuple[float, float] | None:
    """Metres across and up for each pixel, if the columns count pixels. Images count downwards."""
    x, size = pair[0], options.pixel_size
    # Options hold for every file, and a recorded simulation may be among them.
    recorded = tuple(table.header.written) == COLUMNS
    return (size, -size) if size and (x.counts_pixels or not (x.unit or recorded)) else None


def _metres_in(table: Table, pair: Pair, options: ReadOptions) -> tuple[float, float]:
    x, y = pair
    if pixel := _pixel(table, pair, options):
        table.note(f"Positions were read as pixels of {pixel[0]:g} m, with y counting downwards.")
        return pixel
    if x.counts_pixels or y.counts_pixels:
        raise table.refusal(f"column {x.title!r} counts pixels. Set --pixel-size, in metres.")
    if not x.unit and options.pixel_size:
        table.note(
            "Positions were taken as metres, as this header says. If they are pixels, set "
            f"{x.option('x_px')} {y.option('y_px')}."
        )
    elif not x.unit and (options.frame_rate or table.header.titles != table.header.written):
        table.note("Positions were taken as metres. If they are pixels, set --pixel-size.")
    return x.scale, y.scale
