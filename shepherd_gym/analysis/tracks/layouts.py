"""Finding the header, in the layouts that collars and video trackers write."""

import csv
import dataclasses
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from shepherd_gym.analysis.options import ReadOptions
from shepherd_gym.analysis.tracks.columns import (
    Column,
    find_columns,
    parse_choices,
    title_key,
    with_unit,
)
from shepherd_gym.analysis.tracks.header import Header
from shepherd_gym.analysis.tracks.labels import count_coordinates, labelled_columns
from shepherd_gym.analysis.tracks.text import refusal

SEARCHED_LINES = 100
_SEPARATORS = ",;\t| "
_FURTHER_LINES = 3  # TrackMate repeats its titles twice, then gives their units
_MOT_TITLES = ("frame", "id", "bb_left_px", "bb_top_px", "bb_width", "bb_height", "conf")
_NUMBER = re.compile(r"\s*-?[\d.]+(e[-+]?\d+)?\s*")


def find_header(path: Path, lines: Sequence[str], options: ReadOptions, in_folder: bool) -> Header:
    """The first line that names all four columns. Whatever stands above it is a title."""
    nearest: Header | None = None
    for header in _Reading(path, options, in_folder).headers(lines):
        if not (missing := header.missing()):
            for column in (header.times[0], header.columns["agent"][0], *header.pairs[0]):
                _refuse_twins(path, header, column)
            return _with_further_lines(header, lines[header.last_line :])
        if nearest is None or len(missing) < len(nearest.missing()):
            nearest = header
    if nearest is None:
        raise refusal(path, None, "the file is empty.")
    titles = ", ".join(map(repr, nearest.written[: nearest.width]))
    raise refusal(
        path,
        nearest.line,
        f"missing column {', '.join(nearest.missing())}. Tracks need a header with time_s, agent, "
        f"x and y, and this line has {titles:.200}. {_advice(nearest)}",
    )


def _advice(header: Header) -> str:
    missing = header.missing()
    if _may_be_mot(header.written[: header.width]):
        return "If this is a MOT file, which has no header, set --layout mot."
    advice = f"If one of these is it, set --column {missing[0].removesuffix('_s')}=TITLE."
    columns = labelled_columns(header.titles)
    labels = [label for label in columns if count_coordinates(columns[label]) > 1]
    if labels and not header.pairs:
        return (
            f"There are positions for {', '.join(map(repr, labels)):.200}. If these are animals, "
            "set --layout wide. If they are points on a body, choose one with --body-part NAME."
        )
    if missing == ["agent"]:
        return f"{advice} If each animal has a file, put them in a folder and give the folder."
    return advice


@dataclasses.dataclass(frozen=True)
class _Reading:
    path: Path
    options: ReadOptions
    in_folder: bool

    def headers(self, lines: Sequence[str]) -> Iterator[Header]:
        """Each way to take a line as the header."""
        for line, text in enumerate(lines, start=1):
            for separator in _SEPARATORS if text.strip() else ():
                # Split at its spaces, a sentence that describes the columns would pass for them.
                if separator == " " and set(text) & set(_SEPARATORS[:-1]):
                    continue
                titles = _split(text, separator)
                bare = Header(line, line, separator, titles, titles, {})
                if self.options.layout == "mot" and _may_be_mot(titles):
                    yield self._mot(bare)
                elif title_key(titles[0]) == "scorer" and len(titles) > 2:
                    yield self._deeplabcut(bare, lines[line:])
                else:
                    yield self._any_layout(bare, self.options.body_part)

    def _any_layout(self, bare: Header, body_part: str | None) -> Header:
        header = self._with_columns(bare)
        if header.pairs or not (body_part or self.options.layout == "wide"):
            return header
        choices = parse_choices(self.options.column)
        taken = {place for choice in choices for place in choice.places(bare.titles)}
        free = ["" if place in taken else title for place, title in enumerate(bare.titles)]
        labels = labelled_columns(free)
        if not labels:
            return header
        if not body_part:
            return self._side_by_side(bare, labels)
        columns = labels[self._chosen_part(bare, list(labels), body_part)]
        header = self._with_columns(_retitled(bare, columns))
        is_sleap = "instancescore" in map(title_key, bare.titles)
        return _in_pixels(header) if is_sleap else header

    def _with_columns(self, bare: Header) -> Header:
        """Find the columns, and add one for names that stand in titles or in names of files."""
        added = ["label"] if bare.animals else ["file"] if self.in_folder else []
        titles = [*bare.titles, *added]
        columns = find_columns(titles, parse_choices(self.options.column))
        for title in added:
            names = Column(len(bare.titles), title, "agent", title)
            if bare.animals:
                columns["agent"], columns["role"] = [names], []
            elif not any(column.chosen for column in columns["agent"]):
                columns["agent"].append(names)
        return dataclasses.replace(
            bare,
            written=[*bare.written, *added],
            titles=titles,
            columns=columns,
            adds_names=bool(added),
        )

    def _side_by_side(self, bare: Header, labels: dict[str, dict[str, int]]) -> Header:
        first = next(iter(labels))
        animals = {}
        for label, columns in labels.items():
            places = {title_key(rest): place for rest, place in columns.items()}
            if places.keys() != set(map(title_key, labels[first])):
                raise refusal(
                    self.path,
                    bare.line,
                    f"{label!r} has the columns {', '.join(columns)}, but {first!r} has "
                    f"{', '.join(labels[first])}. Every animal needs the same, in the same units. "
                    "Leave out a column that is no animal's with --column unused=TITLE.",
                )
            animals[label] = {at: places[title_key(rest)] for rest, at in labels[first].items()}
        bare = dataclasses.replace(_retitled(bare, labels[first]), animals=animals)
        return self._with_columns(bare)

    def _chosen_part(self, bare: Header, parts: Sequence[str], name: str | None) -> str:
        for part in parts:
            if title_key(part) == title_key(name) if name else len(parts) == 1:
                return part
        cause = f"choose a point of the body with --body-part: {', '.join(map(repr, parts)):.300}."
        raise refusal(self.path, bare.line, cause)

    def _mot(self, bare: Header) -> Header:
        titles = [*_MOT_TITLES, *[""] * len(bare.titles)][: len(bare.titles)]
        above = dataclasses.replace(bare, last_line=bare.line - 1, written=titles, titles=titles)
        return self._with_columns(above)

    def _deeplabcut(self, bare: Header, lines: Sequence[str]) -> Header:
        """Below the scorer stand rows of individuals (if several), body parts and coordinates."""
        levels, last_line = {}, bare.line
        for line, text in enumerate(lines, start=bare.line + 1):
            name, *cells = _split(text, bare.separator) or [""]
            if (name := title_key(name)) in ("individuals", "bodyparts", "coords"):
                levels[name], last_line = [cell.strip() for cell in cells], line
            elif name:
                break
        parts, coords = levels.get("bodyparts", []), levels.get("coords", [])
        if {len(cells) for cells in (parts, coords, *levels.values())} != {len(bare.titles) - 1}:
            return self._with_columns(bare)
        owners = levels.get("individuals", [""] * len(parts))
        cells = [" ".join(each).strip() for each in zip(owners, parts, coords, strict=True)]
        bare = dataclasses.replace(
            bare,
            last_line=last_line,
            written=["frame", *cells],
            titles=["frame", *[""] * len(cells)],
        )
        chosen = None
        if any(owners) or self.options.layout != "wide":
            # The individual "single" holds landmarks, which belong to no animal.
            bodily = [part for owner, part in zip(owners, parts, strict=True) if owner != "single"]
            chosen = self._chosen_part(bare, list(dict.fromkeys(bodily)), self.options.body_part)
        labels: dict[str, dict[str, int]] = {}
        for place, (owner, part, coord) in enumerate(zip(owners, parts, coords, strict=True), 1):
            if owner != "single" and chosen in (None, part):
                labels.setdefault(owner or part, {})[coord] = place
        if chosen is None or any(owners):
            header = self._side_by_side(bare, labels)
        else:
            header = self._with_columns(_retitled(bare, labels[chosen]))
        return header if "z" in coords else _in_pixels(header)


def _retitled(bare: Header, places: dict[str, int]) -> Header:
    titles = list(bare.titles)
    for title, place in places.items():
        titles[place] = title
    return dataclasses.replace(bare, titles=titles)


def _in_pixels(header: Header) -> Header:
    axes = {
        axis: [column._replace(unit=column.unit or "px") for column in header.columns[axis]]
        for axis in "xy"
    }
    return dataclasses.replace(header, columns={**header.columns, **axes})


def _may_be_mot(cells: Sequence[str]) -> bool:
    return len(cells) >= len(_MOT_TITLES) - 1 and all(map(_NUMBER.fullmatch, cells))


def _split(text: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [text]


def _refuse_twins(path: Path, header: Header, column: Column) -> None:
    def kind(each: Column) -> tuple[str, bool, str]:
        return each.name, bool(each.unit), each.zone

    twins = sorted(c.place + 1 for c in header.columns[column.meaning] if kind(c) == kind(column))
    if len(twins) > 1:
        raise refusal(
            path,
            header.line,
            f"columns {' and '.join(map(str, twins))} could each be {column.meaning}. "
            f"Choose one by its number, as in --column {column.meaning}={twins[0]}.",
        )


def _with_further_lines(header: Header, lines: Sequence[str]) -> Header:
    """Take in the lines below the titles that repeat them or give their units."""
    for text in lines[:_FURTHER_LINES]:
        cells = _split(text, header.separator)
        cells += [""] * (len(header.titles) - len(cells))
        needed = [header.times[0], *header.pairs[0]]
        if not any(re.search(r"[^\W\d]", cells[column.place]) for column in needed) or not all(
            with_unit(column, cells[column.place]) for column in needed
        ):
            break
        columns = {
            meaning: [with_unit(column, cells[column.place]) or column for column in each]
            for meaning, each in header.columns.items()
        }
        header = dataclasses.replace(header, last_line=header.last_line + 1, columns=columns)
    return header
