"""One farm gives one map in every format, and a file is never a way to another."""

import contextlib
import json
import re
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely

from shepherd_gym.world.maps.reading import read_map, survey_map
from tests.farm_maps import (
    SAMPLE,
    as_kml,
    as_older_geojson,
    collection,
    feature,
    save_layers,
    zipped,
)

FARM = json.loads(SAMPLE.read_text(encoding="utf-8").replace("Ridge", "Côte"))
TEXT, KML = json.dumps(FARM, indent=1, ensure_ascii=False), as_kml(FARM)
PLAIN = collection(
    feature(shapely.box(0, 0, 50, 50), name="Côte", role="from"),
    feature(shapely.box(50, 0, 99, 50), name="Low", role="to"),
)


def written(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def shapefiles(document=FARM, **options):
    save_layers(Path("farm.shp"), document, **options)
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def in_capitals(text):
    return re.sub(
        r'"(name|kind|role|width|gate|water|hedge|from|to)"', lambda m: m[0].upper(), text
    )


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


SAVED = {
    "geojson": lambda: written("farm.geojson", TEXT),
    "older geojson": lambda: written("farm.json", json.dumps(as_older_geojson(FARM))),
    "geojson, utf-16": lambda: written("farm.txt", TEXT.encode("utf-16")),
    "geojson, windows": lambda: written("FARM.JSON", TEXT.replace("\n", "\r\n").encode("cp1252")),
    "geojson, capitals": lambda: written("f.json", in_capitals(TEXT).encode("utf-8-sig")),
    "kml": lambda: written("farm.kml", KML),
    "kml, utf-16": lambda: written("farm.kml", KML.replace("\n", "\r").encode("utf-16")),
    "kml, latin": lambda: written("f.KML", KML.replace("UTF-8", "ISO-8859-1").encode("latin-1")),
    "kml, capitals": lambda: written("farm.kml", in_capitals(KML).replace(",", ", ")),
    "kmz": lambda: zipped("farm.kmz", {"files/pin.png": b"\x89PNG", "doc.kml": KML}),
    "geopackage": lambda: save_layers(Path("farm.gpkg"), FARM),
    "geopackage, mercator": lambda: save_layers(Path("farm.gpkg"), FARM, "EPSG:3857"),
    "shapefiles": lambda: zipped("farm.zip", shapefiles()),
    "shapefiles, from a mac": lambda: zipped(
        "farm.zip",
        {f"Farm/{name.upper()}": data for name, data in shapefiles().items() if "cpg" not in name}
        | {"__MACOSX/Farm/._Polygon.shp": b"\0\5"},
    ),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_every_format_gives_the_same_map_to_ten_centimetres(save):
    def parts(farm):
        lines = [*(farm.walls[farm.barriers == kind] for kind in range(4)), farm.gates]
        areas = (*farm.paddocks, *farm.water, *farm.buildings)
        lines += [each.edges for each in areas]
        return [shapely.multilinestrings(each.reshape(-1, 2, 2)) for each in lines]

    farm, expected = read_map(save()), read_map(FARM)
    assert [each.name for each in farm.paddocks][:3] == ["Top", "Côte", "Long Acre"]
    assert (farm.starts, farm.target, len(farm.gates)) == ((0,), 7, 7)
    assert shapely.hausdorff_distance(parts(farm), parts(expected), densify=0.5).max() < 0.1
    assert (
        np.abs(farm.plane.to_metres([175.5, -40]) - expected.plane.to_metres([175.5, -40])).max()
        < 0.1
    )


def test_a_shapefile_is_read_with_the_files_beside_it():
    shapefiles(PLAIN, encoding="cp1252")
    written("Polygon.prj", Path("Polygon.prj").read_bytes().replace(b'PROJCS["', b'PROJCS["\xe9'))
    Path("Polygon.dbf").rename("Polygon.DBF")
    assert survey_map("Polygon.shp").called(0) == survey_map("Polygon.prj").called(0) == "'Côte'"
    Path("Polygon.prj").unlink()
    with pytest.raises(ValueError, match=r"system cannot be told.*\.prj"):
        survey_map("Polygon.shp")
    shapefiles(PLAIN, crs="EPSG:4326")
    Path("Polygon.prj").unlink()
    assert "taken as longitude and latitude" in survey_map("Polygon.shp").notes[0]


def test_edits_that_a_geopackage_has_yet_to_take_in_are_read():
    with contextlib.closing(sqlite3.connect(save_layers(Path("farm.gpkg"), PLAIN))) as database:
        triggers = database.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'")
        database.executescript("".join(f'DROP TRIGGER "{name}";' for [name] in triggers))
        database.executescript("PRAGMA journal_mode = WAL; UPDATE Polygon SET name = 'New'")
        assert survey_map("farm.gpkg").called(0) == "'New'"


def test_openstreetmap_is_read_by_its_tags():
    corners = [(0, 0), (0, 5), (5, 5), (5, 0), (9, 5), (9, 0), (5, 2), (20, 20)]
    gate = '<tag k="barrier" v="gate"/><tag k="width" v="12 ft"/>'
    nodes = "".join(
        f'<node id="{at}" lon="{1 + x / 1e4}" lat="{y / 1e4}">{gate if at > 6 else ""}</node>'
        for at, (x, y) in enumerate(corners, 1)
    )
    ways = {"123741": "landuse=meadow", "356473": "landuse=meadow", "374": "barrier=hedge"}
    ways |= {"15": "highway=track"}
    text = nodes + "".join(
        f'<way id="{way}">'
        + "".join(f'<nd ref="{node}"/>' for node in way)
        + '<tag k="{}" v="{}"/></way>'.format(*tag.split("="))
        for way, tag in ways.items()
    )
    farm = read_map(
        written("map.osm", f"<osm version='0.6'>{text}</osm>"), [1.0001, 1e-4], [1.0007, 1e-4]
    )
    assert (len(farm.paddocks), set(farm.barriers)) == (2, {0, 2})
    assert np.hypot(*(farm.gates[:, :2] - farm.gates[:, 2:]).T) == pytest.approx([3.66], abs=0.02)


VRT = '<OGRVRTDataSource><OGRVRTLayer name="farm"><SrcDataSource>{}</SrcDataSource></OGRVRTLayer>'
VRT += "</OGRVRTDataSource>"
LINK = "<kml><Document><NetworkLink><Link><href>{}</href></Link></NetworkLink></Document></kml>"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda other: other.as_uri(), "must be a local file"),
        (lambda other: f"/vsizip/{zipped('a.zip', {'a.json': TEXT})}", "must be a local file"),
        (lambda other: written("a.vrt", VRT.format(other)), "no map"),
        (lambda other: written("a.gpkg", VRT.format(other)), "no map"),
        (lambda other: written("a.shp", VRT.format(other)), "no Shapefile"),
        (lambda other: written("a.kml", LINK.format(other)), "no paddock.*not followed"),
        (lambda other: written("a.kml", f'<!DOCTYPE kml [<!ENTITY a SYSTEM "{other}">]>'), "entit"),
        (
            lambda other: FARM | {"crs": {"type": "link", "properties": {"href": str(other)}}},
            "link",
        ),
        (lambda other: other.parent, "no regular file"),
        (lambda other: written("a.json", ""), "empty"),
        (lambda other: written("a.json", TEXT[:-9]), "not valid JSON.*line"),
        (lambda other: written("a.kml", KML[:-9]), "not valid XML.*line"),
        (lambda other: written("a.kmz", b"PK\3\4"), "cannot be unpacked"),
        (lambda other: written("a.gpkg", b"SQLite format 3\0" + bytes(500)), "damaged"),
        (
            lambda other: written(
                "a.kml", "<kml>" + "<Folder>" * 5000 + "</Folder>" * 5000 + "</kml>"
            ),
            "nested",
        ),
        (lambda other: as_older_geojson(FARM) | {"crs": None}, "system cannot be told"),
        (lambda other: shapely.geometry.mapping(shapely.box(0, 0, 80, 60)), "100 km across"),
        (lambda other: {"type": "Polygon", "coordinates": [[[0, 0], [1], [0, 1]]]}, "Feature 1"),
        (lambda other: {"type": "Point", "coordinates": [np.nan, 0]}, "not a finite number"),
        (lambda other: collection(feature(shapely.box(0, 0, 9, 9), kind="padock")), "'paddock'\\?"),
        (lambda other: 7, "a file's path or a GeoJSON dict"),
    ],
)
def test_what_is_no_local_map_is_refused_with_the_cause(source, message):
    other = Path(written("farm.kml", KML)).absolute()
    with pytest.raises(ValueError, match=message):
        read_map(source(other))


def test_a_geopackage_reads_no_other_file_through_a_virtual_table():
    other = Path(written("farm.json", json.dumps(PLAIN))).absolute()
    with contextlib.closing(sqlite3.connect(save_layers(Path("farm.gpkg"), PLAIN))) as database:
        table = f"CREATE VIRTUAL TABLE other USING VirtualOGR(''{other}'', 0, ''farm'')"
        database.executescript(
            "PRAGMA writable_schema = ON;"
            f"INSERT INTO sqlite_master VALUES ('table', 'other', 'other', 0, '{table}');"
            "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('other', 'features');"
            "INSERT INTO gpkg_geometry_columns VALUES ('other', 'geom', 'GEOMETRY', 4326, 0, 0);"
            "CREATE VIEW twice AS SELECT * FROM Polygon;"
        )
    survey = survey_map("farm.gpkg")
    assert [each.name for each in survey.farm().paddocks] == ["Côte", "Low"]
    assert "['other', 'twice']" in survey.notes[0]


def test_only_a_map_needs_the_extra():
    program = (
        "import sys; sys.modules.update(shapely=None, pyogrio=None, pyproj=None)\n"
        "from shepherd_gym.engine.components import resolve\n"
        "from shepherd_gym.scenarios.farm.scenario import Farm\n"
        "resolve(Farm, {'flock': 'strombom'}); print('drawn')\n"
        "resolve(Farm, {'map': 'sample'})"
    )
    child = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert child.stdout == "drawn\n"
    assert child.stderr.endswith('pip install ".[maps]"\n')
