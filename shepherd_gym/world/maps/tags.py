"""What a feature is, by its properties, its layer and its name."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from shepherd_gym.core.checks import check_name

IGNORE = "ignore"
GATE_WIDTH, GATE_WIDTHS = 4.0, (0.5, 100.0)
"""In metres: the default, and the least and the most."""

DIMENSIONS = {
    "paddock": (2,),
    "fence": (1, 2),
    "hedge": (1, 2),
    "gate": (0, 1),
    "water": (2,),
    "building": (2,),
    IGNORE: (0, 1, 2),
}
"""Each kind, and whether it may be a point (0), a line (1) or a polygon (2)."""
_DEFAULTS = ("gate", "fence", "paddock")

_WORDS = {
    "gate": "gate gateway",
    "hedge": "hedge hedgerow shelterbelt windbreak",
    "fence": "fence fenceline fencing wall",
    "paddock": "paddock field pasture lane laneway yard",
    "water": "water dam pond lake reservoir waterbody river creek stream",
    "building": "building house homestead shed woolshed barn silo tank",
    IGNORE: "ignore label trough bore pump tree track road pipe pipeline drain contour soil",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_KIND_COLUMNS = ("type", "featuretype", "category", "class", "layer")
_NAME_COLUMNS = ("name", "paddockname", "paddockna", "paddock", "fieldname", "field", "title")
_LIKE_A_NAME = re.compile(r"(pad|pdk|fi?e?ld|lot|parcel).*(name?|id|no|num(ber)?|code)|label|nom.*")

_OSM_ONLY = {"osmid", "osmwayid", "fullid", "@id"}
_OSM_KEYS = {
    *("barrier", "highway", "waterway", "railway", "natural", "landuse", "amenity", "leisure"),
    *("power", "manmade", "place", "boundary", "entrance", "tourism", "historic"),
}
_OSM_GATES = {"gate", "swing_gate", "lift_gate", "sliding_gate", "hampshire_gate", "entrance"}
_OSM_FENCES = {"fence", "wall", "dry_stone_wall", "retaining_wall", "wire_fence", "ditch"}
_OSM_FIELDS = {"meadow", "farmland", "grass", "grassland", "pasture", "animal_keeping", "orchard"}
_OSM_PAIR = re.compile(r'"([^"]*)"=>"((?:[^"\\]|\\.)*)"')
_LENGTH = re.compile(r"(\d+(?:[.,]\d+)?) ?(m|metres?|meters?|ft|feet|')?")

Tags = dict[str, str]


def tags_of(properties: Mapping[str, Any]) -> Tags:
    """The properties that have a value, as text, under keys in lower case without spacing."""
    pairs = list(properties.items())
    if isinstance(nested := properties.get("tags"), Mapping):
        pairs += nested.items()
    if isinstance(packed := properties.get("other_tags"), str):  # as GDAL keeps OpenStreetMap's
        pairs += _OSM_PAIR.findall(packed)
    tags: Tags = {}
    for key, value in pairs:
        if text := as_text(value):
            tags.setdefault(re.sub(r"[\s_-]", "", str(key).lower()), text)
    return tags


def as_text(value: Any) -> str:
    """A name as it is compared. A column with gaps holds its whole numbers as floats."""
    if isinstance(value, float):
        value = "" if math.isnan(value) else int(value) if value.is_integer() else value
    if not isinstance(value, str | int | float):
        return ""
    return " ".join(unicodedata.normalize("NFC", str(value)).split())


def name_of(tags: Tags) -> str:
    alike = sorted(filter(_LIKE_A_NAME.fullmatch, tags), key=lambda key: "nam" not in key)
    return next((tags[key] for key in (*_NAME_COLUMNS, *alike, "id") if key in tags), "")


def is_from_osm(tags: Tags) -> bool:
    own_id = tags.get("id", "").startswith(("node/", "way/", "relation/"))
    return own_id or not _OSM_ONLY.isdisjoint(tags)


def kinds_of(tags: Tags, groups: tuple[str, ...], dimension: int) -> list[str]:
    """What a point, line or polygon is. OpenStreetMap's can be a field and its hedge at once."""
    if "kind" in tags:
        kind = _kind_called(tags["kind"]) or check_name("kind", tags["kind"], DIMENSIONS)
        if dimension not in DIMENSIONS[kind]:
            shapes = [("a point", "a line", "a polygon")[each] for each in DIMENSIONS[kind]]
            raise ValueError(f"The kind {kind} needs {' or '.join(shapes)}.")
        return [kind]
    if (kinds := _osm_kinds(tags, dimension)) is not None:
        return [kind for kind in kinds if dimension in DIMENSIONS[kind]] or [IGNORE]
    hints = [
        _kind_called(text) for text in (*(tags.get(key, "") for key in _KIND_COLUMNS), *groups)
    ]
    if dimension < 2:  # a paddock may well be called Dam or Woolshed
        named = {_kind_called(word) for word in re.findall(r"[^\W\d_]+", name_of(tags))}
        by_name = [kind for kind in _WORDS if kind in named]
        hints = (
            [kind for kind in by_name if kind in ("gate", "hedge", "fence")][:1] + hints + by_name
        )
        if dimension == 1 and "fence" in named and "gate" in named:
            hints.insert(0, "fence")
    for hint in hints:
        if hint and dimension in DIMENSIONS[hint]:
            return [hint]
        if hint in ("water", "building"):
            return [IGNORE]
    return [_DEFAULTS[dimension]]


def _kind_called(text: str) -> str | None:
    """By the whole of "Dam" or "Fence lines", or by the plural that ends "Farm buildings"."""
    words = re.findall(r"[^\W\d_]+", text.lower())
    whole = "".join(words).replace("bodies", "body")
    last = words[-1][:-1] if words and words[-1].endswith("s") else ""
    if _KINDS.get(last) == "water" or last == "tree":  # Twin Creeks is a farm's name
        last = last if words[0] == "farm" else ""
    return _KINDS.get(whole) or _KINDS.get(whole.removesuffix("s")) or _KINDS.get(last)


def _osm_kinds(tags: Tags, dimension: int) -> list[str] | None:
    """None unless OpenStreetMap's tags say what it is."""
    barrier, natural, use = (tags.get(key, "").lower() for key in ("barrier", "natural", "landuse"))
    if tags.get("building", "no").lower() not in ("no", "false", "0", "n"):
        return ["building"]
    if natural == "water" or use in ("reservoir", "basin") or tags.get("waterway") == "riverbank":
        return ["water"]
    if barrier in _OSM_GATES:
        return ["gate"]
    field = ["paddock"] if {use, natural} & _OSM_FIELDS else []
    if barrier == "hedge":
        return [*field, "hedge"]
    if barrier in _OSM_FENCES:
        return ["paddock" if dimension == 2 else "fence"]
    if field or is_from_osm(tags):
        return field
    # A farm's own file may have a column such as `landuse`, so its polygons stay paddocks.
    return [] if dimension < 2 and not _OSM_KEYS.isdisjoint(tags) else None


def role_of(tags: Tags) -> str:
    return check_name("role", tags["role"].lower(), ("from", "to")) if "role" in tags else ""


def width_of(tags: Tags) -> float | None:
    """A gate's width in metres, if it is given."""
    if (text := tags.get("width", tags.get("widthm"))) is None:
        return None
    if found := _LENGTH.fullmatch(text.lower()):
        width = float(found[1].replace(",", "."))
        width *= 0.3048 if found[2] in ("ft", "feet", "'") else 1
        if GATE_WIDTHS[0] <= width <= GATE_WIDTHS[1]:
            return width
    low, high = GATE_WIDTHS
    raise ValueError(f"A gate's width must be from {low:g} to {high:g} m, not {text!r:.40}.")
