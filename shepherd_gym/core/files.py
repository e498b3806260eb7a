"""Writing files so that a failure leaves nothing half-written, and listing them."""

import contextlib
import errno
import os
import re
import secrets
import time
from collections.abc import Callable, Iterator
from pathlib import Path

_PAUSES = [0.01 * 2**attempt for attempt in range(9)]
"""Seconds between the attempts on a file that another program holds: five in all."""
_PARTIAL = ".partial-"
_LITTER = re.compile(
    r"\.DS_Store|\._.*|\.localized|Icon\r|__MACOSX|\.Trash.*|\.fseventsd|\.Spotlight-V100"  # macOS
    r"|(eh)?Thumbs\.db|desktop\.ini|\$RECYCLE\.BIN|System Volume Information"  # Windows
    r"|\.directory|lost\+found|\.nfs[0-9a-f]+|@eaDir|\.dropbox|\.stfolder"  # Linux, shared disks
    r"|~\$.*|\.~lock\..*#|\.ipynb_checkpoints|\.gitkeep|\.gitignore|\.keep",  # editors and git
    re.IGNORECASE,
)


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path with the same suffix, which becomes `path` if the block succeeds."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder, not a file.")
    if in_the_way := [folder for folder in target.parents if folder.is_file()]:
        raise NotADirectoryError(f"{in_the_way[0]} is a file, not a folder.")
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f"{_PARTIAL}{secrets.token_hex(4)}{target.suffix}")
    try:
        yield temporary
        _patiently(lambda: _flush(temporary), target)
        _patiently(lambda: temporary.replace(target), target)
    finally:
        _discard(temporary)


def write_bytes(path: str | os.PathLike[str], content: bytes) -> None:
    with atomic_write(path) as temporary:
        temporary.write_bytes(content)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"))


def contents(folder: Path) -> list[Path]:
    """What a folder holds, if it exists, but for half-written files and other programs' litter."""
    paths = (path for path in folder.glob("*") if not path.name.startswith(_PARTIAL))
    return sorted(path for path in paths if not _LITTER.fullmatch(path.name))


def clear_partial_files(folder: Path) -> None:
    """Remove what a process left that was killed while it wrote."""
    for path in folder.glob(f"{_PARTIAL}*"):
        _discard(path)


def _flush(path: Path) -> None:
    with path.open("r+b") as written:
        os.fsync(written.fileno())


def _discard(path: Path) -> None:
    with contextlib.suppress(OSError):  # a partial file that stays does no harm
        _patiently(lambda: path.unlink(missing_ok=True), path)


def _patiently(action: Callable[[], object], target: Path) -> None:
    """Windows and shared disks refuse a file while a scanner or a spreadsheet has it open."""
    for pause in [*_PAUSES, None]:
        try:
            action()
            return
        except OSError as error:
            if not (isinstance(error, PermissionError) or error.errno == errno.EBUSY):
                raise
            if pause is None:
                advice = "If another program has it open, close it there and try again"
                raise PermissionError(
                    error.errno, f"{error.strerror or error}. {advice}", str(target)
                ) from error
            time.sleep(pause)
