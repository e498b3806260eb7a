"""A file's text, whatever it was saved with."""

import codecs
import io
import os
import re
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from shepherd_gym.core.checks import printable
from shepherd_gym.core.limits import MAX_TRACKS_BYTES

_PIECE_BYTES = 1 << 22
_SUFFIXES = (".csv", ".tsv", ".txt")

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_PACKED = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WESTERN = {
    chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "ignore") or chr(byte)
    for byte in range(128, 256)
}
_WESTERN_NOTE = "Not UTF-8, so read as Windows-1252. If names look wrong, set --encoding."


def refusal(path: str | os.PathLike[str], line: int | None, cause: str) -> ValueError:
    """The error for a file that cannot be read."""
    place = "" if line is None else f", line {line}"
    return ValueError(f"{printable(os.fspath(path))}{place}: {cause}")


def read_text(path: Path, encoding: str | None, notes: list[str]) -> Generator[bytes, None, None]:
    """The text as UTF-8 with line feeds, in pieces of some megabytes. There is at least one."""
    _check_size(path, path.stat().st_size)
    with path.open("rb") as file:
        chunks = _chunks(path, file)
        first = next(chunks)
        if first.startswith(_PACKED):
            raise refusal(path, None, "this is a workbook or an archive. Save the table as CSV.")
        decoder = _Decoder(path, _marked_encoding(first) or encoding, notes)
        yield decoder.decode(first).removeprefix(codecs.BOM_UTF8)
        yield from map(decoder.decode, chunks)


def files_in(folder: Path) -> list[Path]:
    """The tables in a folder, without the hidden files of systems and spreadsheets."""
    files = [
        file
        for file in sorted(folder.iterdir())
        if file.suffix.lower() in _SUFFIXES and file.is_file() and file.name[0] not in ".~"
    ]
    if not files:
        raise refusal(folder, None, f"no file in this folder ends in {', '.join(_SUFFIXES)}.")
    _check_size(folder, sum(file.stat().st_size for file in files))
    return files


def count_lines(piece: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))  # faster than count


def _check_size(path: Path, size: int) -> None:
    if size > MAX_TRACKS_BYTES:
        cause = f"a tracks file may have at most {MAX_TRACKS_BYTES:,} bytes. Split it, or thin it."
        raise refusal(path, None, cause)


def _chunks(path: Path, file: BinaryIO) -> Iterator[bytes]:
    """The bytes, and an empty chunk at their end."""
    size = 0
    while chunk := file.read(_PIECE_BYTES):
        _check_size(path, size := size + len(chunk))  # a pipe has no size beforehand
        yield chunk
    yield b""


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    start = data[:200]
    for encoding, halves in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * halves.count(0) > len(halves):
            return encoding
    return None


class _Decoder:
    """Decodes chunk after chunk. Without an encoding it takes UTF-8, and Windows-1252 for each
    stray byte alone: a file edited on two systems holds both kinds.
    """

    def __init__(self, path: Path, encoding: str | None, notes: list[str]) -> None:
        self._path, self._encoding, self._notes = path, encoding, notes
        errors = "strict" if encoding else "surrogateescape"
        letters = codecs.getincrementaldecoder(encoding or "utf-8")(errors)
        self._decoder = io.IncrementalNewlineDecoder(letters, translate=True)
        self._line = 1

    def decode(self, chunk: bytes) -> bytes:
        try:
            text = self._decoder.decode(chunk, final=not chunk)
        except UnicodeDecodeError as error:
            before = error.object[: error.start].decode(self._encoding or "utf-8", "replace")
            cause = f"this is not {self._encoding} text: {error.reason}."
            raise refusal(self._path, self._line + before.count("\n"), cause) from None
        if not text.isascii():
            text, strays = _STRAY_BYTE.subn(lambda stray: _WESTERN[stray[0]], text)
            if strays and _WESTERN_NOTE not in self._notes:
                self._notes.append(_WESTERN_NOTE)
        if (nul := text.find("\0")) >= 0:
            cause = "there is a NUL character, so the file is damaged or not text."
            raise refusal(self._path, self._line + text.count("\n", 0, nul), cause)
        piece = text.encode("utf-8", "replace")
        self._line += count_lines(piece)
        return piece
