"""Maps for tests and benchmarks: drawn in metres, and saved as other programs would save them."""

import itertools
import json
import zipfile
from pathlib import Path

import numpy as np
import pyogrio
import pyproj
import shapely

import shepherd_gym

FARM = "Shepherd-Farm-v0"
SAMPLE = Path(shepherd_gym.__file__).parent / "world" / "maps" / "sample.geojson"
GRID = "EPSG:2193"
"""New Zealand's, in which the maps are drawn, about `CORNER`."""
CORNER = np.array([1_813_000.0, 5_569_000.0])
_TO_DEGREES = pyproj.Transformer.from_crs(GRID, "OGC:CRS84", always_xy=True).transform


def degrees(x, y):
    return _TO_DEGREES(x + CORNER[0], y + CORNER[1])


def metres(longitude, latitude):
    x, y = _TO_DEGREES(longitude, latitude, direction="INVERSE")
    return x - CORNER[0], y - CORNER[1]


def feature(shape, **properties):
    geometry = shapely.geometry.mapping(shapely.transform(shape, degrees, interleaved=False))
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def as_drawn(farm, points):
    """A `FarmMap`'s (..., 2) in the metres that the map was drawn in."""
    longitude, latitude = np.moveaxis(farm.plane.to_degrees(points * farm.metres_per_unit), -1, 0)
    return np.stack(metres(longitude, latitude), axis=-1)


def untidy(rng, columns, rows, side=50.0, steps=3, error=1.5):
    """Paddocks whose neighbours overlap or leave slivers, and gates that join them all.

    Gives polygons and points. Each side has `steps` edges, whose ends are out by up to `error`.
    """
    corners = side * (np.indices((columns + 1, rows + 1), float).T.swapaxes(0, 1))
    corners += rng.uniform(-0.15, 0.15, corners.shape) * side
    paddocks, gates = [], []
    for column, row in itertools.product(range(columns), range(rows)):
        own = corners[[column, column + 1, column + 1, column], [row, row, row + 1, row + 1]]
        ring = np.linspace(own, np.roll(own, -1, axis=0), steps, endpoint=False)
        ring = ring.swapaxes(0, 1).reshape(-1, 2) + rng.uniform(-error, error, (4 * steps, 2))
        paddocks.append(shapely.Polygon(ring[:: rng.choice([1, -1])]))
        if column or row:
            other = own[1] if row and (not column or rng.random() < 0.5) else own[3]
            gates.append(shapely.Point(own[0] + rng.uniform(0.3, 0.7) * (other - own[0])))
    return paddocks, gates


def as_map(paddocks, gates):
    """From the first paddock to the last."""
    roles = {0: "from", len(paddocks) - 1: "to"}
    named = (feature(each, name=f"P{at}", role=roles.get(at)) for at, each in enumerate(paddocks))
    return collection(*named, *map(feature, gates))


def trespasses(paddocks, gates, paths, slack):
    """The moves of (steps, animals, 2) that cross a drawn line or end on ground that is not of
    exactly one paddock, further than `slack` from a gate. A line may be touched by 5 cm."""
    moves = shapely.linestrings(np.stack([paths[:-1], paths[1:]], axis=2).reshape(-1, 2, 2))
    allowed = own_ground(paddocks, gates, slack)
    shapely.prepare(allowed)
    near = shapely.STRtree(moves).query(allowed, "covers")[1]
    rest = np.delete(moves, near)
    gateways = shapely.union_all(shapely.buffer(gates, slack))
    pieces = shapely.get_parts(shapely.difference(rest, gateways))
    pieces = pieces[~shapely.is_empty(pieces)]
    return np.delete(pieces, shapely.STRtree(pieces).query(allowed, "covers")[1])


def own_ground(paddocks, gates, slack):
    """Each paddock without its neighbours, and 5 cm wider, and a disc round each gate."""
    paddocks = shapely.make_valid(paddocks, method="structure")
    tree = shapely.STRtree(paddocks)
    alone = []
    for at, each in enumerate(paddocks):
        others = [paddocks[i] for i in tree.query(each) if i != at]
        rivals = [other for other in others if (other & each).area < each.area / 2]
        alone.append(each.difference(shapely.union_all(rivals)).buffer(0.05))
    return np.array([*alone, *shapely.buffer(gates, slack)])


def save_layers(path, document, crs=GRID, **options):
    """A layer for each kind of geometry: in one GeoPackage, or each a Shapefile of its own."""
    change = pyproj.Transformer.from_crs("OGC:CRS84", crs, always_xy=True).transform
    for shape in ("Polygon", "LineString", "Point"):
        items = [each for each in document["features"] if each["geometry"]["type"] == shape]
        if not items:
            continue
        keys = sorted({key for each in items for key in each["properties"]})
        values = [[each["properties"].get(key) for each in items] for key in keys]
        columns = [np.array([each and str(each) for each in column], object) for column in values]
        shapes = [shapely.geometry.shape(each["geometry"]) for each in items]
        pyogrio.raw.write(
            path.with_stem(shape) if path.suffix == ".shp" else path,
            shapely.to_wkb(shapely.transform(shapes, change, interleaved=False)),
            columns,
            keys,
            layer=shape,
            geometry_type=shape,
            crs=crs,
            **options,
        )
    return path


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def as_kml(document):
    """With altitudes, folders and attributes, as Google Earth writes them."""

    def run(positions):
        return f"<coordinates>{' '.join(f'{x},{y},120' for x, y in positions)}</coordinates>"

    placemarks = []
    for each in document["features"]:
        shape, points = each["geometry"]["type"], each["geometry"]["coordinates"]
        if shape == "Polygon":
            body = f"<outerBoundaryIs><LinearRing>{run(points[0])}</LinearRing></outerBoundaryIs>"
        else:
            body = run([points] if shape == "Point" else points)
        data = {key: value for key, value in each["properties"].items() if value}
        name = data.pop("name", "")
        data = "".join(f'<Data name="{k}"><value>{v}</value></Data>' for k, v in data.items())
        placemarks.append(
            f"<Folder><name>{shape}</name><Placemark><name>{name}</name>\n"
            f"<ExtendedData>{data}</ExtendedData><{shape}>{body}</{shape}></Placemark></Folder>\n"
        )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">\n'
        f"<Document>{''.join(placemarks)}</Document></kml>\n"
    )


def as_older_geojson(document):
    """In the national grid, with a `crs`, as QGIS writes it."""
    older = json.loads(json.dumps(document))
    for each in older["features"]:
        shape = shapely.geometry.shape(each["geometry"])
        shape = shapely.transform(
            shapely.transform(shape, metres, interleaved=False), CORNER.__add__
        )
        each["geometry"] = shapely.geometry.mapping(shape)
    return older | {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2193"}}}
