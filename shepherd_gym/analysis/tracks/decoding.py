"""The decoding of a file's bytes into text."""

import codecs
import io
import os
import re
from collections.abc import Generator
from pathlib import Path

import numpy as np

from shepherd_gym.core.checks import printable
from shepherd_gym.core.limits import MAX_TRACKS_BYTES

_CHUNK_SIZE = 1 << 22
_SUFFIXES = (".csv", ".tsv", ".txt")

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CP1252 = {
    chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "ignore") or chr(byte)
    for byte in range(128, 256)
}


def file_error(path: str | os.PathLike[str], line: int | None, cause: str) -> ValueError:
    """The error for a file that cannot be read."""
    place = "" if line is None else f", line {line}"
    return ValueError(f"{printable(os.fspath(path))}{place}: {cause}")


def read_text(path: Path, encoding: str | None, notes: list[str]) -> Generator[bytes, None, None]:
    """The text as UTF-8 with line feeds, in pieces of some megabytes.

    Without an encoding it takes UTF-8, and Windows-1252 for each stray byte alone: a file edited
    on two systems holds both kinds.
    """
    _check_size(path, path.stat().st_size)
    with path.open("rb") as file:
        if (start := file.peek()).startswith(_ARCHIVES):
            raise file_error(path, None, "this is a workbook or an archive. Save the table as CSV.")
        if (marked := _detect_encoding(start)) and encoding:
            notes.append(f"The file shows itself to be {marked}, so --encoding had no effect.")
        encoding, line, size = marked or encoding, 1, 0
        with io.TextIOWrapper(file, encoding or "utf-8", "surrogateescape") as letters:
            try:
                while text := letters.read(_CHUNK_SIZE):
                    _check_size(path, size := size + len(text))  # a pipe has no size beforehand
                    if not text.isascii() and (stray := _STRAY_BYTE.search(text)):
                        if encoding:
                            line += text.count("\n", 0, stray.start())
                            raise file_error(path, line, f"this is not {encoding} text.")
                        text = _STRAY_BYTE.sub(lambda each: _CP1252[each[0]], text)
                        notes.append("Not UTF-8, so read as Windows-1252 (unless --encoding).")
                    if (nul := text.find("\0")) >= 0:
                        cause = "there is a NUL character, so the file is damaged or not text."
                        raise file_error(path, line + text.count("\n", 0, nul), cause)
                    yield (piece := text.encode("utf-8", "replace").removeprefix(codecs.BOM_UTF8))
                    line += count_lines(piece)
            except UnicodeError as error:
                raise file_error(path, None, f"this is not {encoding} text: {error}.") from None


def files_in(folder: Path) -> list[Path]:
    """The tables in a folder, without the hidden files of systems and spreadsheets."""
    files = [
        file
        for file in sorted(folder.iterdir())
        if file.suffix.lower() in _SUFFIXES and file.is_file() and file.name[0] not in ".~"
    ]
    if not files:
        raise file_error(folder, None, f"no file in this folder ends in {', '.join(_SUFFIXES)}.")
    _check_size(folder, sum(file.stat().st_size for file in files))
    return files


def count_lines(piece: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))  # faster than count


def _check_size(path: Path, size: int) -> None:
    if size > MAX_TRACKS_BYTES:
        cause = f"a tracks file may have at most {MAX_TRACKS_BYTES:,} bytes. Split it, or thin it."
        raise file_error(path, None, cause)


def _detect_encoding(data: bytes) -> str | None:
    for mark, encoding in _BOMS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    start = data[:200]
    for encoding, halves in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * halves.count(0) > len(halves):
            return encoding
    return None
