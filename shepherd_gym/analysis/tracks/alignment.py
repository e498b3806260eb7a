"""Resampling of all animals' fixes to common frames."""

import numpy as np
import pandas as pd

from shepherd_gym.analysis.tracks.decoding import file_error
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.limits import MAX_TRACKS_POSITIONS

BRIDGED_INTERVALS = 5
UNEVEN = 0.01
"""An interval is uneven when it differs from the usual one by more than this share."""


def align(
    table: Table, animals: Array, times: Array, points: Array
) -> tuple[Array, Array, dict[str, int]]:
    """Times, (frames, animals, 2) positions and repairs, for fixes sorted by animal and time."""
    starts = np.flatnonzero(np.diff(animals, prepend=-1))
    first, last = times[starts], times[np.append(starts[1:], len(times)) - 1]
    intervals = pd.Series(np.diff(times, prepend=np.nan))
    intervals.iloc[starts] = np.nan
    usual = float(intervals.median()) if len(times) > len(starts) else np.inf

    frames = _choose_frames(animals, times, first, last, usual)
    if len(frames) * len(starts) > MAX_TRACKS_POSITIONS:
        raise file_error(
            table.path,
            None,
            f"{len(frames):,} frames of {len(starts):,} animals are more than the "
            f"{MAX_TRACKS_POSITIONS:,} positions allowed. Does each animal keep one name?",
        )
    positions = np.full((len(frames), len(starts), 2), np.nan)
    next_frame = np.searchsorted(frames, times)
    on_frame = np.append(frames, np.inf)[next_frame] == times
    positions[next_frame[on_frame], animals[on_frame]] = points[on_frame]

    if (max_gap := table.options.max_gap) is None:
        # A tag that is slower than the rest is judged by its own pace, once it has shown one.
        own = intervals.groupby(animals).agg(["median", "count"])
        paces = np.fmax(usual, own["median"].where(own["count"] >= BRIDGED_INTERVALS))
        longest = BRIDGED_INTERVALS * np.asarray(paces)
    else:
        longest = np.full(len(starts), max_gap)
    longest = longest * (1 + 1e-6)

    tracked = (first <= frames[:, np.newaxis]) & (frames[:, np.newaxis] <= last)
    frame, animal = np.nonzero(tracked & np.isnan(positions[..., 0]))
    # In the fixes' own order: the first fix of that animal which comes after that frame.
    previous_frame = next_frame - ~on_frame
    after = np.searchsorted(animals * len(frames) + previous_frame, animal * len(frames) + frame)
    gap = times[after] - times[after - 1]
    share = np.where(gap <= longest[animal], (frames[frame] - times[after - 1]) / gap, np.nan)
    before = points[after - 1]
    positions[frame, animal] = before + share[:, np.newaxis] * (points[after] - before)

    steps = np.diff(frames)
    pauses = np.flatnonzero(steps > max(longest.max(), usual * (1 + UNEVEN))) + 1
    uneven = np.abs(steps - np.median(steps)) > UNEVEN * np.median(steps) if len(steps) else []
    rows_in_frame = np.bincount(next_frame[on_frame], minlength=len(frames))
    repairs = {
        "between_frames": (~on_frame).sum(),
        "interpolated": (~np.isnan(share)).sum(),
        "in_long_gaps": np.isnan(share).sum(),
        "before_arriving": np.searchsorted(frames, first).sum(),
        "after_leaving": (len(frames) - np.searchsorted(frames, last, side="right")).sum(),
        "uneven": rows_in_frame[1:][uneven].sum(),
        "after_pauses": rows_in_frame[pauses].sum(),
    }
    # An empty frame in each pause keeps velocities, and lines in plots, from spanning it.
    return (
        np.insert(frames, pauses, (frames[pauses - 1] + frames[pauses]) / 2),
        np.insert(positions, pauses, np.nan, axis=0),
        {name: int(count) for name, count in repairs.items()},
    )


def _choose_frames(animals: Array, times: Array, first: Array, last: Array, usual: float) -> Array:
    """The times that the animals share; where they share too few, a grid at the usual interval."""
    moments, moment_of_row, fixes = np.unique(times, return_inverse=True, return_counts=True)
    tracked = np.searchsorted(np.sort(first), moments, side="right")
    tracked -= np.searchsorted(np.sort(last), moments)
    shared = 2 * fixes >= tracked
    share_of_own = np.bincount(animals, shared[moment_of_row]) / np.bincount(animals)
    return moments[shared] if np.median(share_of_own) > 0.5 else _grid(moments, usual)


def _grid(moments: Array, interval: float) -> Array:
    # Only points near a fix: recordings may lie days apart.
    steps = np.unique(np.round((moments - moments[0]) / interval))
    grid = np.unique(np.round(moments[0] + interval * steps, 9))
    # Within an interval of a recording's ends, only a part of the flock has fixes on both sides.
    breaks = np.flatnonzero(np.diff(moments) > BRIDGED_INTERVALS * interval)
    starts, ends = moments[np.append(0, breaks + 1)], moments[np.append(breaks, -1)]
    recording = np.searchsorted(starts[1:], grid, side="right")
    inner = np.minimum(grid - starts[recording], ends[recording] - grid) >= (1 - UNEVEN) * interval
    return grid[inner] if inner.any() else grid
