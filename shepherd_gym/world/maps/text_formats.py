"""GeoJSON and KML. GDAL is not given these: it fetches what they link to, and it picks its
driver by a file's content, so that any text could make it open other files."""

import contextlib
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from shapely.errors import ShapelyError

from shepherd_gym.compiler.jit import Array
from shepherd_gym.world.maps.layers import DEGREES, Geometry, Layer, Record, Tally

_DECLARATION = re.compile(r"<\?xml[^>]*>")
_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["']([\w-]+)""")
_CRS_CODE = re.compile(r"\b(EPSG|ESRI)\b.*?(\d+)$", re.IGNORECASE)
_MOST_TAGS = 100
"""Far more objects or XML tags than an average feature has."""
_DEPTHS = {"point": 0, "linestring": 1, "polygon": 2}
"""How many lists lie round a position."""


def decoded(content: bytes) -> str:
    """Unicode of any width, or else what an XML file declares, or else Windows-1252."""
    declared = _ENCODING.match(content)
    for encoding in (json.detect_encoding(content), declared[1].decode() if declared else "utf-8"):
        with contextlib.suppress(UnicodeError, LookupError):
            return content.decode(encoding).strip()
    return content.decode("cp1252", "replace").strip()


def parse_json(text: str) -> Any:
    Tally().add(text.count("{") // _MOST_TAGS, text.count("[") // 3)  # parsing would take long
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"This is not valid JSON: {error}.") from None


def read_geojson(document: Any, name: str, tally: Tally) -> Layer:
    kind = _type_of(document)
    items = document.get("features") if kind == "featurecollection" else [document]
    known = kind.removeprefix("multi") in ("feature", "geometrycollection", *_DEPTHS)
    if not isinstance(items, list | tuple) or not (known or kind == "featurecollection"):
        raise ValueError("This is not GeoJSON, which is a FeatureCollection, Feature or geometry.")
    tally.add(features=len(items))
    records = []
    for number, item in enumerate(items, 1):
        try:
            geometry = item.get("geometry") if _type_of(item) == "feature" else item
            properties = dict(item.get("properties") or {})
            if "id" in item:
                properties.setdefault("id", item["id"])
            groups = (str(document.get("name") or name),)
            records.append(Record(_from_geojson(geometry), properties, groups))
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
            raise ValueError(f"Feature {number} is not valid GeoJSON: {error}.") from None
        tally.add(vertices=shapely.get_num_coordinates(records[-1].geometry))
    return Layer(records, _crs_of(document.get("crs")))


def _type_of(value: Any) -> str:
    return str(value.get("type")).lower() if isinstance(value, Mapping) else ""


def _crs_of(crs: Any) -> str:
    """Only a code is taken, for PROJ opens the files that other forms name."""
    if crs is None:
        return DEGREES
    given = crs.get("properties") if isinstance(crs, Mapping) else {"name": crs}
    if isinstance(given, Mapping):
        name = str(given.get("name") or f"EPSG:{given.get('code')}").strip()[:200]
        if name.upper().endswith(("CRS84", "CRS:84")):
            return DEGREES
        if code := _CRS_CODE.search(name):
            return f"{code[1].upper()}:{code[2]}"
    raise ValueError(
        f"The coordinate system cannot be told from the crs {crs!r:.120}. "
        "It must name an EPSG code, and no link is followed."
    )


def _from_geojson(geometry: Any) -> Geometry:
    kind = _type_of(geometry)
    if kind == "geometrycollection":
        return shapely.GeometryCollection([_from_geojson(each) for each in geometry["geometries"]])
    if geometry is not None and kind.removeprefix("multi") not in _DEPTHS:
        raise ValueError(f"{geometry!r:.60} is no geometry")
    if geometry is None or geometry["coordinates"] is None:
        return shapely.GeometryCollection()
    parts = geometry["coordinates"] if kind.startswith("multi") else [geometry["coordinates"]]
    depth = _DEPTHS[kind.removeprefix("multi")]
    nested = (
        [[part]] if depth == 0 else [part] if depth == 1 else part for part in parts if len(part)
    )
    return shapely.GeometryCollection(
        [_shape(depth, [_positions(run) for run in runs]) for runs in nested]
    )


def _positions(run: Any) -> Array:
    """(positions, 2), without the altitudes that some or all of them have."""
    if any(isinstance(each, str) or len(each) < 2 for each in run):
        raise ValueError("a position needs two numbers")
    positions = np.array([each[:2] for each in run], np.float64).reshape(len(run), 2)
    if not np.isfinite(positions).all():
        raise ValueError("a coordinate is not a finite number")
    return positions


def _shape(dimension: int, runs: list[Array]) -> Geometry:
    """A point, line or polygon. A ring need not be closed, and too few positions make nothing."""
    if not runs or len(runs[0]) <= dimension:
        return shapely.GeometryCollection()
    if dimension == 2:
        return shapely.Polygon(runs[0], [hole for hole in runs[1:] if len(hole) > 2])
    return shapely.LineString(runs[0]) if dimension else shapely.Point(runs[0][0])


def parse_xml(text: str) -> Element:
    """The tree, with its tags in lower case and without their namespaces."""
    if "<!ENTITY" in text:
        raise ValueError("The XML defines entities, which a map has no need of.")
    Tally().add(text.count("<") // _MOST_TAGS)  # parsing would take long
    text = _DECLARATION.sub("", text, count=1)
    # Google Earth forgives a prefix that was never declared, so exporters leave them out.
    text = re.sub(r"(</?)[\w.-]{1,40}:(?=\w)|\sxsi:schemaLocation=\"[^\"<]*\"", r"\1", text)
    try:
        root = ElementTree.fromstring(text.lstrip(" "))
    except ElementTree.ParseError as error:
        raise ValueError(f"This is not valid XML: {error}.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def read_kml(root: Element, tally: Tally) -> Layer:
    if root.find(".//networklink") is not None:
        tally.notes.append("The KML has network links, which are not followed.")
    records: list[Record] = []
    for placemark, folders in _placemarks(root, ()):
        tally.add(features=1)
        Tally().add(
            vertices=sum((run.text or "").count(",") for run in placemark.iter("coordinates")) // 2
        )
        properties = {
            data.get("name", ""): data.findtext("value") if data.tag == "data" else data.text
            for data in placemark.iter()
            if data.tag in ("data", "simpledata")
        }
        if name := placemark.findtext("name", "").strip():
            properties = {"name": name} | {k: v for k, v in properties.items() if k != "name"}
        try:
            geometry = shapely.GeometryCollection(list(_from_kml(placemark)))
        except (ValueError, ShapelyError) as error:
            label = repr(name[:60]) if name else len(records) + 1
            raise ValueError(f"The placemark {label} has bad coordinates: {error}.") from None
        tally.add(vertices=shapely.get_num_coordinates(geometry))
        records.append(Record(geometry, properties, folders))
    return Layer(records, DEGREES)


def _placemarks(
    parent: Element, folders: tuple[str, ...]
) -> Iterator[tuple[Element, tuple[str, ...]]]:
    for child in parent:
        if child.tag == "placemark":
            yield child, folders
        elif child.tag in ("folder", "document"):
            yield from _placemarks(child, (child.findtext("name", ""), *folders))


def _from_kml(parent: Element) -> Iterator[Geometry]:
    for child in parent:
        if child.tag == "multigeometry":
            yield from _from_kml(child)
        elif child.tag == "polygon":
            rings = [f"{side}boundaryis//coordinates" for side in ("outer", "inner")]
            yield _shape(2, [_tuples(each) for ring in rings for each in child.iterfind(ring)])
        elif child.tag in ("point", "linestring", "linearring"):
            runs = [_tuples(each) for each in child.iterfind("coordinates")]
            yield _shape(int(child.tag != "point"), runs)


def _tuples(coordinates: Element) -> Array:
    text = " ".join((coordinates.text or "").split()).replace(" ,", ",").replace(", ", ",")
    tuples = [each.split(",") for each in text.split()]
    if any(len(each) > 3 for each in tuples):
        raise ValueError("each must read longitude,latitude or longitude,latitude,altitude")
    return _positions(tuples)
