"""The options for reading a tracks file."""

import contextlib
import dataclasses
import datetime
from collections.abc import Mapping, Sequence

import numpy as np

from shepherd_gym.analysis.tracks.columns import parse_choices
from shepherd_gym.core.checks import check_float, check_name
from shepherd_gym.core.limits import MAX_TRACKS_NUMBER

CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "coordinates": ("plane", "degrees"),
    "layout": ("wide", "mot"),
    "y_axis": ("up", "down"),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options that settle what a file of tracks leaves open.

    Each means the same as its flag of `shepherd analyse`, where `start` and `end` are `--from` and
    `--to`. A flag that may be repeated takes a list here, and `column` also takes a dict.
    """

    dog: str | Sequence[str] = ()
    """The names of dogs, besides dog, dog01 and the like."""
    ignore: str | Sequence[str] = ()
    """Names to leave out, such as the handler's."""
    goal: Sequence[float] | None = None
    """The point that the flock is driven to, in metres, pixels or degrees, like the positions."""
    max_gap: float | None = None
    """The most seconds between two fixes that are bridged; by default five usual intervals."""
    encoding: str | None = None
    """For a file without a byte-order mark; by default UTF-8, then Windows-1252."""
    decimal: str | None = None
    date_order: str | None = None
    coordinates: str | None = None
    """Whether columns x and y lie on a plane, or are degrees of longitude and latitude."""
    column: str | Sequence[str] | Mapping[str, str] = ()
    """Columns' meanings, as "agent=TRACK_ID" or, with a unit, "time_ms=stamp"; or as a dict."""
    layout: str | None = None
    """Either "wide" for animals side by side, as in x1, y1, x2, y2, or "mot" for MOT's boxes."""
    body_part: str | None = None
    """The point that stands for an animal, where a pose tracker gives several."""
    frame_rate: float | None = None
    """Frames a second, for frame numbers and for times without a unit."""
    pixel_size: float | None = None
    """Metres in a pixel, for x and y in pixels or without a unit."""
    min_confidence: float | None = None
    """A tracker's likelihood or confidence below which a fix is dropped; by default 0.1."""
    y_axis: str | None = None
    """The direction of y in a picture; by default "down" for pixels and TRex, else "up"."""
    start: float | str | datetime.date | None = None
    """`--from`: the first time to keep, in seconds or as in "2024-05-06 08:30" or "08:30"."""
    end: float | str | datetime.date | None = None
    """`--to`: the last time to keep."""

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if (value := getattr(self, name)) is not None:
                check_name(name, value, allowed)
        if self.max_gap is not None:
            check_float("max_gap", self.max_gap, 0, np.inf)
        parse_choices(self.column)
        parse_time(self.start), parse_time(self.end)
        for name, least in {"frame_rate": 1e-9, "pixel_size": 1e-9, "min_confidence": 0}.items():
            if (value := getattr(self, name)) is not None:
                check_float(name, value, least, 1e6)
        if self.goal is not None:
            if np.shape(self.goal) != (2,):
                raise ValueError(f"goal must be two numbers, not {self.goal!r}.")
            for coordinate in self.goal:
                check_float(
                    "A coordinate of goal", coordinate, -MAX_TRACKS_NUMBER, MAX_TRACKS_NUMBER
                )
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(
                f"Unknown encoding {self.encoding!r}. Use one of Python's, such as cp1251 or gbk."
            ) from None


def parse_time(given: object) -> float | datetime.datetime | datetime.time | None:
    """An end of the period to read: seconds, a date and time, or a time of day."""
    for parse in (float, datetime.datetime.fromisoformat, datetime.time.fromisoformat):
        with contextlib.suppress(ValueError):
            return None if given is None else parse(str(given).strip().replace("/", "-"))
    raise ValueError(
        "start and end (--from and --to) must be seconds, or times such as 2024-05-06T08:30 or "
        f"08:30:00, not {given!r}."
    )
