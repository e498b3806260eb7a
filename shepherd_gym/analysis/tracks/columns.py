"""The meanings and units of column titles."""

import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

_SECONDS = dict.fromkeys(["s", "sec", "secs", "seconds"], 1.0) | {
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
    "min": 60,
    "h": 3600,
    "days": 86_400,
    "hhmmss": 1,
    "frame": 1,
    "frames": 1,
}
_PIXELS = ("px", "pixel", "pixels")
_METRES = dict.fromkeys(["m", "metres", "meters", *_PIXELS], 1.0) | {
    "cm": 0.01,
    "mm": 1e-3,
    "km": 1e3,
    "ft": 0.3048,
}
_DEGREES = {"deg": 1.0, "degrees": 1.0}
_UNITS = {"time": _SECONDS, "x": _METRES, "y": _METRES, "longitude": _DEGREES, "latitude": _DEGREES}
# Words in the title of a chosen column that speak against seconds or metres.
_UNIT_WORDS = {
    "time": {
        "ms": "ms|msecs?|millis(ec(ond)?s?)?",
        "us": "[uμ]s|[uμ]secs?|micros(ec(ond)?s?)?",
        "ns": "ns|nanos(ec(ond)?s?)?",
        "min": "mins?|minutes?",
        "h": "h|hh|hrs?|[a-z]*hours?",
        "days": "(?<!of )days?|julian[a-z]*|doy",
    },
    "x": {"cm": "cm|centimet[re]+s?", "mm": "mm|millimet[re]+s?", "km": "km|kilomet[re]+s?"}
    | {"ft": "ft|feet", "px": "px|pixels?"},
}
_UNIVERSAL, _LOCAL = ("utc", "gmt"), ("local", "lmt")

# Each meaning's titles, the most trusted first. Those of x and y pair up by their places.
_TITLES = {
    "time": "time timestamp datetime t seconds date ts times timestamps dates positiont acqtime "
    "acquisitiontime fixtime gpstime gpsfixtime unixtime epoch elapsed elapsedtime "
    "trialtime recordingtime",
    "frame": "frame frameidx frameindex frameid framenumber frameno framenum",
    "date": "date fixdate gpsdate acqdate acquisitiondate",
    "day": "day julianday dayofyear doy",
    "hour": "hour hours fixhour utchour gmthour",
    "minute": "minute minutes min fixminute utcminute gmtminute",
    "second": "second seconds sec secs",
    "ampm": "ampm meridiem",
    "timezone": "timezone tz utcoffset",
    "agent": "agent animal animalid individual individuallocalidentifier name tag tagid id "
    "animalname individualid sheepid identity trackid track trackerid particle objectid "
    "taglocalidentifier collarid collar deviceid devicename device",
    "role": "role species kind type class classname category label animaltype agenttype taxon "
    "individualtaxoncanonicalname isdog classid cls categoryid categoryname labelid labelname "
    "objectclass objecttype speciesid",
    "group": "trial trialid session drive run episode video flock herd group day",
    "x": "x posx xpos positionx easting utmeasting utmx xwcentroid centroidx xcenter "
    "centerx xcentre centrex xcentroid bbleft bboxleft",
    "y": "y posy ypos positiony northing utmnorthing utmy ywcentroid centroidy ycenter "
    "centery ycentre centrey ycentroid bbtop bboxtop",
    "width": "bbwidth bboxwidth width w",
    "height": "bbheight bboxheight height h",
    "longitude": "longitude lon long lng locationlong gpslongitude",
    "latitude": "latitude lat locationlat gpslatitude",
    "ew": "ew",
    "ns": "ns",
    "utmzone": "utmzone zone",
    "valid": "valid isvalid validity validfix fixvalid gpsvalid visible isvisible visibility "
    "detected tracked found fixsuccess ok good usable",
    "invalid": "invalid outlier isoutlier manuallymarkedoutlier algorithmmarkedoutlier "
    "importmarkedoutlier missing ismissing lost islost outside bad badfix exclude "
    "excluded fixfailed rejected",
    "override": "manuallymarkedvalid",
    "status": "fix fixstatus fixtype fixquality fixmode gpsfix gpsfixtype gpsfixtyperaw "
    "gpsfixattempt gpsstatus eobsstatus nav status quality flag flagged occluded interpolated "
    "eobstypeoffix qc error",
    "satellites": "satellites sats sat satellitecount",
    "precision": "dop hdop pdop accuracy horizontalaccuracy hacc ehpe",
    "confidence": "likelihood confidence conf probability score instancescore",
    "instancescore": "instancescore",
}
_FLAG_MEANINGS = ("valid", "invalid", "status", "satellites", "precision", "confidence")
_FLAG_AFFIXES = re.compile(
    r"^(is|has|gps|gnss|fix|position|location|signal|tracking|detection|data|numberof|num"
    r"|n(?=sat))+|(?<=.)(flag|fix|used|code|m)$"
)
COORDINATES = {"x", "y", "longitude", "latitude"}
UNUSED = "unused"
CHOSEN_AS = (
    *("time", "frame", "date", "agent", "role", "x", "y", "longitude", "latitude"),
    *("valid", "invalid", "confidence", UNUSED),
)
"""The meanings that `--column` gives."""


class Column(NamedTuple):
    place: int
    title: str
    meaning: str
    name: str
    """The title without its unit, zone, case and punctuation."""
    unit: str = ""
    zone: str = ""
    """Either "utc" or "local", if the title says so."""
    chosen: bool = False
    """Whether `--column` gave it its meaning."""

    @property
    def scale(self) -> float:
        """Seconds or metres in its unit."""
        return _UNITS.get(self.meaning, {}).get(self.unit, 1)

    @property
    def counts_frames(self) -> bool:
        return self.meaning == "frame" or self.unit.startswith("frame")

    @property
    def counts_pixels(self) -> bool:
        return self.unit in _PIXELS

    @property
    def hinted_unit(self) -> str:
        """A unit other than seconds or metres that a word of an unknown title suggests."""
        words = re.sub(r"[\W_\d]+|(?<=[a-z])(?=[A-Z])", " ", self.title).casefold()
        settled = self.unit or re.search(r"\b(s|secs?|seconds?|m|met[re]+s?)\b", words)
        units = {} if settled else _UNIT_WORDS["time" if self.meaning == "time" else "x"]
        return next((unit for unit in units if re.search(rf"\b({units[unit]})\b", words)), "")

    def option(self, meaning: str = "") -> str:
        """The option that chooses this column, as it is typed."""
        unit = f"_{self.unit}" if self.unit else ""
        choice = f"{meaning or self.meaning + unit}={self.title:.60}"
        return "--column " + (choice if re.fullmatch(r"[-=.:\w]+", choice) else repr(choice))


class ColumnChoice(NamedTuple):
    """One `--column`."""

    meaning: str
    unit: str
    title: str

    def places(self, titles: Sequence[str]) -> list[int]:
        """The columns with this title, else with one like it, else with this number."""
        for same in (str.strip, title_key):
            if found := [at for at, each in enumerate(titles) if same(each) == same(self.title)]:
                return found
        return [at for at in range(len(titles)) if str(at + 1) == self.title]


def parse_choices(given: str | Sequence[str] | Mapping[str, str]) -> list[ColumnChoice]:
    if isinstance(given, Mapping):
        given = [f"{meaning}={title}" for meaning, title in given.items()]
    choices = []
    for text in [given] if isinstance(given, str) else given:
        meant, _, title = str(text).partition("=")
        meaning, _, unit = meant.strip().partition("_")
        if meaning not in CHOSEN_AS or not title.strip():
            raise ValueError(
                f"column must be MEANING=TITLE, such as agent=TRACK_ID, not {text!r}. "
                f"Meanings: {', '.join(CHOSEN_AS)}."
            )
        if unit and unit not in (units := _UNITS.get(meaning, {})):
            allowed = ", ".join(units) or "none"
            raise ValueError(f"Unknown unit {unit!r} in column {text!r}. Allowed: {allowed}.")
        choices.append(ColumnChoice(meaning, unit, title.strip()))
    return choices


def title_key(title: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", title).casefold())


def meanings_of(title: str) -> set[str]:
    return {column.meaning for _, column in _spellings().get(title_key(title), ())}


def find_columns(titles: Sequence[str], choices: Sequence[ColumnChoice]) -> dict[str, list[Column]]:
    """For each meaning, the columns that may have it, the most trusted first."""
    ranked: dict[str, list[tuple[int, Column]]] = {meaning: [] for meaning in _TITLES}
    chosen: dict[str, list[Column]] = {}
    for place, title in enumerate(titles):
        for rank, column in _spellings().get(title_key(title)) or _as_flag(title):
            # The s of "ts" or "timestamps" is no unit.
            if column.unit != "s" or re.search(r"[\W_][sS]\W*$|[a-z]S$", title.strip()):
                ranked[column.meaning].append(
                    (rank, column._replace(place=place, title=title.strip()))
                )
    found = {meaning: [column for _, column in sorted(each)] for meaning, each in ranked.items()}
    for choice in choices:
        for place in choice.places(titles):
            plain = Column(place, titles[place].strip(), choice.meaning, choice.meaning)
            known = next((c for c in found.get(choice.meaning, ()) if c.place == place), plain)
            chosen.setdefault(choice.meaning, []).append(
                known._replace(name=choice.meaning, unit=choice.unit or known.unit, chosen=True)
            )
    taken = {column.place for columns in chosen.values() for column in columns}
    for meaning, columns in found.items():
        left = [column for column in columns if column.place not in taken]
        adds_up = meaning in ("valid", "invalid")
        found[meaning] = chosen[meaning] + left * adds_up if meaning in chosen else left
    return found


def _as_flag(title: str) -> list[tuple[int, Column]]:
    """The meaning of a flag's title, such as is_bad or gps_fix_ok, by its one telling word."""
    core = _FLAG_AFFIXES.sub("", title_key(title)) if len(title) < 100 else ""
    return [each for each in _spellings().get(core, ()) if each[1].meaning in _FLAG_MEANINGS]


def with_unit(column: Column, cell: str) -> Column | None:
    """A column as a further line of the header describes it; None if this is no such line."""
    key = title_key(cell)
    if key in _UNITS.get(column.meaning, ()):
        return column if column.chosen and column.unit else column._replace(unit=key)
    if key in _UNIVERSAL or not key:
        return column
    repeats = any(each.meaning == column.meaning for _, each in _spellings().get(key, ()))
    return column if repeats else None


@functools.cache
def _spellings() -> dict[str, list[tuple[int, Column]]]:
    """Every title that is known, as a key, with its meanings and their ranks."""
    spellings: dict[str, list[tuple[int, Column]]] = {}
    for meaning, names in _TITLES.items():
        timed = meaning in ("time", "date")
        zones = {"utc": _UNIVERSAL * timed, "": ("",), "local": _LOCAL * timed}
        forms = [
            (key, Column(0, "", meaning, name, unit, zone))
            for name in names.split()
            for unit in (*_UNITS.get(meaning, ()), "")
            for zone, words in zones.items()
            for word in words
            for key in dict.fromkeys([name + word + unit, word + name + unit, name + unit + word])
        ]
        # Local times jump when the clocks change, so any other comes before them.
        forms.sort(key=lambda form: form[1].zone == "local")
        for rank, (key, column) in enumerate(forms):
            spellings.setdefault(key, []).append((rank, column))
    return spellings
