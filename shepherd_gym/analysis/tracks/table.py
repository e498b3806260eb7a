"""The long table: a row for each animal at each time, whatever the files' layout."""

import copy
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shepherd_gym.analysis.options import ReadOptions
from shepherd_gym.analysis.tracks.columns import Column
from shepherd_gym.analysis.tracks.csv_file import BLANKS, SAMPLED_ROWS, CsvFile, blank, check_cells
from shepherd_gym.analysis.tracks.decoding import file_error, files_in
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import printable
from shepherd_gym.core.limits import MAX_TRACKS_NUMBER

_NO_NUMBER = 1e300
_HEMISPHERE = re.compile(r"([\d.,]+)\s*°?\s*([NESW]?)|([NESW])\s*([\d.,]+)°?")


class _Part(NamedTuple):
    """A whole file, or the columns of one animal in it."""

    file: CsvFile
    name: str
    places: Mapping[int, int]
    """Where its own columns lie, by their places in the table."""


class Table:
    """The rows of a file, or of a folder's files, but for the empty ones."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options = path, options
        self.notes: list[str] = []
        self.used: set[str | int] = set()
        """The options that had an effect, and the places of the columns that were read."""
        files = self._read_files(options)
        self.header = header = files[0].header
        self.used.add(header.option)
        self.decimal = "," if any(file.decimal == "," for file in files) else "."
        self._parts = [
            _Part(file, name, places)
            for file in files
            for name, places in (header.animals or {file.path.stem: {}}).items()
        ]
        self._starts = np.cumsum([0, *(len(part.file.cells) for part in self._parts)])
        self._cells = self._stack() if header.adds_names else files[0].cells
        for file in files:
            del file.cells

        empty = self._cells
        for column in (header.columns["agent"][0], header.times[0], *header.pairs[0]):
            if column.place < header.width:
                empty = empty[blank(empty[column.place])]
        self._cells = self._cells.drop(empty.index)
        # Files that were joined end to end each bring their header.
        across = header.pairs[0][0].place
        if self._cells[across].dtype.kind not in "fiu":
            self._cells = self._cells[self._cells[across] != header.written[across]]
        if self._cells.empty:
            raise self.error("there are no rows below the header.")

    def _read_files(self, options: ReadOptions) -> list[CsvFile]:
        if not self.path.is_dir():
            return [CsvFile(self.path, options, self.notes, in_folder=False, counted=0)]
        files: list[CsvFile] = []
        counted = 0
        for path in files_in(self.path):
            files.append(CsvFile(path, options, self.notes, in_folder=True, counted=counted))
            counted += files[-1].cells.size
            header, first = files[-1].header, files[0].header
            if (header.columns, header.animals) != (first.columns, first.animals):
                cause = f"the columns differ from those of {files[0].path.name!r}."
                raise file_error(path, header.line, f"{cause} A folder's files need one header.")
        self.note(f"Files in the folder, taken as one flock on one clock: {len(files):,}.")
        if empty := [file.path.name for file in files if file.cells.empty]:
            self.note(f"Files without a row: {', '.join(empty):.200}.")
        return files

    def _stack(self) -> pd.DataFrame:
        """The parts below each other, with their names in the column that the header adds."""
        header = self.header
        places = {column.place for columns in header.columns.values() for column in columns}
        check_cells(self.path, len(places) * int(self._starts[-1]))
        names = np.array([part.name for part in self._parts], object)
        stacked = {header.width: pd.Series(names.repeat(np.diff(self._starts)))}
        parts = [part for part in self._parts if len(part.file.cells)] or self._parts
        for place in places - {header.width}:
            pieces = [part.file.cells[part.places.get(place, place)] for part in parts]
            if any(piece.dtype.kind not in "fiu" for piece in pieces):
                pieces = list(map(self._as_text, pieces))
            stacked[place] = pd.concat(pieces, ignore_index=True)
        return pd.DataFrame(stacked)

    def _as_text(self, cells: "pd.Series[Any]") -> "pd.Series[Any]":
        if cells.dtype.kind not in "fiu":
            return cells.astype(object)
        texts = cells.astype(str).str.replace(".", self.decimal)
        return texts.astype(object).where(cells.notna())

    def __len__(self) -> int:
        return len(self._cells)

    def select(self, rows: Array) -> "Table":
        """The rows of a mask, as a table with the same notes."""
        part = copy.copy(self)
        part._cells = self._cells if rows.all() else self._cells[rows]
        return part

    def silent_copy(self) -> "Table":
        """The same rows for a trial reading, whose notes are not kept."""
        trial = copy.copy(self)
        trial.notes, trial.used = [], set()
        return trial

    def note(self, text: str) -> None:
        self.notes.append(printable(text))

    def note_count(self, text: str, rows: Array) -> None:
        """Say for how many rows something holds, unless that is none."""
        if rows.any():
            self.note(f"{text}: {np.count_nonzero(rows):,}.")

    def blank(self, column: Column) -> Array:
        return blank(self._cells[column.place])

    def codes(self, column: Column) -> Array:
        """A number for each row, the same for equal cells. It is quicker than `texts`."""
        return pd.factorize(self._cells[column.place], use_na_sentinel=False)[0]

    def error(self, cause: str, row: int | None = None) -> ValueError:
        """The error for a row, or else for the header."""
        if row is None:
            return file_error(self.path, None if self.path.is_dir() else self.header.line, cause)
        part, line, _ = self._source(row)
        return file_error(part.file.path, line, cause)

    def where(self, row: int) -> str:
        """A row's line, for a sentence."""
        part, line, _ = self._source(row)
        return f"line {line}" + f" of {part.file.path.name!r}" * self.path.is_dir()

    def refuse_any(self, bad: Array, column: Column, cause: str) -> None:
        """Raise for the first row that is `bad`, quoting its cell."""
        if bad.any():
            part, line, cells = self._source(int(bad.argmax()))
            place = part.places.get(column.place, column.place)
            cell = "".join(cells[place : place + 1])
            title = self.header.written[place].strip()
            raise file_error(part.file.path, line, f"{cell!r:.60} in column {title!r} {cause}")

    def _source(self, row: int) -> tuple[_Part, int, list[str]]:
        number = int(self._cells.index[row])
        at = int(np.searchsorted(self._starts, number, side="right")) - 1
        part = self._parts[at]
        return part, *part.file.record(number - int(self._starts[at]))

    def texts(self, column: Column) -> tuple[Array, list[str]]:
        """A column's different texts, and the number of each row's text."""
        self.used.add(column.place)
        codes, spellings = pd.factorize(self._cells[column.place], use_na_sentinel=False)
        texts = ["" if each != each else str(each).strip() for each in spellings.tolist()]
        return codes, texts

    def map(self, column: Column, function: Callable[[str], Any]) -> Array:
        """A function of each row's text, which is called once for each different text."""
        codes, texts = self.texts(column)
        return np.take([function(text) for text in texts], codes)

    def holds_clock_times(self, column: Column) -> bool:
        sample = self._cells[column.place].head(SAMPLED_ROWS).astype(str)
        dotted = r"|\d\.\d\d\.\d\d$" * (column.name != "date")  # 14.03.24 may be either
        return bool(sample.str.contains(r"\d[-:/T]\d" + dotted).mean() > 0.5)

    def numbers(self, column: Column, most: float = MAX_TRACKS_NUMBER) -> Array:
        """A column as it is written: NaN where it is blank, and it may be infinite."""
        numbers = self._numbers(column)
        self.refuse_any(
            np.isfinite(numbers) & (np.abs(numbers) > most),
            column,
            f"is not a number. Allowed: up to {most:g}, with {self.decimal!r} as the "
            "decimal mark (--decimal) and no unit or thousands mark. A dropped fix is empty, NA "
            "or NaN.",
        )
        return numbers

    def numbers_or_nan(self, column: Column) -> Array:
        """For a column that need not hold numbers."""
        numbers = self._numbers(column)
        return np.where(np.abs(numbers) < _NO_NUMBER, numbers, np.nan)

    def _numbers(self, column: Column) -> Array:
        self.used.add(column.place)
        cells = self._cells[column.place]
        sides = {"longitude": "EW", "latitude": "NS"}.get(column.meaning, "")
        if cells.dtype.kind in "fiu":
            numbers = cells.to_numpy(np.float64)
        else:
            numbers = self.map(column, lambda text: self._number(text, sides))
        # Loggers give the hemisphere in a column of its own.
        for letters in self.header.columns.get(sides.lower(), [])[:1]:
            negative = self.map(letters, lambda text: text[:1].upper() in ("W", "S"))
            numbers = np.where(negative, -np.abs(numbers), numbers)
        return numbers

    def _number(self, text: str, sides: str) -> float:
        """A number that pandas did not parse, such as 33.9°S where `sides` is NS."""
        match = _HEMISPHERE.fullmatch(text) if sides else None
        if match and (letter := match[2] or match[3] or "") in sides:
            text = "-" * (letter == sides[1]) + (match[1] or match[4])
        if text in BLANKS:
            return np.nan
        if "_" in text or (self.decimal == "," and "." in text):
            return _NO_NUMBER
        try:
            return float(text.replace("\N{MINUS SIGN}", "-").replace(self.decimal, "."))
        except ValueError:
            return _NO_NUMBER
