"""Labels in column titles: the animal or body part in sheep1_x or "x snout (cm)"."""

import re
from collections.abc import Iterable, Iterator, Sequence

from shepherd_gym.analysis.tracks.columns import COORDINATES, meanings_of, title_key

_LONGEST_TITLE = 100
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_JOINT = re.compile(r"[-_.:#/ ]+|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)|(?<=[a-z])(?=[A-Z])")
_OWN = {*COORDINATES, "confidence", "valid", "invalid", "status"}


def labelled_columns(titles: Sequence[str], asked: str | None = None) -> dict[str, dict[str, int]]:
    """For each label with a coordinate, the places of its columns by the rest of their titles.

    A label is as short as it can be, unless the title holds the one that is `asked` for.
    """
    labels: dict[str, dict[str, int]] = {}
    for place, title in enumerate(titles):
        splits = _splits(title.strip()) if len(title) <= _LONGEST_TITLE else ()
        known = [each for each in splits if meanings_of(each[1]) & _OWN]
        named = [each for each in known if asked and title_key(each[0]) == title_key(asked)]
        if named or (known and not meanings_of(title)):
            label, rest = min(named or known, key=lambda each: len(each[0]))
            # Two columns with one title must not pass for one.
            while rest in labels.setdefault(label, {}):
                label += "'"
            labels[label][rest] = place
    return {label: columns for label, columns in labels.items() if _count_coordinates(columns)}


def position_labels(titles: Sequence[str]) -> list[str]:
    """The labels that have a whole position. SLEAP's nodes keep their full names."""
    nodes = [title[:-2] for title in titles if title.endswith(".x")]
    labels = labelled_columns(titles)
    return nodes or [label for label in labels if _count_coordinates(labels[label]) > 1]


def _splits(title: str) -> Iterator[tuple[str, str]]:
    """Each way to take a label from either end, with the rest. A unit belongs to the rest."""
    words = _UNIT.sub("", title)
    unit = title[len(words) :]
    for joint in _JOINT.finditer(words):
        before, after = words[: joint.start()], words[joint.end() :]
        if before and after:
            yield before, after + unit
            yield after, before + unit
            for inner in _JOINT.finditer(after):  # as in x_1_cm
                if label := after[: inner.start()]:
                    yield label, f"{before} {after[inner.end() :]}{unit}"


def _count_coordinates(titles: Iterable[str]) -> int:
    return sum(bool(meanings_of(title) & COORDINATES) for title in titles)
