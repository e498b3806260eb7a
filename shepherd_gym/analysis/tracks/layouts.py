"""The layouts that collars and video trackers write, and the search for their header."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from shepherd_gym.analysis.options import ReadOptions
from shepherd_gym.analysis.tracks.column_labels import labelled_columns, position_labels
from shepherd_gym.analysis.tracks.columns import (
    COORDINATES,
    Column,
    find_columns,
    parse_choices,
    title_key,
    with_unit,
)
from shepherd_gym.analysis.tracks.decoding import file_error
from shepherd_gym.analysis.tracks.header import Header

SEARCHED_LINES = 100
_SEPARATORS = ",;\t| "
_UNIT_ROWS = 3  # TrackMate repeats its titles twice, then gives their units
_MOT_TITLES = ("frame", "id", "bb_left_px", "bb_top_px", "bb_width", "bb_height", "conf", "class")
_NUMBER = re.compile(r"\s*-?[\d.,]+([eE][-+]?\d+)?\s*")


def find_header(path: Path, lines: Sequence[str], options: ReadOptions, in_folder: bool) -> Header:
    """The first line that names all four columns. Whatever stands above it is a title."""
    nearest: Header | None = None
    for header in _headers(path, lines, options, in_folder):
        if not (missing := header.missing()):
            for column in (header.times[0], header.columns["agent"][0], *header.pairs[0]):
                _refuse_duplicates(path, header, column)
            _read_unit_rows(header, lines[header.last_line :])
            return header
        if nearest is None or len(missing) < len(nearest.missing()):
            nearest = header
    if nearest is None:
        raise file_error(path, None, "the file is empty.")
    titles = ", ".join(map(repr, nearest.written[: nearest.width]))
    raise file_error(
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
    if not header.pairs and (labels := position_labels(header.titles)):
        return (
            f"There are positions for {', '.join(map(repr, labels)):.200}. If these are animals, "
            "set --layout wide. If they are points on a body, choose one with --body-part NAME."
        )
    if missing == ["agent"]:
        return f"{advice} If each animal has a file, put them in a folder and give the folder."
    return advice


def _headers(
    path: Path, lines: Sequence[str], options: ReadOptions, in_folder: bool
) -> Iterator[Header]:
    """Each way to take a line as the header."""
    for line, text in enumerate(lines, start=1):
        for separator in _SEPARATORS if text.strip() else ():
            # Split at its spaces, a sentence that describes the columns would pass for them.
            if separator == " " and set(text) & set(_SEPARATORS[:-1]):
                continue
            titles = _split(text, separator)
            header = Header(line, line, separator, titles, list(titles))
            try:
                _read_layout(header, lines[line:], options, in_folder)
            except ValueError as error:
                raise file_error(path, line, str(error)) from None
            yield header


def _read_layout(
    header: Header, below: Sequence[str], options: ReadOptions, in_folder: bool
) -> None:
    """Find the columns, and add one for names that stand in titles or in names of files."""
    own: dict[str, int] = {}  # the columns of one body part or animal, by their plain titles
    in_pixels = "instancescore" in map(title_key, header.titles)  # SLEAP
    if options.layout == "mot" and _may_be_mot(header.titles):
        header.written = [*_MOT_TITLES, *[""] * header.width][: header.width]
        header.titles, header.option = list(header.written), "layout"
        header.last_line -= 1
    elif title_key(header.titles[0]) == "scorer" and header.width > 2:
        own = _deeplabcut(header, below, options)
        in_pixels = bool(own) and "z" not in own
    elif options.body_part or options.layout == "wide":
        own = _labelled(header, options, in_pixels)
    for title, place in own.items():
        header.titles[place] = title

    names = Column(header.width, added := "label" if header.animals else "file", "agent", added)
    if header.animals or in_folder:
        header.titles, header.written = [*header.titles, added], [*header.written, added]
        header.adds_names = True
    columns = header.columns = find_columns(header.titles, parse_choices(options.column))
    if header.animals:
        columns["agent"], columns["role"] = [names], []
    elif in_folder and not any(column.chosen for column in columns["agent"]):
        columns["agent"].append(names)
    for meaning in (*COORDINATES, "confidence") if header.option == "body_part" else ():
        # The point's own columns alone: head.x, but neither centroid.x nor head_centre.x.
        kept = [each for each in columns[meaning] if each.chosen or each.place in own.values()]
        if kept or meaning in COORDINATES:
            columns[meaning] = [each for each in kept if each.name == kept[0].name]
    for axis in "xy" if in_pixels else "":
        columns[axis] = [column._replace(unit=column.unit or "px") for column in columns[axis]]


def _labelled(header: Header, options: ReadOptions, is_sleap: bool) -> dict[str, int]:
    """Titles such as head.x or ewe1_x."""
    choices, part = parse_choices(options.column), options.body_part
    header.columns = find_columns(header.titles, choices)
    taken = {place for choice in choices for place in choice.places(header.titles)}
    free = ["" if place in taken else title for place, title in enumerate(header.titles)]
    labels = labelled_columns(free, part)
    if not labels or any(x.chosen or y.chosen for x, y in header.pairs):
        return {}
    if part and (is_sleap or not header.pairs or title_key(part) in map(title_key, labels)):
        return labels[_body_part(header, part, labels, position_labels(free))]
    return {} if header.pairs else _side_by_side(header, labels)


def _body_part(header: Header, name: str | None, parts: Collection[str], listed: list[str]) -> str:
    """The part with this name, or else one like it. With no name, the only one."""
    alike = [p for p in parts if (title_key(p) == title_key(name) if name else len(parts) == 1)]
    if not alike:
        shown = ", ".join(map(repr, listed))
        raise ValueError(f"choose a point of the body with --body-part: {shown:.300}.")
    header.option = "body_part"
    return max(alike, key=lambda part: part == name)


def _side_by_side(header: Header, labels: dict[str, dict[str, int]]) -> dict[str, int]:
    first, own = next(iter(labels.items()))
    for label, columns in labels.items():
        places = {title_key(rest): place for rest, place in columns.items()}
        if places.keys() != set(map(title_key, own)):
            raise ValueError(
                f"{label!r} has the columns {', '.join(columns)}, but {first!r} has "
                f"{', '.join(own)}. Every animal needs the same, in the same units. "
                "Leave out a column that is no animal's with --column unused=TITLE.",
            )
        header.animals[label] = {at: places[title_key(rest)] for rest, at in own.items()}
    header.option = header.option or "layout"
    return own


def _deeplabcut(header: Header, below: Sequence[str], options: ReadOptions) -> dict[str, int]:
    """Below the scorer stand rows of individuals (if several), body parts and coordinates."""
    levels = {}
    for line, text in enumerate(below, start=header.line + 1):
        name, *cells = _split(text, header.separator) or [""]
        if (name := title_key(name)) in ("individuals", "bodyparts", "coords"):
            levels[name], header.last_line = [cell.strip() for cell in cells], line
        elif name:
            break
    parts, coords = levels.get("bodyparts", []), levels.get("coords", [])
    if {len(cells) for cells in (parts, coords, *levels.values())} != {header.width - 1}:
        return {}
    owners = levels.get("individuals", [""] * len(parts))
    columns = list(zip(owners, parts, coords, strict=True))
    header.written = ["frame", *(" ".join(each).strip() for each in columns)]
    header.titles = ["frame", *[""] * len(columns)]
    # The individual "single" holds landmarks, which belong to no animal.
    bodily = list(dict.fromkeys(part for owner, part, _ in columns if part and owner != "single"))
    if any(owners) or options.layout != "wide":
        bodily = [_body_part(header, options.body_part, bodily, bodily)]
    labels: dict[str, dict[str, int]] = {}
    for place, (owner, part, coord) in enumerate(columns, start=1):
        if owner != "single" and part in bodily:
            labels.setdefault(owner or part, {})[coord] = place
    return _side_by_side(header, labels) if any(owners) or not header.option else labels[bodily[0]]


def _may_be_mot(cells: Sequence[str]) -> bool:
    return len(cells) >= 6 and all(map(_NUMBER.fullmatch, cells[:6]))  # up to the box's height


def _split(text: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [text]


def _refuse_duplicates(path: Path, header: Header, column: Column) -> None:
    def kind(each: Column) -> tuple[str, bool, str]:
        return each.name, bool(each.unit), each.zone

    same = sorted(c.place + 1 for c in header.columns[column.meaning] if kind(c) == kind(column))
    if len(same) > 1:
        cause = f"columns {' and '.join(map(str, same))} could each be {column.meaning}."
        cure = f"Choose one by its number, as in --column {column.meaning}={same[0]}."
        raise file_error(path, header.line, f"{cause} {cure}")


def _read_unit_rows(header: Header, lines: Sequence[str]) -> None:
    """Take in the lines below the titles that repeat them or give their units."""
    filled = [(at, text) for at, text in enumerate(lines, header.last_line + 1) if title_key(text)]
    for line, text in filled[:_UNIT_ROWS]:
        cells = _split(text, header.separator)
        cells += [""] * (len(header.titles) - len(cells))
        needed = [header.times[0], *header.pairs[0]]
        if not any(re.search(r"[^\W\d]", cells[column.place]) for column in needed) or not all(
            with_unit(column, cells[column.place]) for column in needed
        ):
            break
        header.columns = {
            meaning: [with_unit(column, cells[column.place]) or column for column in each]
            for meaning, each in header.columns.items()
        }
        header.last_line = line
