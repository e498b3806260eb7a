"""Times: the choice of their column, and the unit of those that are numbers."""

import contextlib
import dataclasses
import re

import numpy as np

from shepherd_gym.analysis.tracks import timestamps
from shepherd_gym.analysis.tracks.columns import Column, meanings_of
from shepherd_gym.analysis.tracks.differences import diff_by_animal
from shepherd_gym.analysis.tracks.period import DAY, HOUR, UNIX_SECONDS, Clock
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.limits import MAX_TRACKS_NUMBER

_SPREADSHEET_DAYS = (30_000, 60_000)  # 1982 to 2064
_COMPACT_STAMPS = (1.99e13, 2.1e13)  # 20240301143005; as milliseconds, past the year 2600
_UNIT_NAMES = {"ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds", "min": "minutes"}
_UNIT_NAMES |= {"h": "hours", "days": "days", "hhmmss": "clock times without their colons"}
_COMPARED_ROWS = 2_000


def choose_time(table: Table, animals: Array) -> Column:
    """The most trusted column that holds times, unless another disagrees with it."""
    columns = table.header.times
    frames = [column for column in columns if column.meaning == "frame"]
    if frames and (table.options.frame_rate or frames == columns):
        return frames[0]
    columns = [column for column in columns if column not in frames]
    if len(columns) == 1:
        return columns[0]

    # The first rows show the pace, and the others any drift.
    rows = np.arange(len(table))
    sampled = (rows < _COMPARED_ROWS) | (rows % (len(table) // _COMPARED_ROWS + 1) == 0)
    sample, animals = table.select(sampled).silent_copy(), animals[sampled]
    readings = {column: _possible_times(sample, column, animals) for column in columns}
    usable = [column for column in columns if readings[column]]
    if not usable:
        return min(columns, key=lambda column: column.name == "date")
    first, *others = usable
    if first != columns[0] and columns[0].name != "date":
        table.note(f"Times are from column {first.title!r}: {columns[0].title!r} gives none.")
    # A bare number would be read as seconds, whatever else it might be.
    own = readings[first][:1] if _is_unitless(sample, first) else readings[first]
    for other in others:
        if (other.zone == "local" and first.zone != "local") or any(
            _agree(times, each) for times in own for each in readings[other]
        ):
            continue
        both = f"columns {first.title!r} and {other.title!r} give different times."
        if not first.unit and not _is_unitless(sample, other):
            choose = f"Choose with {first.option()} or {other.option()}."
            raise table.error(f"{both} {choose}")
        table.note(f"The {both} The first was used; {other.option()} takes the other.")
    return first


def _is_unitless(table: Table, column: Column) -> bool:
    """Whether nothing but its title suggests that a column holds times."""
    if column.unit or table.holds_clock_times(column):
        return False
    return not (table.numbers_or_nan(column) > UNIX_SECONDS[0]).any()


def _possible_times(table: Table, column: Column, animals: Array) -> list[Array]:
    """Each way to read a column as times that advance."""
    readings = []
    if _holds_timestamps(table, column):
        table, options = table.select(filled := ~table.blank(column)), table.options
        for order in [options.date_order] if options.date_order else [None, "dmy", "mdy"]:
            table.options = dataclasses.replace(options, date_order=order)
            with contextlib.suppress(ValueError):
                times = np.full(len(filled), np.nan)
                times[filled] = timestamps.read_timestamps(table, column, animals[filled]).times
                if column.name != "date" or (times % DAY > 0).any():  # else it has days alone
                    readings.append(times)
    else:
        scales = [column.scale] if column.unit else [1, DAY, 1e-3, 1e-6, 1e-9]
        numbers, (low, high) = table.numbers_or_nan(column), _SPREADSHEET_DAYS
        if column.name != "date" or not np.isin(numbers, np.arange(low, high)).all():
            readings = [numbers * scale for scale in scales]
    return [times for times in readings if (np.abs(diff_by_animal(animals, times)[1]) > 0).any()]


def _agree(times: Array, others: Array) -> bool:
    """Whether two clocks keep pace, but for the rounding of either."""
    if not (known := ~np.isnan(times + others)).any():
        return True
    times, others = times[known], others[known]
    in_minutes = ((others - others[0]) % 60 == 0).all() and len(set(others)) < len(set(times))
    return bool(np.ptp(times - others) <= (60 if in_minutes else 1) + 1e-3 * np.ptp(times))


def read_times(table: Table, column: Column, animals: Array) -> Clock:
    """Each row's time in seconds. Timestamps count from the earliest."""
    read = timestamps.read_timestamps if _holds_timestamps(table, column) else _read_numbers
    clock = read(table, column, animals)
    return clock._replace(times=np.round(clock.times, 9))  # 0.1 + 0.2 and 0.3 are the same moment


def _holds_timestamps(table: Table, column: Column) -> bool:
    if table.holds_clock_times(column):
        return True
    numbers, (low, high) = table.numbers_or_nan(column), _COMPACT_STAMPS
    return not column.unit and bool(((low < numbers) & (numbers < high)).all())


def _read_numbers(table: Table, column: Column, animals: Array) -> Clock:
    fine = column.scale < 1 or not column.unit  # it may be nanoseconds since 1970
    numbers = table.numbers(column, 1e21 if fine else MAX_TRACKS_NUMBER)
    table.refuse_any(~np.isfinite(numbers), column, "is no time, and every row needs one.")
    rate, hint = table.options.frame_rate, column.hinted_unit
    if column.counts_frames or (rate and not column.unit and not hint):
        if not rate:
            cause = f"column {column.title!r} counts frames. Set --frame-rate, in frames a second."
            raise table.error(cause)
        table.used.add("frame_rate")
        table.note(f"Column {column.title!r} was read as frames, {rate:g} a second.")
        return Clock(numbers / rate)
    if hint:
        raise _ask_unit(table, column, hint)
    if column.unit == "hhmmss":
        table.refuse_any(~_fit_a_clock(numbers), column, "is not a time such as 143005.")
        return timestamps.from_time_of_day(table, column, animals, _from_clock(numbers))
    if column.unit == "h" and not (numbers % 1).any():
        return _from_hours(table, column, animals, numbers)
    most = np.abs(numbers).max() / UNIX_SECONDS[1]
    if most > 1 and column.scale == 1 and not (column.unit and column.chosen):
        raise _ask_unit(table, column, "ms" if most < 1e3 else "us" if most < 1e6 else "ns")
    _refuse_split_time(table, column, animals, numbers)
    if not column.unit:
        _check_seconds(table, column, animals, numbers)
    if column.unit == "days":  # a day's fraction is never written exactly
        clock = _add_dates(table, column, animals, np.round((numbers - numbers.min()) * DAY, 3))
        days = numbers.min() - timestamps.SPREADSHEET_1970 * (numbers.min() > _SPREADSHEET_DAYS[0])
        return clock._replace(origin=clock.origin + DAY * days)
    clock = _add_dates(table, column, animals, numbers * column.scale)
    return clock._replace(offset=0) if clock.times.min() > UNIX_SECONDS[0] else clock


def _ask_unit(table: Table, column: Column, unit: str) -> ValueError:
    cure = f"Set {column.option('time_' + unit)} if so, or {column.option('time_s')} for seconds."
    return table.error(f"column {column.title!r} may hold {_UNIT_NAMES[unit]}. {cure}", 0)


def _from_hours(table: Table, column: Column, animals: Array, hours: Array) -> Clock:
    """Whole hours, with the minutes and seconds of any columns beside them."""
    times = hours * HOUR
    for meaning, seconds in (("minute", 60), ("second", 1)):
        for part in table.header.columns[meaning][:1]:
            if np.ptp(numbers := table.numbers_or_nan(part)) != 0 and not (numbers >= 60).any():
                table.refuse_any(np.isnan(numbers), part, "is no time, and every row needs one.")
                table.note(f"Column {part.title!r} was added to the hours of {column.title!r}.")
                times = times + seconds * numbers
    clock = _add_dates(table, column, animals, times)
    if "hour" in meanings_of(column.title):
        timestamps.check_for_jumps(table, column, animals, clock.times)
    return clock


def _refuse_split_time(table: Table, column: Column, animals: Array, numbers: Array) -> None:
    """Columns of hours or minutes show when these numbers are only a part of the time, or none."""
    hours, minutes = table.header.columns["hour"], table.header.columns["minute"]
    for part in () if column.chosen and column.unit == "s" else hours + minutes:
        if np.ptp(codes := table.codes(part)) and not (table.numbers_or_nan(part) % 1).any():
            changes = np.count_nonzero(diff_by_animal(animals, codes, numbers)[1]) / len(
                set(animals)
            )
            most = 1 + np.ptp(numbers) * column.scale / (HOUR if part in hours else 60)
            if changes > most or (part in minutes and not column.chosen and numbers.max() < 60):
                cure = f"Set {hours[0].option('time_h')}" if hours else "Join them in one column"
                raise table.error(
                    f"the time is split over columns such as {part.title!r}. {cure}, or set "
                    f"{column.option('time_s')} if that holds the whole time in seconds."
                )


def _check_seconds(table: Table, column: Column, animals: Array, numbers: Array) -> None:
    """Numbers under a title with no unit are seconds, unless they look like something else."""
    moments = np.unique(numbers)
    own_steps = np.abs(diff_by_animal(animals, numbers)[1])
    if len(moments) < 2:
        return
    step = np.median(own_steps[own_steps > 0] if own_steps.any() else np.diff(moments))
    low, high = _SPREADSHEET_DAYS
    hourly = np.isclose(24 * step, [0.5, 1, 2, 4, 8], rtol=0.01).any()
    if step < 9e-4 or (low < moments[0] and moments[-1] < high and (step < 0.0195 or hourly)):
        raise _ask_unit(table, column, "days")
    date = timestamps.date_column(table, column)
    if _look_like_a_clock(moments, step, dated=date is not None):
        raise _ask_unit(table, column, "hhmmss")
    # Too few, and too far apart, to be the seconds of an animal's several days.
    if date and not table.blank(date).any() and diff_by_animal(animals, table.codes(date))[1].any():
        for unit, day in (("days", 1), ("h", 24), ("min", 1440)):
            if day / 2 < moments[-1] <= day and step > day / 100:
                raise _ask_unit(table, column, unit)
    if step >= 1 and moments[0] < UNIX_SECONDS[0]:
        table.note(
            f"Column {column.title!r} has no unit and was taken as seconds, with {step:g} between "
            f"fixes. For milliseconds, set {column.option('time_ms')}; for minutes, hours or days, "
            "time_min, time_h or time_days; for frames, --frame-rate."
        )


def _fit_a_clock(numbers: Array) -> Array:
    return (numbers >= 0) & (numbers < 240_000) & (numbers % 100 < 60) & (numbers % 10_000 < 6000)


def _from_clock(numbers: Array) -> Array:
    return np.asarray(numbers // 10_000 * HOUR + numbers % 10_000 // 100 * 60 + numbers % 100)


def _look_like_a_clock(moments: Array, step: float, dated: bool) -> bool:
    """Whether numbers leap from 59 to 100, and would advance more evenly as hhmmss."""
    if moments[-1] < 1000 or not _fit_a_clock(moments).all():
        return False
    if dated and moments[0] >= 10_000 and step % 100 == 0:
        return True
    steps, clock_steps = np.diff(moments), np.diff(_from_clock(moments))
    usual = 1.5 * float(_from_clock(np.array(step)))
    return bool(((steps > 1.5 * step) & (clock_steps <= usual)).any())


def _add_dates(table: Table, column: Column, animals: Array, times: Array) -> Clock:
    """Add the days of a date column, where the times start again with each date."""
    date = timestamps.date_column(table, column)
    for day in () if date else table.header.columns["day"]:
        if (diff_by_animal(animals, table.numbers_or_nan(day), times)[1] == -1).any():
            raise table.error(f"the times start again each {day.title!r}. Add a column of dates.")
    if date is None or times.min() < 0 or times.max() > DAY:
        return Clock(times)
    codes, texts = table.texts(date)
    has_times = any(re.search(r":\d?[1-9]|[1-9]\d?:", text) for text in texts)
    if (
        has_times or not diff_by_animal(animals, codes, times)[1].any()
    ):  # or one day for each animal
        return Clock(times)
    try:
        days = timestamps.read_days(table, date, codes, texts)
    except ValueError:
        if all((diff_by_animal(animals, each)[1] >= 0).all() for each in (codes, times)):
            return Clock(times)  # they run on from date to date, so the dates are not needed
        raise
    if (diff_by_animal(animals, days, times)[1] >= 0).all() and diff_by_animal(
        animals, times, times
    )[1].all():
        return Clock(times)
    table.note(f"Column {column.title!r} was taken as the time within the day of {date.title!r}.")
    return timestamps.on_days(times, days)
