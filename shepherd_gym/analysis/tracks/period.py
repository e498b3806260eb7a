"""A file's clock, and the period that --from and --to pick from it."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from shepherd_gym.analysis.options import parse_time
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.compiler.jit import Array

HOUR = 3600
DAY = 86_400
UNIX_SECONDS = (1e8, 1e11)
"""Seconds since 1970 between these are taken for dates."""


class Clock(NamedTuple):
    times: Array
    """Each row's seconds."""
    origin: float = 0.0
    """The seconds from 1970, or from midnight if there are no dates, to time zero."""
    offset: float = np.nan
    """The seconds by which the first row's zone is ahead of UTC, where the file has zones."""

    def text(self, time: float) -> str:
        """A time as --from and --to take it."""
        if not UNIX_SECONDS[0] < self.origin + time < UNIX_SECONDS[1]:
            return f"{time:.15g}"
        zone = dt.timezone(dt.timedelta(seconds=float(np.nan_to_num(self.offset))))
        stamp = dt.datetime.fromtimestamp(self.origin + time, zone)
        return stamp.replace(tzinfo=None if np.isnan(self.offset) else zone).isoformat()

    def advice(self, bad: Array) -> str:
        """The options that pick the period with the most rows and none that is `bad`."""
        good = ~np.isin(self.times, self.times[bad])
        periods = np.searchsorted(np.sort(self.times[bad]), self.times[good])
        kept = self.times[good][periods == np.bincount(periods, minlength=1).argmax()]
        if not len(kept) or not np.ptp(kept):
            return ""
        options = f"--from {self.text(kept.min())} --to {self.text(kept.max())}"
        return f" If that is a ride, {options} picks the longest period without one."


def in_period(table: Table, clock: Clock) -> Array:
    """The rows from `start` to `end`, both included."""
    first, last = clock.times.min(), clock.times.max()
    span = f"The times run from {clock.text(first)} to {clock.text(last)}."
    rows = np.ones(len(table), bool)
    for name, side in (("start", 1), ("end", -1)):
        if (time := parse_time(getattr(table.options, name))) is None:
            continue
        if not isinstance(time, float):
            dated = isinstance(time, dt.datetime)
            stamp = dt.datetime.combine(dt.date.min, time) if isinstance(time, dt.time) else time
            if dated and clock.origin + last < UNIX_SECONDS[0]:
                raise table.error(f"there are no dates, so give the period in seconds. {span}")
            if (time.tzinfo and np.isnan(clock.offset)) or (not dated and last - first >= DAY):
                raise table.error(f"give the period in the form of the file's times. {span}")
            shift = clock.origin + (0 if time.tzinfo else np.nan_to_num(clock.offset))
            time = stamp.replace(tzinfo=stamp.tzinfo or dt.UTC).timestamp() - shift
            if not dated:  # on the day that brings it nearest to the recording
                time -= DAY * round((time - (first + last) / 2) / DAY)
        inside = side * (clock.times - time) >= -1e-5
        rows &= inside
        table.used.update([] if inside.all() else [name])
    if not rows.any():
        raise table.error(f"no fix lies between --from and --to. {span}")
    period = " to ".join(clock.text(end(clock.times[rows])) for end in (np.min, np.max))
    table.note_count(f"Rows outside the period from {period}, left out", ~rows)
    return rows
