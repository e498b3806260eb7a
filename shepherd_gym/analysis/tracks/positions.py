"""Positions: the choice of their columns, their units, and the placeholders among them."""

import re

import numpy as np
import pandas as pd
from numpy.linalg import norm

from shepherd_gym.analysis.tracks.differences import diff_by_animal
from shepherd_gym.analysis.tracks.header import Pair
from shepherd_gym.analysis.tracks.projection import project
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.analysis.writing import COLUMNS
from shepherd_gym.compiler.jit import Array

_DEGREE = 111_200.0  # metres, at most
_MISFIT = 0.02
"""Two pairs of columns agree if they differ by less than this share of the tracks' size."""
_NINES = [99.0, 999.0, 999.9, 999.99, 999.999, 9999.0, 9999.9, 9999.99, 99999.0, 999999.0]
_PLACEHOLDERS = np.array([*_NINES, 32767, 32768, 65535, 2**31 - 1, 2**31])
_JUMP = 3
"""A placeholder lies this many of an animal's long steps from its track."""
_FAR = 5_000.0  # metres
_ZONE = re.compile(r"^\d\d?(?=\b|[A-Za-z]$)")


def in_degrees(table: Table, pair: Pair) -> bool:
    return pair[0].meaning == "longitude" or table.options.coordinates == "degrees"


def choose_pair(table: Table, animals: Array) -> Pair:
    """The most trusted pair of columns that is filled, if the others show the same tracks."""
    pairs = table.header.pairs
    if table.options.coordinates:
        meant = "longitude" if table.options.coordinates == "degrees" else "x"
        pairs = [pair for pair in pairs if pair[0].meaning == meant] or pairs
    first, *others = [pair for pair in pairs if not table.blank(pair[0]).all()] or pairs
    for other in others:
        # Pixels, or numbers with no unit, are no alternative to a length under the same title.
        raw = other[0].name == first[0].name and (other[0].counts_pixels or not other[0].unit)
        if not raw and not _agree(table, animals, first, other):
            ours, theirs = (f"{x.option()} {y.option()}" for x, y in (first, other))
            cause = f"two pairs of columns give different tracks. Choose {ours}, or {theirs}."
            raise table.error(cause)
    return first


def _agree(table: Table, animals: Array, first: Pair, other: Pair) -> bool:
    """Whether turning, mirroring and shifting lays one pair's points on the other's."""
    (ours, our_grain), (theirs, their_grain) = (_rough_metres(table, p) for p in (first, other))
    known = ~np.isnan(ours + theirs)
    if not known.any() or not diff_by_animal(animals[known], theirs[known])[1].any():
        return True  # the place of the field, or of an animal's home
    ours, theirs = ours[known] - ours[known].mean(), theirs[known] - theirs[known].mean()
    misfit = min(
        np.std(ours - each * np.exp(1j * np.angle(np.vdot(each, ours))))
        for each in (theirs, theirs.conj())
    )
    return bool(misfit <= _MISFIT * np.std(theirs) + (our_grain + their_grain) / 2)


def _rough_metres(table: Table, pair: Pair) -> tuple[Array, float]:
    """Positions as complex numbers, and how coarsely they were rounded."""
    points = np.stack([table.numbers_or_nan(each) for each in pair], axis=1)
    points[_may_be_placeholder(points)] = np.nan
    known = points[~np.isnan(points).any(axis=1)]
    few = known[:1000]
    grain = next((10.0**-n for n in range(9) if (np.round(few, n) == few).all()), 0.0)
    if pair[0].meaning == "longitude" and len(known):
        points = project(points, np.quantile(known, 0.5, axis=0, method="lower"))
        points, grain = np.where(np.isinf(points), np.nan, points), grain * _DEGREE
    else:
        points, grain = points * [each.scale for each in pair], grain * pair[0].scale
    return points[:, 0] + 1j * points[:, 1], grain


def read_points(table: Table, pair: Pair) -> Array:
    """(rows, 2) metres or degrees, NaN where a row has no position."""
    points = np.stack([table.numbers(each) for each in pair], axis=1)
    # Detectors give a box round each animal, by its top left corner or by its middle.
    box = table.header.columns["width"][:1] + table.header.columns["height"][:1]
    if len(box) == 2 and pair[0].name.endswith("left"):
        sizes = np.stack([table.numbers(each) for each in box], axis=1)
        points += np.where((sizes < 0) & _may_be_placeholder(points)[:, np.newaxis], 0, sizes) / 2
    elif len(box) == 2 and pair[0].name == "x":
        table.note(
            f"Columns {pair[0].title!r} and {pair[1].title!r} were taken as the middle of each "
            "box. If they are its corner, title them bb_left and bb_top."
        )
    table.note_count("Rows with an infinite position, dropped", np.isinf(points).any(axis=1))
    points[~np.isfinite(points).all(axis=1)] = np.nan
    # Neighbouring UTM zones count their eastings from lines hundreds of kilometres apart.
    x = points[:, 0]
    wide = np.fmax.reduce(x) - np.fmin.reduce(x) > _FAR and not in_degrees(table, pair)
    for column in table.header.columns["utmzone"] if wide else ():
        if column.name == "utmzone" or pair[0].name.startswith(("utm", "easting")):
            zones = table.map(column, lambda text: float([*_ZONE.findall(text), "nan"][0]))
            zones[np.isnan(x)] = np.nan
            cause = "is another UTM zone than that of other rows. Use one zone, or degrees."
            table.refuse_any(zones > np.fmin.reduce(zones), column, cause)
    return points


def _may_be_placeholder(points: Array) -> Array:
    x, y = points.T
    nines = np.isin(np.abs(x), _PLACEHOLDERS) | np.isin(np.abs(y), _PLACEHOLDERS)
    return np.asarray(nines | ((x == y) & ((x == 0) | (x == -1))))


def placeholders(
    table: Table, pair: Pair, animals: Array, times: Array, points: Array, is_dog: Array
) -> Array:
    """The rows whose 0, 0 or -9999 means "no fix"."""
    degrees = in_degrees(table, pair)
    suspect = _may_be_placeholder(points) | (degrees & (points == 0).any(axis=1))
    real = ~suspect & ~np.isnan(points[:, 0])
    padded = suspect & (points[:, 0] == points[:, 1])
    # No animal has its middle in the very corner of a picture, or outside it, time and again.
    found: Array = padded & (points[:, 0] <= 0) & _in_pixels(table, pair)
    found &= np.bincount(animals, found)[animals] > 1
    if suspect.any() and real.any():
        found |= _off_track(animals, times, points, suspect, real, degrees)
        # Nor does a tracked sheep keep to one point throughout, while the flock moves.
        moves = diff_by_animal(animals[real], points[real], times[real])[1].any(axis=1)
        if 2 * moves.sum() > moves.size and tuple(table.header.written) != COLUMNS:
            found |= padded & ~is_dog & ~np.isin(animals, animals[real])
    table.note_count("Rows at a placeholder such as (0, 0) or (-1, -1), dropped", found)
    if (kept := padded & ~found).sum() > 2:
        table.note_count("Rows at what may be a placeholder, such as (0, 0), which were kept", kept)
    return found


def _off_track(
    animals: Array, times: Array, points: Array, suspect: Array, real: Array, degrees: bool
) -> Array:
    """The suspect rows that an animal would have to leap to: it may walk there."""
    rows, steps = diff_by_animal(animals[real], points[real], times[real])
    strides = pd.Series(norm(steps, axis=1)).replace(0, np.nan)
    own = strides.groupby(animals[real][rows]).quantile(0.95).reindex(range(animals.max() + 1))
    reach = _JUMP * np.fmax(own.to_numpy(), strides.quantile(0.95))

    order = np.lexsort((times, animals))
    order = order[(suspect | real)[order]]
    animal, point, odd = animals[order], points[order], suspect[order]
    same, step = np.diff(animal) == 0, norm(np.diff(point, axis=0), axis=1)
    edge = same & (odd[1:] != odd[:-1])
    run = np.append(0, np.cumsum(~same | edge))
    leap = edge & (step > np.nan_to_num(reach)[animal[1:]])

    def touching(pairs: Array) -> Array:
        return np.isin(run, np.append(run[1:][pairs], run[:-1][pairs]))

    middle = np.median(points[real], axis=0)
    size = np.quantile(norm(points[real] - middle, axis=1), 0.95)
    far = norm(point - middle, axis=1) > 3 * size + _FAR / (_DEGREE if degrees else 1)
    found = np.zeros(len(points), bool)
    found[order] = odd & (far | (touching(leap) & ~touching(edge & ~leap)))
    return found


def to_metres(table: Table, pair: Pair, points: Array) -> tuple[Array, Array | None]:
    """The points and the goal in metres. Degrees too far from the rest become infinite."""
    goal = None if table.options.goal is None else np.array(table.options.goal, np.float64)
    if not in_degrees(table, pair):
        pixel, direction = _pixel_size(table, pair), [1, _y_direction(table, pair)]
        scale = np.multiply(pixel or [each.scale for each in pair], direction)
        return points * scale, None if goal is None else goal * (pixel or 1) * direction
    table.refuse_any(np.abs(points[:, 0]) > 360, pair[0], "is not a longitude in degrees.")
    table.refuse_any(np.abs(points[:, 1]) > 90, pair[1], "is not a latitude in degrees.")
    table.used.add("projection")
    # Values that occur, not means: a flock may straddle the 180th meridian.
    origin = np.nanquantile(points, 0.5, axis=0, method="lower")
    table.note(
        f"Degrees were projected to metres east and north of longitude {origin[0]:.6f}, "
        f"latitude {origin[1]:.6f}."
    )
    if goal is not None and np.isinf(goal := project(goal, origin)).any():
        raise table.error("the goal must be a longitude and latitude nearby.")
    return project(points, origin), goal


def _in_pixels(table: Table, pair: Pair) -> bool:
    # Options hold for every file, and a recorded simulation may be among them.
    bare = not (pair[0].unit or tuple(table.header.written) == COLUMNS or in_degrees(table, pair))
    return pair[0].counts_pixels or bool(bare and table.options.pixel_size)


def _pixel_size(table: Table, pair: Pair) -> float | None:
    """Metres in a pixel, if the columns count pixels. Units that are in doubt are asked for."""
    (x, y), size, pixels = pair, table.options.pixel_size, _in_pixels(table, pair)
    if y.unit and y.counts_pixels != pixels:
        raise table.error(f"only one of columns {x.title!r} and {y.title!r} counts pixels.")
    if pixels:
        if not size:
            raise table.error(f"column {x.title!r} counts pixels. Set --pixel-size, in metres.")
        table.used.add("pixel_size")
        table.note(f"Positions were read as pixels of {size:g} m.")
        return size
    if unit := x.hinted_unit or y.hinted_unit:
        choices = [f"{x.option('x_' + each)} {y.option('y_' + each)}" for each in (unit, "m")]
        raise table.error(f"a title speaks of {unit}. Set {choices[0]}, or {choices[1]}.")
    if x.scale != y.scale:
        table.note(f"x was read in {x.unit or 'm'} but y in {y.unit or 'm'}. --column sets units.")
    elif not x.unit and (size or _from_video(table) or table.header.animals):
        cure = f"{x.option('x_px')} {y.option('y_px')}" if size else "--pixel-size"
        table.note(f"Positions were taken as metres. If they are pixels, set {cure}.")
    return None


def _from_video(table: Table) -> bool:
    return bool(table.header.columns["frame"] or table.used & {"frame_rate", "body_part"})


def _y_direction(table: Table, pair: Pair) -> int:
    """-1 where y counts down a picture, as pixels do and TRex's centimetres too."""
    is_trex = any(re.search("#[wp]?centroid", title) for title in table.header.written)
    way = table.options.y_axis or ("down" if is_trex or _in_pixels(table, pair) else "up")
    table.used.add("y_axis")
    if way == "down":
        table.note("Positions were read with y counting downwards (unless --y-axis up).")
    elif _from_video(table) and not table.options.y_axis:
        table.note("y was taken to point up. If it runs down a picture, set --y-axis down.")
    return -1 if way == "down" else 1
