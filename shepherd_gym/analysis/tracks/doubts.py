"""Notes on what was read as it stands, but may not be what the user meant."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from shepherd_gym.analysis.tracks.roles import DOG_WORDS, PERSON_WORDS
from shepherd_gym.analysis.tracks.steps import lengths
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.compiler.jit import Array

_NO_SHEEP = re.compile(
    rf"\b({DOG_WORDS}|{PERSON_WORDS}|shepherd|herder|drone|base|spare|goal|target|total|mean"
    r"|average|centroid|cent(re|er))\b"
)
_SPIKE = 30
"""A fix is doubted if it lies this many usual steps from both of its neighbours."""
_TOP_SPEED = 20.0  # m/s; more than a sheep or a collie can run


def note_groups(table: Table, times: Array) -> None:
    """Trials or flocks that share a file and a clock are measured as one flock."""
    for column in table.header.columns["group"]:
        spans = pd.Series(times).groupby(table.codes(column)).agg(["min", "max"]).sort_values("min")
        table.note(
            f"Column {column.title!r} has {len(spans):,} values whose times overlap, and all were "
            "measured as one flock. If they are not one, give each a file of its own.",
            int((spans["min"] < spans["max"].cummax().shift()).sum()),
        )


def doubts_of_motion(
    names: Sequence[str], animals: Array, times: Array, points: Array
) -> Iterator[str]:
    """For fixes that are sorted by animal, then by time."""
    same = np.diff(animals) == 0
    steps = np.where(same, lengths(np.diff(points, axis=0)), 0)
    moved = np.flatnonzero(steps)
    some = moved[:: len(moved) // 10_000 + 1]
    if not len(some):
        return
    if (speed := np.median(steps[some] / (times[some + 1] - times[some]))) > _TOP_SPEED:
        yield (
            f"The usual speed is {speed:,.0f} m/s, faster than sheep run. If the positions are "
            "not metres or the times not seconds, set --pixel-size or --column with a unit."
        )
    leaps = np.minimum(steps[:-1], steps[1:])
    spikes = np.flatnonzero(leaps > _SPIKE * np.median(steps[some]))
    spikes = spikes[lengths(points[spikes + 2] - points[spikes]) < leaps[spikes] / 4]
    if len(spikes):
        worst = spikes[leaps[spikes].argmax()]
        yield (
            f"Fixes that leap off the track and straight back, which were kept: {len(spikes):,}. "
            f"The furthest is {leaps[worst]:,.3g} m off, for {names[animals[worst]]:.60} at "
            f"{times[worst + 1] - times.min():g} s. Empty their positions if they are false."
        )


def doubts_of_sheep(names: Sequence[str], sheep: Array) -> Iterator[str]:
    """For (frames, sheep, 2) positions."""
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
    if zeros := [names[at] for at in np.flatnonzero(_always_at_zero(sheep)).tolist()]:
        yield f"Always at (0, 0), so perhaps without a fix (--ignore): {', '.join(zeros):.200}."
    alike: dict[tuple[str, ...], int] = {}
    for place, name in enumerate(names):
        parts = re.findall(r"[^\W\d_]+|\d+", name.casefold())
        other = alike.setdefault(tuple(part.lstrip("0") for part in parts), place)
        if other != place and parts and not (present[:, other] & present[:, place]).all():
            yield f"{names[other]!r:.60} and {name!r:.60} count as two sheep, but may be one."
            break


def _always_at_zero(sheep: Array) -> Array:
    first_two = np.flatnonzero(~(np.abs(sheep[:2]) > 0).any(axis=(0, 2)))  # spares the rest
    zero = np.zeros(sheep.shape[1], bool)
    tracks = sheep[:, first_two]
    zero[first_two] = ~(np.abs(tracks) > 0).any(axis=(0, 2)) & ((tracks == 0).sum(axis=(0, 2)) > 2)
    return zero
