"""Files that an env's keywords name, such as `flock="flock.json"`.

All are read here, so that an env can keep what it read, and a job can send it to its workers and
notice an edit.
"""

import contextlib
import hashlib
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path

_kept: ContextVar[tuple[dict[str, bytes], ...]] = ContextVar("kept", default=())


class NoSuchFileError(ValueError):
    """A name is not that of a regular file."""


@contextlib.contextmanager
def keeping_files(known: Mapping[str, bytes] | None = None) -> Iterator[dict[str, bytes]]:
    """Within the block, `known` stands in for the disk. Gives those and all that are read."""
    files = dict(known or {})
    token = _kept.set((files, *_kept.get()))
    try:
        yield files
    finally:
        _kept.reset(token)


def read_named_file(name: str, what: str, most_bytes: int) -> bytes:
    """The content of the file that the user named so. `what` is its kind, for errors."""
    content = next((files[name] for files in _kept.get() if name in files), None)
    if content is None:
        path = Path(name).expanduser()
        if not path.is_file():  # a device or a pipe might never end
            cause = "is no regular file" if path.exists() else "does not exist"
            raise NoSuchFileError(f"The {what} {name} {cause}.")
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
        if len(content) > most_bytes:
            raise ValueError(f"{name} is too large: a {what} may have {most_bytes:,} bytes.")
    for files in _kept.get():
        files[name] = content
    return content


def fingerprint(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def check_unedited(folder: object, stored: object, files: Mapping[str, bytes]) -> None:
    """Refuse to go on in a folder whose `stored` fingerprint is of other contents."""
    for name, now in fingerprint(files).items():
        if isinstance(stored, dict) and stored.get(name, now) != now:
            raise ValueError(
                f"{folder} was made with another {name}: that file has changed since. Restore it, "
                "or choose another folder."
            )
