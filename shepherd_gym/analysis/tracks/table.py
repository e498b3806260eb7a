"""A file's cells, with the way back from a row to its line."""

import contextlib
import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shepherd_gym.analysis.tracks.header import SEARCHED_LINES, Column, find_header
from shepherd_gym.analysis.tracks.text import count_lines, read_text, refusal
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.limits import MAX_TRACKS_CELLS, MAX_TRACKS_NUMBER

_SAMPLED_ROWS = 1_000
_BLANKS = ("", "NA", "NaN", "nan", "NAN", "na")
_COMMA_DECIMAL = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_POINT_DECIMAL = re.compile(r"[-+]?\d*\.\d+([eE][-+]?\d+)?")
_COMMA_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Table:
    """The rows below the header, but for the empty ones."""

    def __init__(self, path: Path, encoding: str | None, decimal: str | None) -> None:
        self.path = path
        self.notes: list[str] = []
        with contextlib.closing(read_text(path, encoding, self.notes)) as pieces:
            lines = next(pieces).split(b"\n", SEARCHED_LINES)
            self.header = header = find_header(path, [line.decode() for line in lines])
            self._width = header.width + 1
            self._gather(itertools.chain([b"\n".join(lines[header.line :])], pieces))

        sample = [cells for _, cells in itertools.islice(self._records(), _SAMPLED_ROWS)]
        self._width = max([self._width, *map(len, sample)])
        self._check_size()
        self.decimal = decimal or self._find_decimal(sample)
        self._cells = self._parse()

        empty = self._cells
        for column in (header.agent, header.time, header.x, header.y):
            empty = empty[_blank(empty[column.place])]
        self._cells = self._cells.drop(empty.index)
        if self._cells.empty:
            raise refusal(path, header.line, "there are no rows below the header.")
        for place in range(header.width, self._width):
            if (filled := ~_blank(self._cells[place])).any():
                raise self._too_wide(self.line(int(filled.argmax())))

    def _gather(self, pieces: Iterable[bytes]) -> None:
        """Keep the text below the header, and stop as soon as there is too much of it."""
        kept, self._line_count = [], 0
        for piece in pieces:
            kept.append(piece)
            self._line_count += count_lines(piece)
            self._check_size()
        self._body = b"".join(kept)

    def _check_size(self) -> None:
        if self._width * self._line_count > MAX_TRACKS_CELLS:
            raise refusal(self.path, None, f"a table may have at most {MAX_TRACKS_CELLS:,} cells.")

    def line(self, row: int) -> int:
        """Where a row begins. Quoted cells may span lines, so this reads the file again."""
        return self._record(row)[0]

    def refuse_any(self, bad: Array, column: Column, cause: str) -> None:
        """Raise for the first row that is `bad`, quoting its cell."""
        if bad.any():
            line, cells = self._record(int(bad.argmax()))
            cell = "".join(cells[column.place : column.place + 1])
            raise refusal(self.path, line, f"{cell!r:.60} in column {column.title!r} {cause}")

    def texts(self, column: Column) -> tuple[Array, list[str]]:
        """A column's different texts, and the number of each row's text."""
        codes, spellings = pd.factorize(self._cells[column.place], use_na_sentinel=False)
        texts = ["" if each != each else str(each).strip() for each in spellings.tolist()]
        return codes, texts

    def holds_clock_times(self, column: Column) -> bool:
        sample = self._cells[column.place].head(_SAMPLED_ROWS).astype(str)
        return bool(sample.str.contains(r"\d[-:/]\d").mean() > 0.5)

    def numbers(self, column: Column) -> Array:
        """A column in seconds or metres, NaN where it is blank."""
        cells = self._cells[column.place]
        if cells.dtype.kind in "fiu":
            numbers = cells.to_numpy(np.float64)
        else:
            codes, texts = self.texts(column)
            numbers = np.array([self._number(text) for text in texts])[codes]
        self.refuse_any(
            np.abs(numbers) > MAX_TRACKS_NUMBER,
            column,
            f"is not a number. Allowed: up to {MAX_TRACKS_NUMBER:g}, with {self.decimal!r} as the "
            "decimal mark (--decimal) and no unit or thousands mark. A dropped fix is empty, NA "
            "or NaN.",
        )
        return numbers * (column.scale or 1)

    def _number(self, text: str) -> float:
        """What pandas would not take as it stood; infinity if it is no number."""
        if text in _BLANKS:
            return np.nan
        if "_" in text or (self.decimal == "," and "." in text):
            return np.inf
        try:
            return float(text.replace("\N{MINUS SIGN}", "-").replace(self.decimal, "."))
        except ValueError:
            return np.inf

    def _record(self, row: int) -> tuple[int, list[str]]:
        return next(itertools.islice(self._records(), int(self._cells.index[row]), None))

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        lines = io.TextIOWrapper(io.BytesIO(self._body), "utf-8")
        reader = csv.reader(lines, delimiter=self.header.separator, skipinitialspace=True)
        line = self.header.line + 1
        try:
            for cells in reader:
                yield line, cells
                line = self.header.line + 1 + reader.line_num
        except csv.Error:
            raise self._unclosed(line) from None

    def _find_decimal(self, sample: list[list[str]]) -> str:
        header = self.header
        places = (header.time.place, header.x.place, header.y.place)
        cells = [row[place].strip() for row in sample for place in places if place < len(row)]
        commas = list(filter(_COMMA_DECIMAL.fullmatch, cells))
        if len(commas) <= sum(1 for _ in filter(_POINT_DECIMAL.fullmatch, cells)):
            return "."
        if header.separator != ";" and all(map(_COMMA_THOUSANDS.fullmatch, commas)):
            line = next(line for line, row in self._records() if commas[0] in map(str.strip, row))
            raise refusal(
                self.path,
                line,
                f"the comma in {commas[0]!r} may mark decimals or thousands. "
                "Set --decimal , for decimals, or save the file without thousands marks.",
            )
        return ","

    def _parse(self) -> pd.DataFrame:
        header = self.header
        numeric = (header.time.place, header.x.place, header.y.place)
        blanks: Any = {place: _BLANKS if place in numeric else [""] for place in range(self._width)}
        # pandas takes the width from the first row, so give it an empty one of the full width.
        ruler = (header.separator.join(['""'] * self._width) + "\n").encode()
        try:
            cells = pd.read_csv(
                io.BytesIO(ruler + self._body),
                sep=header.separator,
                decimal=self.decimal,
                header=None,
                dtype={each.place: "category" for each in (header.agent, header.date) if each},
                na_values=blanks,
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
        except pd.errors.ParserError:
            line = header.line
            for line, row in self._records():
                if len(row) > self._width:
                    raise self._too_wide(line) from None
            raise self._unclosed(line) from None
        return cells.iloc[1:].reset_index(drop=True)

    def _too_wide(self, line: int) -> ValueError:
        return refusal(
            self.path,
            line,
            f"there are more cells than the header's {self.header.width}. "
            f"A cell with {self.header.separator!r} in it needs quotes.",
        )

    def _unclosed(self, line: int) -> ValueError:
        return refusal(self.path, line, "a quote is never closed, or a cell is far too long.")


def _blank(cells: "pd.Series[Any]") -> Array:
    codes, spellings = pd.factorize(cells)
    blank = [not str(each).strip() for each in spellings.tolist()]
    return np.array([*blank, True])[codes]


def name_key(name: str) -> str:
    """What is left of a name without its letter case, spaces and a final full stop."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".") or name
