"""From a map's files to its layers. GDAL gets only a checked copy, in a folder of its own."""

import contextlib
import re
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

import shapely

from shepherd_gym.core.limits import MAX_MAP_FEATURES, MAX_MAP_FILES
from shepherd_gym.world.maps.files import FORMATS, SHAPEFILE, SQLITE, Files, unpacked
from shepherd_gym.world.maps.layers import Layer, Record, Tally
from shepherd_gym.world.maps.text_formats import (
    decoded,
    parse_json,
    parse_xml,
    read_geojson,
    read_kml,
)

_SHAPES = b"\0\0\x27\x0a"
_OSM_TAGS = {"osm", "node", "way", "relation", "nd", "member", "tag"}


def read_layers(files: Files, tally: Tally) -> list[Layer]:
    """A file's content tells its format, whatever its name ends in."""
    files = unpacked(files)
    layers: list[Layer] = []
    for name, content in files.items():
        path = PurePosixPath(name.replace("\\", "/"))
        if path.suffix.lower() == ".shp":
            layers += _read_with_gdal(_shapefile(name, files), path.stem, tally)
        elif path.suffix.lower() in SHAPEFILE or name.endswith("-wal"):
            continue
        elif content.startswith(SQLITE):
            copies = {".gpkg": content, ".gpkg-wal": files.get(f"{name}-wal", b"")}
            layers += _read_with_gdal(copies, None, tally)
        elif (text := decoded(content)).startswith("{"):
            document = parse_json(text)
            if len(files) == 1 or "type" in document:  # a zip may hold other JSON too
                layers.append(read_geojson(document, path.stem, tally))
        elif text.startswith("<") and (root := parse_xml(text)).tag in ("kml", "document", "osm"):
            if root.tag == "osm":
                layers += _read_with_gdal({".osm": _plain_osm(root)}, None, tally)
            else:
                layers.append(read_kml(root, tally))
        elif len(files) == 1:
            raise ValueError(f"This is {'no map' if text else 'empty'}. A map is {FORMATS}.")
    if not layers:
        raise ValueError(f"There is no layer of shapes in it. A map is {FORMATS}.")
    return layers


def _shapefile(name: str, files: Files) -> Files:
    lower = {key.lower(): content for key, content in files.items()}
    names = {suffix: name[:-4].lower() + suffix for suffix in SHAPEFILE}
    parts = {suffix: lower[key] for suffix, key in names.items() if key in lower}
    if not parts[".shp"].startswith(_SHAPES):
        raise ValueError("The .shp file is no Shapefile.")
    if ".shx" not in parts:
        raise ValueError("A Shapefile needs its .shx beside it, and its .dbf and .prj too.")
    if ".prj" in parts:
        parts[".prj"] = decoded(parts[".prj"]).encode("utf-8", "replace")
    if ".cpg" not in parts and ".dbf" in parts:
        # Many programs write UTF-8 and do not say so. Text in other encodings is never valid as it.
        records = parts[".dbf"][int.from_bytes(parts[".dbf"][8:10], "little") :]
        with contextlib.suppress(UnicodeError):
            records.decode("utf-8")
            parts[".cpg"] = b"UTF-8"
    return parts


def _plain_osm(root: ElementTree.Element) -> bytes:
    """Without any element by which GDAL could take it for another format."""
    for parent in root.iter():
        parent[:] = [child for child in parent if child.tag in _OSM_TAGS]
    content: bytes = ElementTree.tostring(root, "utf-8")
    return content


def _read_with_gdal(copies: Files, name: str | None, tally: Tally) -> list[Layer]:
    """`copies` are by suffix, the main file first. `name` stands for the layer's own."""
    from pyogrio.errors import DataLayerError, DataSourceError  # slow, so not for text formats

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of altitudes, windings and versions
        paths = [Path(folder, f"map{suffix}") for suffix in copies]
        for path, content in zip(paths, copies.values(), strict=True):
            path.write_bytes(content)
        try:
            if paths[0].suffix == ".gpkg":
                _keep_to_tables(paths[0], tally)
            return list(_layers_of(paths[0], name, tally))
        except (DataSourceError, DataLayerError, sqlite3.Error, UnicodeError) as error:
            cause = str(error).replace(str(Path(folder, "map")), "").partition(";")[0]
            raise ValueError(f"The file is damaged: {cause:.200}") from None


def _keep_to_tables(path: Path, tally: Tally) -> None:
    """A virtual table can read another file, and a view can run without end."""
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as database:
        entries = database.execute("SELECT type, name, rootpage FROM sqlite_master").fetchall()
        if ("table", "gpkg_contents") not in [entry[:2] for entry in entries]:
            raise ValueError(f"This database is no GeoPackage. A map is {FORMATS}.")
        unstored = [name for kind, name, page in entries if kind in ("table", "view") and not page]
        if unread := [name for name in unstored if not re.search("^rtree_|spatial_ref", name)]:
            tally.notes.append(f"Views and virtual tables are not read: {unread!r:.200}.")
        # Spatial indices are virtual tables too, but nothing here needs them.
        database.execute("PRAGMA writable_schema = ON")
        database.execute(
            "DELETE FROM sqlite_master WHERE sql IS NOT NULL AND (sql NOT LIKE 'CREATE TABLE%' "
            "AND sql NOT LIKE 'CREATE INDEX%' AND sql NOT LIKE 'CREATE UNIQUE INDEX%')"
        )


def _layers_of(path: Path, name: str | None, tally: Tally) -> Iterator[Layer]:
    import pyogrio

    layers = [layer for layer, shapes in pyogrio.list_layers(path) if shapes]
    if len(layers) > MAX_MAP_FILES:
        raise ValueError(f"A map may have {MAX_MAP_FILES:,} layers, not {len(layers):,}.")
    for layer in layers:
        about, _, shapes, columns = pyogrio.raw.read(
            path,
            layer=layer,
            force_2d=True,
            max_features=MAX_MAP_FEATURES + 1,
            datetime_as_string=True,
        )
        tally.add(features=len(shapes))
        geometries = shapely.from_wkb(shapes, on_invalid="fix")
        tally.add(vertices=int(shapely.get_num_coordinates(geometries).sum()))
        fields = dict(zip(about["fields"], (column.tolist() for column in columns), strict=True))
        records = [
            Record(geometry, {key: values[row] for key, values in fields.items()}, (name or layer,))
            for row, geometry in enumerate(geometries)
        ]
        yield Layer(records, about["crs"])
