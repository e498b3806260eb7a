"""The time of each row: which column holds it, and in what unit."""

import contextlib
import re

import numpy as np

from shepherd_gym.analysis.options import ReadOptions
from shepherd_gym.analysis.tracks.columns import Column
from shepherd_gym.analysis.tracks.stamps import (
    DAY,
    HOUR,
    date_beside,
    past_midnight,
    read_days,
    read_stamps,
)
from shepherd_gym.analysis.tracks.steps import steps_of
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.limits import MAX_TRACKS_NUMBER

_SPREADSHEET_DAYS = (30_000, 60_000)  # 1982 to 2064
_EPOCH_SECONDS = (1e8, 1e11)
_COMPACT_STAMPS = (1.99e13, 2.1e13)  # 20240301143005; as milliseconds, past the year 2600
_EPOCH_UNITS = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_COMPARED_ROWS = 2_000


def choose_time(table: Table, animals: Array, options: ReadOptions) -> Column:
    """The most trusted column that holds times, unless another tells a different story."""
    columns = table.header.times
    frames = [column for column in columns if column.meaning == "frame"]
    if frames and (options.frame_rate or frames == columns):
        return frames[0]
    columns = [column for column in columns if column not in frames]
    if len(columns) == 1:
        return columns[0]

    # The first rows show the pace, and the others any drift.
    rows = np.arange(len(table))
    sampled = (rows < _COMPARED_ROWS) | (rows % (len(table) // _COMPARED_ROWS + 1) == 0)
    sample, animals = table.only(sampled).aside(), animals[sampled]
    readings = {column: _possible_times(sample, column, animals, options) for column in columns}
    usable = [column for column in columns if readings[column]]
    if not usable:
        return min(columns, key=lambda column: column.name == "date")
    first, *rivals = usable
    if first != columns[0] and columns[0].name != "date":
        table.note(f"Times are from column {first.title!r}: {columns[0].title!r} gives none.")
    # A bare number would be read as seconds, whatever else it might be.
    own = readings[first][:1] if _is_bare(sample, first) else readings[first]
    for rival in rivals:
        if (rival.zone == "local" and first.zone != "local") or any(
            _agree(times, others) for times in own for others in readings[rival]
        ):
            continue
        both = f"columns {first.title!r} and {rival.title!r} give different times."
        if not first.unit and not _is_bare(sample, rival):
            choose = f"Choose with {first.option()} or {rival.option()}."
            raise table.refusal(f"{both} {choose}")
        table.note(f"The {both} The first was used; {rival.option()} takes the other.")
    return first


def _is_bare(table: Table, column: Column) -> bool:
    """Whether nothing but its title suggests that a column holds times."""
    if column.unit or table.holds_clock_times(column):
        return False
    return not (table.numbers_or_nan(column) > _EPOCH_SECONDS[0]).any()


def _possible_times(
    table: Table, column: Column, animals: Array, options: ReadOptions
) -> list[Array]:
    """Each way to read a column as times that advance."""
    readings = []
    if table.holds_clock_times(column) or _holds_compact_stamps(table, column):
        table = table.only(filled := ~table.blank(column))
        for order in [options.date_order] if options.date_order else [None, "dmy", "mdy"]:
            with contextlib.suppress(ValueError):
                times = np.full(len(filled), np.nan)
                times[filled] = read_stamps(table, column, animals[filled], order)
                if column.name != "date" or (times % DAY > 0).any():  # else it has days alone
                    readings.append(times)
    else:
        scales = [column.scale] if column.unit else [1, DAY, *_EPOCH_UNITS.values()]
        numbers, (low, high) = table.numbers_or_nan(column), _SPREADSHEET_DAYS
        if column.name != "date" or not np.isin(numbers, np.arange(low, high)).all():
            readings = [numbers * scale for scale in scales]
    return [times for times in readings if (np.abs(steps_of(animals, times)[1]) > 0).any()]


def _agree(times: Array, others: Array) -> bool:
    """Whether two clocks keep pace, but for the rounding of either."""
    known = ~np.isnan(times + others)
    if not known.any():
        return True
    times, others = times[known], others[known]
    in_minutes = ((others - others[0]) % 60 == 0).all() and len(set(others)) < len(set(times))
    return bool(np.ptp(times - others) <= (60 if in_minutes else 1) + 1e-3 * np.ptp(times))


def read_times(table: Table, column: Column, animals: Array, options: ReadOptions) -> Array:
    """Each row's time in seconds. Timestamps count from the earliest."""
    if table.holds_clock_times(column) or _holds_compact_stamps(table, column):
        times = read_stamps(table, column, animals, options.date_order)
    else:
        times = _read_numbers(table, column, animals, options)
    # 0.1 + 0.2 and 0.3 are the same moment.
    return np.round(times, 9)


def _holds_compact_stamps(table: Table, column: Column) -> bool:
    numbers, (low, high) = table.numbers_or_nan(column), _COMPACT_STAMPS
    return not column.unit and bool(((low < numbers) & (numbers < high)).all())


def _read_numbers(table: Table, column: Column, animals: Array, options: ReadOptions) -> Array:
    nanoseconds = 10 * _EPOCH_SECONDS[1] / _EPOCH_UNITS["ns"]
    numbers = table.numbers(
        column, nanoseconds if column.scale < 1 or not column.unit else MAX_TRACKS_NUMBER
    )
    table.refuse_any(~np.isfinite(numbers), column, "is no time, and every row needs one.")
    if column.counts_frames or (options.frame_rate and not column.unit):
        if not options.frame_rate:
            cause = f"column {column.title!r} counts frames. Set --frame-rate, in frames a second."
            raise table.refusal(cause)
        table.note(f"Column {column.title!r} was read as frames, {options.frame_rate:g} a second.")
        seconds: Array = numbers / options.frame_rate
        return seconds
    if not column.chosen and numbers.max() < 60:
        for minutes in table.header.columns["minute"]:
            if np.ptp(table.codes(minutes)) and not (table.numbers_or_nan(minutes) % 1).any():
                raise table.refusal(
                    f"the time is split over columns {minutes.title!r} and {column.title!r}. Join "
                    f"them in one column, or set {column.option()} if that holds the whole time."
                )
    if column.unit == "hhmmss":
        table.refuse_any(~_fit_a_clock(numbers), column, "is not a time such as 143005.")
        seconds = _from_clock(numbers)
        if not (date := date_beside(table, column)):
            return past_midnight(table, column, animals, seconds)
        seconds += DAY * read_days(table, date, *table.texts(date), options.date_order)
        return seconds
    if not column.unit or (column.scale == 1 and not column.chosen):
        _refuse_epochs(table, column, numbers)
    if not column.unit:
        _check_seconds(table, column, animals, numbers)
    if column.unit == "days":  # a day's fraction is never written exactly
        rounded: Array = np.round((numbers - numbers.min()) * DAY, 3)
        return rounded
    return _with_dates(table, column, animals, numbers * column.scale, options)


def _refuse_epochs(table: Table, column: Column, numbers: Array) -> None:
    size, latest = np.abs(numbers), _EPOCH_SECONDS[1]
    unit = next((u for u, scale in _EPOCH_UNITS.items() if size.max() * scale < latest), "ns")
    table.refuse_any(
        size > latest,
        column,
        f"is too large for seconds. If its unit is {unit}, set {column.option('time_' + unit)}.",
    )


def _check_seconds(table: Table, column: Column, animals: Array, numbers: Array) -> None:
    """Numbers under a title with no unit are seconds, unless they look like something else."""
    moments = np.unique(numbers)
    own_steps = np.abs(steps_of(animals, numbers)[1])
    if len(moments) < 2:
        return
    step = np.median(own_steps[own_steps > 0] if own_steps.any() else np.diff(moments))

    def refuse(what: str, unit: str) -> None:
        table.refuse_any(
            np.ones(len(numbers), bool),
            column,
            f"may be {what}. Set {column.option('time_' + unit)} if so, "
            f"or {column.option('time_s')} for seconds.",
        )

    low, high = _SPREADSHEET_DAYS
    hourly = np.isclose(24 * step, [0.5, 1, 2, 4, 8], rtol=0.01).any()
    if step < 9e-4 or (low < moments[0] and moments[-1] < high and (step < 0.0195 or hourly)):
        refuse("a spreadsheet's count of days", "days")
    if _look_like_a_clock(moments, step, dated=date_beside(table, column) is not None):
        refuse("a clock time without its colons", "hhmmss")

    frames = table.header.columns["frame"]
    if frames and np.array_equal(table.numbers_or_nan(frames[0]), numbers):
        table.note(
            f"Column {column.title!r} equals the frame number, and was taken as seconds. "
            "If it counts frames, set --frame-rate."
        )
    elif step >= 15 and not _EPOCH_SECONDS[0] < moments[0]:
        table.note(
            f"Column {column.title!r} has no unit and was taken as seconds, with {step:g} between "
            f"fixes. For milliseconds, set {column.option('time_ms')}."
        )


def _fit_a_clock(numbers: Array) -> Array:
    return (numbers >= 0) & (numbers < 240_000) & (numbers % 100 < 60) & (numbers % 10_000 < 6000)


def _from_clock(numbers: Array) -> Array:
    seconds: Array = numbers // 10_000 * HOUR + numbers % 10_000 // 100 * 60 + numbers % 100
    return seconds


def _look_like_a_clock(moments: Array, step: float, dated: bool) -> bool:
    """Whether numbers leap from 59 to 100, and would advance more evenly as hhmmss."""
    if moments[-1] < 1000 or not _fit_a_clock(moments).all():
        return False
    if dated and moments[0] >= 10_000 and step % 100 == 0:
        return True
    steps, clock_steps = np.diff(moments), np.diff(_from_clock(moments))
    usual = 1.5 * float(_from_clock(np.array(step)))
    return bool(((steps > 1.5 * step) & (clock_steps <= usual)).any())


def _with_dates(
    table: Table, column: Column, animals: Array, times: Array, options: ReadOptions
) -> Array:
    """Add the days of a date column, where the times start again with each date."""
    date = date_beside(table, column)
    if date is None or times.min() < 0 or times.max() > DAY:
        return times
    codes, texts = table.texts(date)
    _, changes = steps_of(animals, codes, times)
    if not changes.any():  # one day, or a date that belongs to the animal
        return times
    if any(re.search(r":\d?[1-9]|[1-9]\d?:", text) for text in texts):  # timestamps, not dates
        return times
    try:
        days = read_days(table, date, codes, texts, options.date_order)
    except ValueError:
        if all((steps_of(animals, each)[1] >= 0).all() for each in (codes, times)):
            return times  # they run on from date to date, so the dates are not needed
        raise
    if (steps_of(animals, days, times)[1] >= 0).all() and steps_of(animals, times, times)[1].all():
        return times
    table.note(f"Column {column.title!r} was taken as the time within the day of {date.title!r}.")
    dated: Array = times + DAY * days
    return dated
