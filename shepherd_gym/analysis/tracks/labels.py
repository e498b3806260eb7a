"""Titles such as sheep1_x or "x snout (cm)", which add a label to what a column holds."""

import re
from collections.abc import Iterable, Iterator, Sequence

from shepherd_gym.analysis.tracks.columns import meanings_of

_LONGEST_TITLE = 100
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_JOINT = re.compile(r"[-_.:#/ ]+|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)|(?<=[a-z])(?=[A-Z])")
_COORDINATES = {"x", "y", "longitude", "latitude"}
_OWN = {*_COORDINATES, "confidence", "valid", "invalid", "status"}


def labelled_columns(titles: Sequence[str]) -> dict[str, dict[str, int]]:
    """For each label with a coordinate, the places of its columns by the rest of their titles."""
    labels: dict[str, dict[str, int]] = {}
    for place, title in enumerate(titles):
        if len(title) <= _LONGEST_TITLE and not meanings_of(title):
            known = [each for each in _splits(title.strip()) if meanings_of(each[1]) & _OWN]
            if known:
                label, rest = min(known, key=lambda each: len(each[0]))
                # Two columns with one title must not pass for one.
                while rest in labels.setdefault(label, {}):
                    label += "'"
                labels[label][rest] = place
    return {label: columns for label, columns in labels.items() if count_coordinates(columns)}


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


def count_coordinates(titles: Iterable[str]) -> int:
    return sum(bool(meanings_of(title) & _COORDINATES) for title in titles)
