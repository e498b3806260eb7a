"""Drives cut into windows of five seconds, and the windows that are held out."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from shepherd_gym.analysis.trajectory import Trajectory
from shepherd_gym.compiler.jit import Array
from shepherd_training.fitting.replays import SAME_TIME, Opening, frames_between, interpolated

SECONDS, STRIDE, LEAD = 5, 2.5, 1
"""A window's length, the time from one to the next, and the time that is needed before it."""
TIMES = np.arange(SECONDS + 1.0)
"""When a window's sheep are measured."""
LONGEST_INTERVAL = 1.05
"""Between two frames: a second, and a clock's jitter."""
LEAST_SHEEP, MOST_SHEEP, MOST_WINDOWS = 2, 500, 10_000
_LEAST_SHARE_OF_SHEEP = 0.75


@dataclasses.dataclass(frozen=True, eq=False)
class Window:
    drive: str
    begin: float
    opening: Opening
    real: Array
    """(`TIMES`, sheep, 2) positions."""
    earlier: Array
    """(sheep, 2) positions, `LEAD` before the start."""


class Cut(NamedTuple):
    windows: list[Window]
    with_gaps: int
    """The windows that were left out."""
    short_of_sheep: int
    """Those that were kept, without some sheep that had a gap."""
    notes: list[str]


def seconds_for(windows: int) -> float:
    return LEAD + SECONDS + STRIDE * (windows - 1)


def cut_windows(drives: Mapping[str, Trajectory]) -> Cut:
    windows: list[Window] = []
    with_gaps = short_of_sheep = 0
    notes = []
    for name, drive in drives.items():
        _check(name, drive)
    if sum(len(_begins(drive.times)) for drive in drives.values()) > MOST_WINDOWS:
        raise ValueError(
            f"The tracks hold over {MOST_WINDOWS:,} windows, which is about seven hours. Choose "
            "the drives with --from and --to, or give fewer files."
        )
    for name, drive in drives.items():
        times = drive.times
        if (length := times[-1] - times[0]) < seconds_for(1) - SAME_TIME:
            notes.append(f"{name} lasts {length:.3g} s, and a window needs {seconds_for(1):g} s.")
        for begin in _begins(times):
            span = frames_between(times, begin - LEAD, begin + SECONDS)
            seen, dogs_seen = (~np.isnan(each[span, :, 0]) for each in (drive.sheep, drive.dogs))
            sheep, dogs = np.array(seen.all(axis=0)), np.array(dogs_seen.all(axis=0))
            some = seen.any(axis=0).sum()
            if (
                np.diff(times[span]).max() > LONGEST_INTERVAL
                or sheep.sum() < max(LEAST_SHEEP, _LEAST_SHARE_OF_SHEEP * some)
                or dogs.sum() < max(1, int(dogs_seen.any(axis=0).sum()))
            ):
                with_gaps += 1
                continue
            short_of_sheep += int(sheep.sum() < some)
            wanted = np.append(-LEAD, TIMES)
            at = interpolated(times[span] - begin, drive.sheep[span, sheep], wanted)
            opening = Opening.of(drive, begin, SECONDS, sheep, dogs)
            windows.append(Window(name, begin, opening, at[1:], at[0]))
    return Cut(windows, with_gaps, short_of_sheep, notes)


def _begins(times: Array) -> list[float]:
    """The first frame from each multiple of the stride. Pauses between recordings have none."""
    strides = np.floor((times - times[0] - LEAD + SAME_TIME) / STRIDE)
    firsts = times[(np.diff(strides, prepend=-1) > 0) & (strides >= 0)]
    begins: list[float] = firsts[firsts + SECONDS <= times[-1] + SAME_TIME].tolist()
    return begins


def _check(name: str, drive: Trajectory) -> None:
    if not drive.dog_names:
        raise ValueError(
            f"{name} has no dog, whose track is needed to replay a drive. If one of its animals "
            f"is the dog, name it with --dog. There are: {', '.join(drive.sheep_names):.200}."
        )
    sheep = (~np.isnan(drive.sheep[..., 0])).sum(axis=1).max()
    if not LEAST_SHEEP <= sheep <= MOST_SHEEP:
        raise ValueError(
            f"{name} has {sheep:,} sheep at a time, and must have from {LEAST_SHEEP} to "
            f"{MOST_SHEEP}."
        )
    if len(drive) > 1 and (usual := np.median(np.diff(drive.times))) > LONGEST_INTERVAL:
        raise ValueError(
            f"{name} has a frame every {usual:.3g} s, and needs at least one a second. If its "
            "times count frames, give --frame-rate."
        )


def hold_out(windows: Sequence[Window], share: float) -> tuple[list[Window], list[Window]]:
    """Those to fit and the last, to test on. They have no moment in common.

    Whole drives are held out, if some come near to the share.
    """
    if not share:
        return list(windows), []
    wanted = max(share * len(windows), 1)
    first = len(windows) - math.ceil(wanted)
    sizes = (len(list(own)) for _, own in itertools.groupby(windows, lambda each: each.drive))
    border = min(itertools.accumulate(sizes), key=lambda at: abs(at - first))
    if 0 < abs(border - first) < wanted / 2:
        first = border
    test = windows[first]
    return [
        each
        for each in windows[:first]
        if each.drive != test.drive or each.begin + SECONDS <= test.begin + SAME_TIME
    ], list(windows[first:])
