"""The time column: seconds, clock times or timestamps."""

import re
import sys

import numpy as np
import pandas as pd

from shepherd_gym.analysis.tracks.header import Column
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.compiler.jit import Array

DAY = 86_400
_SPREADSHEET_DAYS = (30_000, 60_000)  # 1982 to 2064
_LATEST_EPOCH_SECOND = 1e11

_STAMP = re.compile(
    r"(?:(?P<date>[^:]*\d)[T_, ]+)?"
    r"(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[AP]M)?\s*(?P<zone>Z|UTC|GMT|[-+](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?",
    re.IGNORECASE,
)
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?"
_UNIFORM_ISO = (re.compile(_ISO), re.compile(_ISO + r"(?:Z|[-+]\d\d:?\d\d)"))
_DATE_FORMATS = {
    "ymd": ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%y-%m-%d", "%y/%m/%d"),
    "dmy": ("%d/%m/%Y", "%d-%m-%Y", "%d.%m.%Y", "%d/%m/%y", "%d-%m-%y", "%d.%m.%y"),
    "mdy": ("%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y", "%m-%d-%y"),
}
_NAMED_MONTHS = ("%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y")


def read_times(table: Table, date_order: str | None) -> Array:
    """Each row's time in seconds. Timestamps count from the earliest."""
    column = table.header.time
    if table.holds_clock_times(column):
        times = _read_stamps(table, column, date_order)
    else:
        times = _read_seconds(table, column)
    # 0.1 + 0.2 and 0.3 are the same moment.
    return np.round(times, 9)


def _read_seconds(table: Table, column: Column) -> Array:
    times = table.numbers(column)
    table.refuse_any(np.isnan(times), column, "is no time, and every row needs one.")
    if column.scale is None:
        table.refuse_any(
            times > _LATEST_EPOCH_SECOND,
            column,
            "is too large for seconds. If these are milliseconds, name the column time_ms.",
        )
        low, high = _SPREADSHEET_DAYS
        steps = np.diff(np.unique(times))
        if low < times.min() and times.max() < high and len(steps) and np.median(steps) < 0.02:
            table.refuse_any(
                times > low,
                column,
                "may be a spreadsheet's count of days. Save it as a date and time, "
                "or name the column time_s if these are seconds.",
            )
    return times


def _read_stamps(table: Table, column: Column, date_order: str | None) -> Array:
    codes, texts = table.texts(column)
    if (since_first := _read_iso(texts)) is not None:
        return since_first[codes]
    parts = np.full((len(texts), _STAMP.groups), "", object)
    for index, text in enumerate(texts):
        if match := _STAMP.fullmatch(text):
            parts[index] = [sys.intern(part) for part in match.groups("")]  # most parts repeat
    dates, hours, minutes, seconds, halves, zones = parts.T
    table.refuse_any(
        (hours == "")[codes],
        column,
        "is not a time. Allowed: seconds, 14:30:05.2 or 2024-03-01 14:30:05.2+01:00, "
        "one kind in a file.",
    )

    def require_throughout(part: Array, name: str) -> None:
        has = (part != "")[codes]
        table.refuse_any(has != has[0], column, f"differs from the first row in having {name}.")

    require_throughout(dates, "a date or not")
    require_throughout(zones, "a time zone or not")
    hours = hours.astype(float)
    if (halves != "").any():
        afternoon = np.array([half.upper() == "PM" for half in halves])
        hours = np.where(halves != "", hours % 12 + 12 * afternoon, hours)
    clock = 3600 * hours + 60 * minutes.astype(float)
    clock += [float(second.replace(",", ".") or 0) for second in seconds]
    zone_codes, zone_names = pd.factorize(zones)
    clock -= np.array([_offset(zone) for zone in zone_names])[zone_codes]

    times: Array = clock[codes]
    if dates[0]:
        date_codes, date_texts = pd.factorize(dates)
        times += DAY * _read_days(table, column, date_codes[codes], list(date_texts), date_order)
    elif date := table.header.date:
        times += DAY * _read_days(table, date, *table.texts(date), date_order)
    else:
        table.refuse_any(
            (seconds == "")[codes], column, "may be hours or minutes. Write it as 00:01:30."
        )
        table.refuse_any(
            times > times.min() + DAY / 2,
            column,
            "is over 12 hours from another row, so midnight may lie between. Add a date column.",
        )
    times -= times.min()
    return times


def _read_iso(texts: list[str]) -> Array | None:
    """The quick way for what loggers write, often a new stamp in every row; else None."""
    if not any(all(map(form.fullmatch, texts)) for form in _UNIFORM_ISO):
        return None
    stamps = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    return None if stamps.hasnans else np.asarray((stamps - stamps.min()).total_seconds())


def _offset(zone: str) -> int:
    digits = zone[1:].replace(":", "")
    if not digits.isdigit():
        return 0
    return (-60 if zone[0] == "-" else 60) * (60 * int(digits[:2]) + int(digits[2:] or 0))


def _read_days(
    table: Table, column: Column, codes: Array, dates: list[str], order: str | None
) -> Array:
    """Each row's day, counted from the earliest, by the one format that fits every date."""
    formats = [*_NAMED_MONTHS, "%Y-%m-%d"]
    for each in [order] if order else _DATE_FORMATS:
        formats += _DATE_FORMATS[each]
    dates = [date if re.search(r"\d", date) else "" for date in dates]  # pandas would take "today"
    readings = [
        pd.to_datetime(dates, format=each, errors="coerce").to_numpy("datetime64[D]")
        for each in formats
    ]
    days = min(readings, key=lambda reading: int(np.isnat(reading)[codes].sum()))
    table.refuse_any(
        np.isnat(days)[codes], column, "has no valid date in the form that the other rows use."
    )
    for other in readings:
        if not np.isnat(other).any():
            table.refuse_any(
                (other != days)[codes],
                column,
                "is an ambiguous date. Set --date-order to dmy, mdy or ymd.",
            )
    counted: Array = (days - days.min()).astype(np.float64)[codes]
    return counted
