"""The JSON files that users keep. Each names its format and version."""

import json
import platform
import reprlib
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import shepherd_gym
from shepherd_gym.core.documents import document_header, parse_document
from shepherd_gym.core.files import atomic_write, contents

_VERSIONS = {"run": 1, "benchmark": 1, "job": 1, "scores": 2}
_MOST_BYTES = {"run": 100_000_000, "job": 100_000_000, "scores": 100_000_000}
"""Results have no limit, since they grow with their episodes."""
_PACKAGES = ("gymnasium", "numpy", "numba", "stable-baselines3", "torch")

FILES = "files"
"""The key of the fingerprints of the files that an env's keywords named, if there were any."""


def files_entry(fingerprints: Mapping[str, str]) -> dict[str, Any]:
    return {FILES: fingerprints} if fingerprints else {}


def write_document(path: Path, kind: str, content: dict[str, Any], version: int = 0) -> None:
    header = document_header(kind, version or _VERSIONS[kind])
    document = header | content | {"made_with": _installed_versions()}
    with atomic_write(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        # Streamed, with one array at a time turned into a list: results can be large.
        json.dump(document, file, indent=2, default=np.ndarray.tolist)
        file.write("\n")


def read_document(path: Path, kind: str, *required: str) -> dict[str, Any]:
    if path.exists() and not path.is_file():  # a device or a pipe might never end
        raise ValueError(f"{path} is no regular file.")
    if kind in _MOST_BYTES and path.stat().st_size > _MOST_BYTES[kind]:
        raise ValueError(f"{path} is damaged: it has over {_MOST_BYTES[kind]:,} bytes.")
    return parse_document(path.read_bytes(), path, kind, _VERSIONS[kind], *required)


def check_shapes(values: Mapping[str, Any], shapes: Mapping[str, Any]) -> None:
    """A shape is a type, `[shape]` for a list, or `{str: shape}`. Missing values are let pass."""
    for name, shape in shapes.items():
        if name in values and not _fits(values[name], shape):
            raise ValueError(f"its {name} cannot be {reprlib.repr(values[name])}.")


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(each, shape[0]) for each in value)
    if isinstance(shape, dict):
        return isinstance(value, dict) and all(_fits(each, shape[str]) for each in value.values())
    return isinstance(value, shape)


def check_unused(folder: Path, advice: str = "choose another") -> None:
    """Refuse a folder that holds anything, so that no result is ever overwritten."""
    if folder.exists() and (not folder.is_dir() or contents(folder)):
        raise FileExistsError(f"{folder} exists and is not an empty folder: {advice}.")


def _installed_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "shepherd-gym": shepherd_gym.__version__}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return versions
