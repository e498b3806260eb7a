"""A file's text, whatever it was saved with."""

import codecs
import os
from pathlib import Path

MAX_FILE_BYTES = 1_000_000_000
"""Enough for the longest episode that an env records with its defaults."""
_CHUNK_BYTES = 1 << 20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PACKED = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
_ESCAPED_BYTES = 0xDC00


def refusal(path: str | os.PathLike[str], line: int | None, cause: str) -> ValueError:
    """The error for a file that cannot be read."""
    place = "" if line is None else f", line {line}"
    return ValueError(f"{printable(os.fspath(path))}{place}: {cause}")


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that no terminal obeys them."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def read_text(path: Path, encoding: str | None, notes: list[str]) -> str:
    """The text, with every line end as a line feed."""
    data = _read_bytes(path)
    if data.startswith(_PACKED):
        raise refusal(path, None, "this is a workbook or an archive. Save the table as CSV.")
    encoding = _marked_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise refusal(path, line, f"this is not {encoding} text: {error.reason}.") from None
        text = _decode_western(data)
        notes.append("Not UTF-8, so read as Windows-1252. If names look wrong, set --encoding.")
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if (nul := text.find("\0")) >= 0:
        line = text.count("\n", 0, nul) + 1
        raise refusal(path, line, "there is a NUL character, so the file is damaged or not text.")
    return text


def _read_bytes(path: Path) -> bytes:
    if path.stat().st_size <= MAX_FILE_BYTES:
        data = bytearray()
        with path.open("rb") as file:
            while len(data) <= MAX_FILE_BYTES:  # a pipe has no size beforehand
                if not (chunk := file.read(_CHUNK_BYTES)):
                    return bytes(data)
                data += chunk
    limit = f"{MAX_FILE_BYTES / 1e9:g} GB"
    raise refusal(path, None, f"a tracks file may have at most {limit}. Split it, or thin it.")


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


def _decode_western(data: bytes) -> str:
    """Read stray bytes alone as Windows-1252: a file edited on two systems holds both kinds."""
    text = data.decode("utf-8", "surrogateescape")
    for byte in range(128, 256):
        if byte in data:
            letter = bytes([byte]).decode("cp1252", "ignore") or chr(byte)
            text = text.replace(chr(_ESCAPED_BYTES + byte), letter)
    return text
