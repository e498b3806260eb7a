"""What every format is read into."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from shepherd_gym.core.limits import MAX_MAP_FEATURES, MAX_MAP_VERTICES

Geometry = Any
"""One of shapely's, or an array of them."""

DEGREES = "OGC:CRS84"
"""Longitude and latitude on WGS 84."""


class Record(NamedTuple):
    """A feature as its file has it."""

    geometry: Geometry
    properties: dict[str, Any]
    groups: tuple[str, ...] = ()
    """The names of the layer or folders that hold it, the innermost first."""


class Layer(NamedTuple):
    records: list[Record]
    crs: str | None
    """The coordinate system, if the file gives one."""


@dataclass
class Tally:
    """Counts what has been read so far against the limits, and keeps remarks on it."""

    features: int = 0
    vertices: int = 0
    notes: list[str] = field(default_factory=list)

    def add(self, features: int = 0, vertices: int = 0) -> None:
        self.features += features
        self.vertices += vertices
        for what, count, most in (
            ("features", self.features, MAX_MAP_FEATURES),
            ("vertices", self.vertices, MAX_MAP_VERTICES),
        ):
            if count > most:
                raise ValueError(
                    f"A map may have {most:,} {what}, and this has more. Export a part of it."
                )
