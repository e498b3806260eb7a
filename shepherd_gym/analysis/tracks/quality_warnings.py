"""Warnings on data that were kept, but look wrong."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.linalg import norm

from shepherd_gym.analysis.tracks.animal_classes import DOG_WORDS, PERSON_WORDS
from shepherd_gym.analysis.tracks.period import Clock
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.compiler.jit import Array

_NO_SHEEP = re.compile(
    rf"\b({DOG_WORDS}|{PERSON_WORDS}|shepherd|herder|drone|base|spare|goal|target|total|mean"
    r"|average|centroid|cent(re|er))\b"
)
_SPIKE = 30
"""A fix is a spike if it lies this many usual steps from both of its neighbours."""
_TOP_SPEED = 20.0  # m/s; more than a sheep or a collie can run
_SPRINT_METRES, _SUSTAINED_SPEED = 600.0, 3.0
"""Nor does either get further than this many metres, and this many more in each second."""


def note_overlapping_trials(table: Table, times: Array) -> None:
    """Trials or flocks that share a file and a clock are measured as one flock."""
    for column in table.header.columns["group"]:
        spans = pd.Series(times).groupby(table.codes(column)).agg(["min", "max"]).sort_values("min")
        if (spans["min"] < spans["max"].cummax().shift()).any():
            table.note(
                f"Column {column.title!r} has {len(spans):,} values whose times overlap, and all "
                "were measured as one flock. If they are not one, give each a file of its own."
            )


def too_fast(animals: Array, times: Array, points: Array) -> Array:
    """The speed at each end of a stretch that no animal could run, and 0 at the other fixes."""
    speeds, last = np.zeros(len(times)), (np.bincount(animals).cumsum() - 1)[animals]
    order = times - times.min() + animals * (np.ptp(times) + 1)
    # To the next fix, and over five minutes: a slow truck shows only by keeping its pace.
    for ends in (np.arange(1, len(times) + 1), np.searchsorted(order, order + 300)):
        ends = np.minimum(ends, last)
        metres, seconds = norm(points.take(ends, axis=0) - points, axis=1), times[ends] - times
        fast = np.flatnonzero(
            metres > np.minimum(_TOP_SPEED * seconds, _SPRINT_METRES + _SUSTAINED_SPEED * seconds)
        )
        for rows in (fast, ends[fast]):
            speeds[rows] = np.maximum(speeds[rows], metres[fast] / seconds[fast])
    return speeds


def motion_warnings(names: Array, animals: Array, clock: Clock, points: Array) -> Iterator[str]:
    """Warnings on speeds and spikes, for fixes that are sorted by animal, then by time."""
    times = clock.times
    same = np.diff(animals) == 0
    steps = np.where(same, norm(np.diff(points, axis=0), axis=1), 0)
    moved = np.flatnonzero(steps)
    some = moved[:: len(moved) // 10_000 + 1]
    if not len(some):
        return
    if (speeds := too_fast(animals, times, points)).any():
        cure = clock.advice(speeds > 0)
        if np.median(steps[some] / (times[some + 1] - times[some])) > _TOP_SPEED or not cure:
            cure += " If the units are not metres and seconds, set --pixel-size or --column."
        yield (
            f"Fixes reached faster than an animal runs, at up to {speeds.max():,.1f} m/s, which "
            f"were kept: {np.count_nonzero(speeds):,}, of "
            f"{', '.join(names[np.unique(animals[speeds > 0])]):.100}.{cure}"
        )
    leaps = np.minimum(steps[:-1], steps[1:])
    spikes = np.flatnonzero(leaps > _SPIKE * np.median(steps[some]))
    spikes = spikes[norm(points[spikes + 2] - points[spikes], axis=1) < leaps[spikes] / 4]
    if len(spikes):
        worst = spikes[leaps[spikes].argmax()]
        yield (
            f"Fixes that leap off the track and straight back, which were kept: {len(spikes):,}. "
            f"The furthest is {leaps[worst]:,.3g} m off, for {names[animals[worst]]:.60} at "
            f"time {clock.text(times[worst + 1])}. Empty their positions if they are false."
        )


def flock_warnings(names: Sequence[str], sheep: Array) -> Iterator[str]:
    """Warnings on the flock's size and names, for (frames, sheep, 2) positions."""
    present = ~np.isnan(sheep[..., 0])
    counts = present.sum(axis=1)
    if lone := np.count_nonzero(counts == 1):
        yield f"Frames with one sheep, which have no cohesion or polarisation: {lone:,}."
    if thin := np.count_nonzero((counts > 0) & (2 * counts < counts.max())):
        yield (
            f"Frames with fewer than half of the {counts.max():,} sheep, whose metrics describe "
            f"only those present: {thin:,} of {np.count_nonzero(counts):,}."
        )
    if len(names) > 1.5 * counts.max():
        yield (
            f"There are {len(names):,} names of sheep, but at most {counts.max():,} in a frame. "
            "An animal whose name changes counts once for each name."
        )

    words = [re.sub(r"[\W\d_]+", " ", name.casefold()) for name in names]
    if odd := [name for name, each in zip(names, words, strict=True) if _NO_SHEEP.search(each)]:
        yield f"Counted as sheep, unless named in --dog or --ignore: {', '.join(odd):.200}."
    alike: dict[tuple[str, ...], int] = {}
    for place, name in enumerate(names):
        parts = re.findall(r"[^\W\d_]+|\d+", name.casefold())
        other = alike.setdefault(tuple(part.lstrip("0") for part in parts), place)
        if other != place and parts and not (present[:, other] & present[:, place]).all():
            yield f"{names[other]!r:.60} and {name!r:.60} count as two sheep, but may be one."
            break
