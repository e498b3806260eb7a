"""Clock times, dates and timestamps."""

import re
import sys

import numpy as np
import pandas as pd

from shepherd_gym.analysis.tracks.columns import Column
from shepherd_gym.analysis.tracks.differences import diff_by_animal
from shepherd_gym.analysis.tracks.period import DAY, HOUR, Clock
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.compiler.jit import Array

SPREADSHEET_1970 = 25_569

_STAMP = re.compile(
    r"(?:(?P<date>[^:]*\d)[T_, ]+)?"
    r"(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[AP]\.? ?M\b\.?)?\s*"
    r"(?P<zone>Z|UTC|[A-Z]{2,4}T|(?:UTC|GMT)?[-+](?:[01]?\d|2[0-3])(?::?[0-5]\d)?)?",
    re.IGNORECASE,
)
_REWRITTEN = {
    re.compile(r"^(\d{4})(\d\d)(\d\d)[T_]?(\d\d)(\d\d)(\d\d)"): r"\1-\2-\3 \4:\5:\6",
    re.compile(r"^(.* \d\d?) +(\d\d:\d\d:\d\d.*) (\d{4})$"): r"\1 \3 \2",  # C's, with the year last
    re.compile(r"^(\d{4}):(\d\d):(\d\d) "): r"\1-\2-\3 ",  # cameras
    re.compile(r"^((?:\S+[T_ ])?\d\d?)\.(\d\d)\.(\d\d)$"): r"\1:\2:\3",  # Nordic and Italian
    re.compile(r"^0 days? "): "",  # pandas' durations
}
_BARE_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+")
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?"
_UNIFORM_ISO = (re.compile(_ISO), re.compile(_ISO + r"(?:Z|[-+]\d\d:?\d\d)"))
_DATE_FORMATS = {
    "ymd": ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%y-%m-%d", "%y/%m/%d"),
    "dmy": ("%d/%m/%Y", "%d-%m-%Y", "%d.%m.%Y", "%d/%m/%y", "%d-%m-%y", "%d.%m.%y"),
    "mdy": ("%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y", "%m-%d-%y"),
}
_NAMED_MONTHS = (
    *("%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"),
    *("%d-%b-%y", "%d/%b/%Y", "%d%b%Y", "%b %d %Y", "%B %d %Y", "%Y-%b-%d"),
)
_DATE_AFFIXES = re.compile(r"^(Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? +|[T ]0?0:00(:00)?$")
# What spreadsheets and R put before a clock time that has no date.
_NO_DATE = re.compile(r"\b(1899|1900|1904|1970)\b")
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2}
_ZONE_HOURS |= {"EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_ZONE_HOURS |= {"EST": -5, "CST": -6, "MST": -7, "PST": -8}
_ZONE_HOURS |= {"EDT": -4, "CDT": -5, "MDT": -6, "PDT": -7}


def date_column(table: Table, column: Column) -> Column | None:
    """The column of dates that goes with one of times: a universal one does not suit a local."""
    dates = [each for each in table.header.columns["date"] if each.place != column.place]
    return min(dates, key=lambda date: date.zone != column.zone, default=None)


def read_timestamps(table: Table, column: Column, animals: Array) -> Clock:
    """Each row's seconds since the earliest."""
    codes, texts = table.texts(column)
    for form, usual in _REWRITTEN.items():
        if form.match(texts[0]):
            texts = [form.sub(usual, text) for text in texts]
    dateless = _NO_DATE.match(texts[0]) and date_column(table, column)
    clock = None if dateless or table.header.columns["ampm"] else _read_iso(codes, texts)
    times, origin, _ = clock or _read_parts(table, column, codes, texts, animals)

    if (first := _STAMP.fullmatch(texts[0])) and first["zone"]:
        offset = _offset(first["zone"])
    else:
        offset = 0.0 if column.zone == "utc" else np.nan
        for zones in table.header.columns["timezone"][: column.zone != "utc"]:
            if (offsets := _offsets(table, zones, *table.texts(zones))).min() < offsets.max():
                times, offset = times - offsets, offsets[0]
        check_for_jumps(table, column, animals, times)
    return Clock(times - times.min(), origin + times.min(), offset)


def _read_parts(
    table: Table, column: Column, codes: Array, texts: list[str], animals: Array
) -> Clock:
    parts = np.full((len(texts), _STAMP.groups), "", object)
    timed = any(":" in text for text in texts)
    for index, text in enumerate(texts):
        # R and spreadsheets write midnight as the bare date.
        midnight = " 0:00:00" * bool(timed and ":" not in text and _BARE_DATE.fullmatch(text))
        if match := _STAMP.fullmatch(text + midnight):
            parts[index] = [sys.intern(part) for part in match.groups("")]  # most parts repeat
    dates, hours, minutes, seconds, halves, zones = parts.T
    table.refuse_any(
        (hours == "")[codes],
        column,
        "is not a time. Allowed: seconds, 14:30:05.2 or 2024-03-01 14:30:05.2+01:00, "
        "one kind in a file. If the hours have a column, set --column time_h=TITLE.",
    )

    for part, name in ((dates, "a date or not"), (zones, "a time zone or not")):
        has = (part != "")[codes]
        table.refuse_any(has != has[0], column, f"differs from the first row in having {name}.")
    hours = _on_24_hours(table, column, hours.astype(float)[codes], codes, halves)
    times: Array = HOUR * hours + 60 * minutes.astype(float)[codes]
    times += np.array([float(second.replace(",", ".") or 0) for second in seconds])[codes]
    zone_codes, zone_names = pd.factorize(zones)
    times -= _offsets(table, column, zone_codes[codes], list(zone_names))

    date = date_column(table, column)
    if dates[0] and not (date and _NO_DATE.search(dates[0])):
        date_codes, date_texts = pd.factorize(dates)
        return on_days(times, read_days(table, column, date_codes[codes], list(date_texts)))
    cause = "may be hours or minutes. Write it as 00:01:30."
    table.refuse_any((seconds == "")[codes] & (not date), column, cause)
    return from_time_of_day(table, column, animals, times)


def on_days(times: Array, days: Array) -> Clock:
    """Times of day on these days since 1970. A count from the first day keeps their fractions."""
    return Clock(times + DAY * (days - days.min()), DAY * days.min())


def _on_24_hours(table: Table, column: Column, hours: Array, codes: Array, halves: Array) -> Array:
    if not (halves != "").any():
        if not (beside := table.header.columns["ampm"]):
            return hours
        codes, texts = table.texts(beside[0])
        halves = np.array(texts, object)
    letters = np.array([half[:1].upper() for half in halves])[codes]
    marked = (letters == "A") | (letters == "P")
    unmarked = marked.any() & ~marked & (hours >= 1) & (hours <= 12)
    table.refuse_any(unmarked, column, "lacks the AM or PM of other rows.")
    return np.where(marked & (hours <= 12), hours % 12 + 12 * (letters == "P"), hours)


def from_time_of_day(table: Table, column: Column, animals: Array, times: Array) -> Clock:
    """With no column of dates, times run on where the order of the rows shows a midnight."""
    if date := date_column(table, column):
        return on_days(times, read_days(table, date, *table.texts(date)))
    late = times > times.min() + DAY / 2
    if not late.any():
        return Clock(times)
    rolled = np.where(late, times, times + DAY)
    _, steps = diff_by_animal(animals, rolled)
    if (
        np.ptp(rolled) > DAY / 2
        or (steps < 0).any()
        or (diff_by_animal(animals, times)[1] >= 0).all()
    ):
        cause = "is over 12 hours from another row, so midnight may lie between."
        table.refuse_any(late, column, f"{cause} Add a column of dates (--column date=TITLE).")
    table.note("The clock times pass midnight, so the early ones were taken as the next day's.")
    return Clock(rolled)


def check_for_jumps(table: Table, column: Column, animals: Array, times: Array) -> None:
    """Where rows are in the order of time, a clock that was reset shows as one odd step."""
    rows, steps = diff_by_animal(animals, times)
    if not len(steps) or (steps >= 0).mean() < 0.8 or not (steps > 0).any():
        return
    usual = np.median(steps[steps > 0])

    def jumps_by(seconds: int) -> Array:
        jumps = np.zeros(len(times), bool)
        jumps[rows] = (np.abs(steps - seconds - usual) < usual) & (steps * seconds > 0)
        return jumps

    for seconds, cause in {
        HOUR: "an hour, as when summer time ends. Give each time its zone, or use UTC.",
        DAY // 2: "12 hours. Add AM and PM, or use the 24-hour clock.",
        DAY: "a day, so its date may be that of another zone. Set --column date=TITLE.",
    }.items():
        table.refuse_any(jumps_by(-seconds), column, f"turns this animal's clock back by {cause}")
    if column.zone != "utc" and usual < HOUR / 4 and (ahead := jumps_by(HOUR)).any():
        table.note(
            f"The times skip an hour on {table.where(int(ahead.argmax()))}, which was taken "
            "as a pause. If summer time began there, give each time its zone."
        )


def _read_iso(codes: Array, texts: list[str]) -> Clock | None:
    """The quick way for what loggers write, often a new stamp in every row; else None."""
    if not any(all(map(form.fullmatch, texts)) for form in _UNIFORM_ISO):
        return None
    stamps = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    seconds = np.asarray((stamps - stamps.min()).total_seconds())
    return None if stamps.hasnans else Clock(seconds[codes], stamps.min().timestamp())


def _offset(zone: str) -> float:
    """Seconds ahead of UTC; NaN for a name that is unknown, or that several zones share."""
    if match := re.fullmatch(r"(?:UTC|GMT)?([-+]?)(\d\d?):?(\d\d)?", zone, re.IGNORECASE):
        sign, hours, minutes = match.groups("0")
        return (-60 if sign == "-" else 60) * (60 * int(hours) + int(minutes))
    return 3600 * _ZONE_HOURS.get(zone.upper(), np.nan)


def _offsets(table: Table, column: Column, codes: Array, zones: list[str]) -> Array:
    """Each row's offset. One zone throughout need not be known, since only intervals count."""
    offsets: Array = np.array([_offset(zone) for zone in zones])[codes]
    if len(zones) == 1:
        return np.nan_to_num(offsets)
    table.refuse_any(np.isnan(offsets), column, "has an unknown time zone. Write it as +01:00.")
    return offsets


def read_days(table: Table, column: Column, codes: Array, dates: list[str]) -> Array:
    """Each row's days since 1970, by the one format that fits every date."""
    if all(re.fullmatch(r"[34]\d{4}", date) for date in dates):
        serials = np.array(dates, np.float64)  # a spreadsheet's count of days
        # NMEA's 040324 loses its zero in a spreadsheet, and then leaps by 10,000 a day.
        if np.ptp(serials) < 5_000:
            return np.take(serials - SPREADSHEET_1970, codes)
    formats, order = [*_NAMED_MONTHS, "%Y-%m-%d"], table.options.date_order
    if all(re.fullmatch(r"\d{8}", date) for date in dates):
        formats.append("%Y%m%d")
    unordered = len(formats)
    for each in [order] if order else _DATE_FORMATS:
        formats += _DATE_FORMATS[each]
        if all(re.fullmatch(r"\d{6}", date) for date in dates):
            formats.append("".join(f"%{letter}" for letter in each))
    dates = [" ".join(_DATE_AFFIXES.sub("", date).split()) for date in dates]
    dates = [date if re.search(r"\d", date) else "" for date in dates]  # pandas would take "today"
    readings = [
        pd.to_datetime(dates, format=each, errors="coerce").to_numpy("datetime64[D]")
        for each in formats
    ]
    days = min(readings, key=lambda reading: int(np.isnat(reading)[codes].sum()))
    table.refuse_any(np.isnat(days)[codes], column, "has no valid date in the other rows' form.")
    ambiguous = np.any([each != days for each in readings if not np.isnat(each).any()], axis=0)
    cause = "is an ambiguous date. Set --date-order to dmy, mdy or ymd."
    table.refuse_any(ambiguous[codes], column, cause)
    if not any(days is each for each in readings[:unordered]):
        table.used.add("date_order")
    return np.take(days.astype(np.float64), codes)
