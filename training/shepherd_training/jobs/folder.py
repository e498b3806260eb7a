"""The folder that keeps a job's settings and its finished work items."""

import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import shepherd_gym
from shepherd_gym.core.checks import printable
from shepherd_gym.core.files import atomic_write
from shepherd_gym.core.named_files import check_unedited, fingerprint
from shepherd_training.jobs.work_items import Arrays, WorkItem, as_json, check_columns
from shepherd_training.reports.formats import (
    FILES,
    check_unused,
    files_entry,
    read_document,
    write_document,
)

OWN_CODE = "own code"
"""The setting that holds the fingerprints of the user's modules."""
AGENT_FILES = "agent files"
"""The setting that holds the fingerprints of the agents' policies and weights."""

_ENTRY_COUNT = slice(-12, -10)
"""Where a zip without a comment says how many entries it has. `zipfile` does not check it."""


class JobFolder:
    """A job's folder. Opening it only checks it: nothing is written before `create`."""

    def __init__(self, path: Path, settings: Mapping[str, Any]) -> None:
        self._path = path
        self._settings_path = path / "job.json"
        self._settings = as_json({**settings, "shepherd-gym": shepherd_gym.__version__})
        self._files: dict[str, str] = {}
        if self._settings_path.is_file():
            self._check_settings()
        else:
            check_unused(path)

    def _check_settings(self) -> None:
        document = read_document(self._settings_path, "job", "settings")
        stored, self._files = document["settings"], document.get(FILES, {})
        if not (isinstance(stored, dict) and isinstance(self._files, dict)):
            raise ValueError(f"{self._settings_path} is damaged: its settings are no object.")
        for name in {**self._settings, **stored}:
            if (kept := stored.get(name)) != (asked := self._settings.get(name)):
                raise ValueError(f"{self._path} was made with {_difference(name, kept, asked)}")

    def __str__(self) -> str:
        return printable(str(self._path))

    def create(self, task_files: Mapping[str, bytes]) -> None:
        check_unedited(self._path, self._files, task_files)
        files = self._files | fingerprint(task_files)
        if files != self._files or not self._settings_path.is_file():
            self._files, content = files, {"settings": self._settings}
            write_document(self._settings_path, "job", content | files_entry(files))

    def load(self, item: WorkItem) -> Arrays | None:
        """An item's saved result; None if it is missing or damaged, so that it is done again."""
        if not (path := self._path_of(item)).is_file():
            return None
        stored = path.read_bytes()
        try:
            arrays = _arrays_in(stored)
            if item.rows is not None:
                check_columns(arrays, item.rows, item.kinds)
        except Exception:  # damage to a zip's headers shows as errors of many kinds
            return None
        return arrays

    def save(self, item: WorkItem, arrays: Arrays) -> None:
        # np.savez would take arrays named "file" or "allow_pickle" for its own arguments.
        with atomic_write(self._path_of(item)) as path, zipfile.ZipFile(path, "w") as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                    np.lib.format.write_array(entry, array, allow_pickle=False)

    def _path_of(self, item: WorkItem) -> Path:
        return self._path / "pieces" / f"{item.key}.npz"


def _difference(name: str, kept: Any, asked: Any) -> str:
    old, new = kept or {}, asked or {}
    if name == OWN_CODE and isinstance(old, dict):
        changed = ", ".join(each for each in old | new if old.get(each) != new.get(each))
        return f"other code: {changed:.200} has changed since. Choose another folder."
    advice = "Repeat its command to go on, or choose another folder"
    if name == AGENT_FILES:
        advice = "An agent's file has changed since: choose another folder"
    elif name == "shepherd-gym":
        advice = "Go on with that version, or choose another folder"
    return f"other settings: {name} was {kept!r:.200}, not {asked!r:.200}. {advice}."


def _arrays_in(stored: bytes) -> Arrays:
    with zipfile.ZipFile(io.BytesIO(stored)) as archive:
        packed = any(each.compress_type != zipfile.ZIP_STORED for each in archive.infolist())
        if packed or sum(each.compress_size for each in archive.infolist()) > len(stored):
            raise zipfile.BadZipFile("it might unpack to any size")
        # Each entry is read whole, and so checked, before NumPy parses it.
        entries = {name: io.BytesIO(archive.read(name)) for name in archive.namelist()}
    if len(entries) != int.from_bytes(stored[_ENTRY_COUNT], "little"):
        raise zipfile.BadZipFile("an entry is missing from the directory")
    return {
        name.removesuffix(".npy"): np.lib.format.read_array(entry, allow_pickle=False)
        for name, entry in entries.items()
    }
