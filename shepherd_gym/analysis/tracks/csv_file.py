"""A parsed CSV file, with the line number of each row."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shepherd_gym.analysis.options import ReadOptions
from shepherd_gym.analysis.tracks.decoding import count_lines, file_error, read_text
from shepherd_gym.analysis.tracks.layouts import SEARCHED_LINES, find_header
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.limits import MAX_TRACKS_CELLS

SAMPLED_ROWS = 1_000
BLANKS = (
    *("", "-", "NA", "na", "N/A", "n/a", "#N/A", "<NA>"),
    *("NaN", "nan", "NAN", "NULL", "null", "None"),
)
_TOO_WIDE = "there are more cells than the header has. A cell with a separator needs quotes."
_UNCLOSED = "a quote is never closed, or a cell is far too long."
_COMMA_DECIMAL = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_POINT_DECIMAL = re.compile(r"[-+]?\d*\.\d+([eE][-+]?\d+)?")
_COMMA_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class CsvFile:
    """One file. `cells` has the rows below the header, from 0, and columns by their places.

    `counted` counts the cells of the files that were read before it into the same table.
    """

    def __init__(
        self, path: Path, options: ReadOptions, notes: list[str], in_folder: bool, counted: int
    ) -> None:
        self.path = path
        with contextlib.closing(read_text(path, options.encoding, notes)) as pieces:
            lines = next(pieces, b"").split(b"\n", SEARCHED_LINES)
            texts = [line.decode() for line in lines[:SEARCHED_LINES]]
            self.header = header = find_header(path, texts, options, in_folder)
            self._width = header.width + 1
            body, line_count = io.BytesIO(), 0
            for piece in itertools.chain([b"\n".join(lines[header.last_line :])], pieces):
                body.write(piece)
                line_count += count_lines(piece)
                check_cells(path, counted + self._width * line_count)
            self._body = body.getvalue()

        sample = [cells for _, cells in itertools.islice(self._records(), SAMPLED_ROWS)]
        self._width = max([self._width, *map(len, sample)])
        check_cells(path, counted + self._width * line_count)
        self.decimal = options.decimal or self._find_decimal(sample)
        self.cells = self._parse(sample)
        for place in range(header.width, self._width):
            if (filled := ~blank(self.cells[place])).any():
                raise file_error(path, self.record(int(filled.argmax()))[0], _TOO_WIDE)
            del self.cells[place]

    def record(self, row: int) -> tuple[int, list[str]]:
        """A row's line and cells. Quoted cells may span lines, so this reads the file again."""
        return next(itertools.islice(self._records(), row, None))

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        lines = io.TextIOWrapper(io.BytesIO(self._body), "utf-8")
        reader = csv.reader(lines, delimiter=self.header.separator, skipinitialspace=True)
        line = self.header.last_line + 1
        try:
            for cells in reader:
                yield line, cells
                line = self.header.last_line + 1 + reader.line_num
        except csv.Error:
            raise file_error(self.path, line, _UNCLOSED) from None

    def _find_decimal(self, sample: list[list[str]]) -> str:
        places = self.header.numeric_places
        cells = [row[place].strip() for row in sample for place in places if place < len(row)]
        commas = list(filter(_COMMA_DECIMAL.fullmatch, cells))
        if len(commas) <= sum(1 for _ in filter(_POINT_DECIMAL.fullmatch, cells)):
            return "."
        if self.header.separator != ";" and all(map(_COMMA_THOUSANDS.fullmatch, commas)):
            line = next(line for line, row in self._records() if commas[0] in map(str.strip, row))
            cure = "Set --decimal , for decimals, or save the file without thousands marks."
            cause = f"the comma in {commas[0]!r} may mark decimals or thousands. {cure}"
            raise file_error(self.path, line, cause)
        return ","

    def _parse(self, sample: list[list[str]]) -> pd.DataFrame:
        header = self.header
        numeric = header.numeric_places
        first, *others = header.columns["agent"]
        # Categories keep a name such as 007 as it is, but are slow for a column of row numbers.
        named = {each.place for each in (first, *header.columns["date"])}
        named |= {each.place for each in others if _repeats(sample, each.place)}
        blanks: Any = {place: BLANKS if place in numeric else [""] for place in range(self._width)}
        # pandas takes the width from the first row, so give it an empty one of the full width.
        ruler = (header.separator.join(['""'] * self._width) + "\n").encode()
        try:
            cells = pd.read_csv(
                io.BytesIO(ruler + self._body),
                sep=header.separator,
                decimal=self.decimal,
                header=None,
                dtype=dict.fromkeys(named - {header.times[0].place}, "category"),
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
                    raise file_error(self.path, line, _TOO_WIDE) from None
            raise file_error(self.path, line, _UNCLOSED) from None
        return cells.iloc[1:].reset_index(drop=True)


def check_cells(path: Path, count: int) -> None:
    if count > MAX_TRACKS_CELLS:
        raise file_error(path, None, f"a table may have at most {MAX_TRACKS_CELLS:,} cells.")


def blank(cells: "pd.Series[Any]") -> Array:
    if cells.dtype.kind in "fiub":
        return cells.isna().to_numpy()
    codes, spellings = pd.factorize(cells)
    blanks = [not str(each).strip() for each in spellings.tolist()]
    return np.array([*blanks, True])[codes]


def _repeats(sample: list[list[str]], place: int) -> bool:
    return len({"".join(row[place : place + 1]) for row in sample}) < len(sample)
