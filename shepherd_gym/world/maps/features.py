"""The features of a farm, in longitude and latitude, from the layers of any format."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from shepherd_gym.world.maps import tags as tagging
from shepherd_gym.world.maps.layers import DEGREES, Geometry, Layer, Record

_SHAPES = ("point", "line", "polygon")


class Feature(NamedTuple):
    kind: str
    geometry: Geometry
    """Points, lines or polygons, as one multi-part geometry."""
    name: str = ""
    role: str = ""
    width: float | None = None
    optional: bool = False
    """Whether a gate may lack its fence, as most of OpenStreetMap's do."""


def features_of(layers: list[Layer], notes: list[str]) -> list[Feature]:
    features: list[Feature] = []
    left_out: Counter[str] = Counter()
    for layer in layers:
        found = []
        for number, record in enumerate(layer.records, 1):
            tags = tagging.tags_of(record.properties)
            name = tagging.name_of(tags)
            try:
                own = list(_features_in(record, tags, name))
            except ValueError as error:
                label = repr(name[:60]) if name else number
                raise ValueError(f"Feature {label}: {error}") from None
            found += [each for each in own if each.kind != tagging.IGNORE]
            if not own:
                left_out["empty"] += 1
            elif own[0].kind == tagging.IGNORE:
                shape = _SHAPES[shapely.get_dimensions(own[0].geometry)]
                left_out[f"{shape} {name[:40]!r}" if name else f"unnamed {shape}"] += 1
        if found:
            shapes = _in_degrees([each.geometry for each in found], layer.crs, notes)
            features += [each._replace(geometry=s) for each, s in zip(found, shapes, strict=True)]
    if left_out:
        some = [what if n == 1 else f"{what} ({n})" for what, n in left_out.most_common(8)]
        more = ", and more" if len(left_out) > len(some) else ""
        notes.append(f"Features left out: {', '.join(some)}{more}.")
    return _without_labels(features)


def _features_in(record: Record, tags: tagging.Tags, name: str) -> Iterator[Feature]:
    parts = single_parts(record.geometry)
    if not len(parts):
        return
    # Exporters put a point beside a polygon to carry its label.
    dimension = shapely.get_dimensions(parts).max()
    parts = parts[shapely.get_dimensions(parts) == dimension]
    if dimension == 1 and shapely.is_closed(parts).all() and _means_an_area(tags):
        parts, dimension = [shapely.Polygon(shapely.get_coordinates(p)) for p in parts], 2
    whole = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)[dimension](parts)
    for kind in tagging.kinds_of(tags, record.groups, dimension):
        if kind == "gate":
            width, optional = tagging.width_of(tags), tagging.is_from_osm(tags)
            yield Feature(kind, whole, name, width=width, optional=optional)
        else:
            yield Feature(kind, whole, name, tagging.role_of(tags) if kind == "paddock" else "")


def _means_an_area(tags: tagging.Tags) -> bool:
    return tags.get("kind", "").lower() in ("paddock", "water", "building") or "role" in tags


def single_parts(geometry: Geometry) -> Geometry:
    """The points, lines and polygons in a geometry or an array of them, but for empty ones."""
    parts = shapely.get_parts(geometry)
    while (shapely.get_type_id(parts) > 3).any():
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_empty(parts)]


def _without_labels(features: list[Feature]) -> list[Feature]:
    """A point that bears a paddock's name, well inside it, is its label and no gate."""
    paddocks = {each.name: each.geometry for each in features if each.kind == "paddock"}

    def is_label(each: Feature) -> bool:
        if not (each.kind == "gate" and each.name and each.name in paddocks):
            return False
        paddock = shapely.make_valid(paddocks[each.name])
        return bool(paddock.buffer(-0.1 * paddock.area**0.5).contains(each.geometry))

    return [each for each in features if not is_label(each)]


def _in_degrees(geometries: list[Geometry], crs: str | None, notes: list[str]) -> Geometry:
    given = shapely.get_coordinates(geometries)
    try:
        system = pyproj.CRS(crs) if crs else None
        # A GeoPackage without a system says that its own is "undefined".
        if system and "undefined" not in system.name.lower():
            if not (system.is_geographic or system.is_projected):
                raise pyproj.exceptions.CRSError("not on the Earth")
            change = pyproj.Transformer.from_crs(system, DEGREES, always_xy=True).transform
            geometries = shapely.transform(geometries, change, interleaved=False)
        elif np.ptp(given, axis=0).max() < 1:
            notes.append("No coordinate system is given, so it is taken as longitude and latitude.")
        else:
            raise ValueError(
                "The coordinate system cannot be told: the file gives none. Put a Shapefile's "
                ".prj beside it, or export the map again with its system set."
            )
    except pyproj.exceptions.ProjError:
        raise ValueError(
            f"The coordinate system cannot be told: {crs!r:.80} is no known system of the Earth."
        ) from None
    inside = (np.abs(shapely.get_coordinates(geometries)) <= (360, 90)).all(axis=1)
    if not inside.all():
        x, y = given[np.argmin(inside)]
        raise ValueError(
            f"The coordinate system cannot be told: ({x:.8g}, {y:.8g}) is no place in "
            f"{'longitude and latitude, in that order' if crs in (DEGREES, None) else crs[:80]}. "
            "Swap the two if they are the wrong way round, or export the map with its system set."
        )
    return geometries
