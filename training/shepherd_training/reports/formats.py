"""The JSON files that users keep. Each names its format and version."""

import json
import platform
import reprlib
from collections import Counter
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import shepherd_gym
from shepherd_gym.core.files import atomic_write, contents

_VERSIONS = {"run": 1, "benchmark": 1, "job": 1, "scores": 1}
_MOST_BYTES = {"run": 100_000_000, "job": 100_000_000}  # results grow with their episodes
_PACKAGES = ("gymnasium", "numpy", "numba", "stable-baselines3", "torch")


def write_document(path: Path, kind: str, content: dict[str, Any]) -> None:
    header = {"format": f"shepherd-gym {kind}", "version": _VERSIONS[kind]}
    document = header | content | {"made_with": _installed_versions()}
    with atomic_write(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        # Streamed, with one array at a time turned into a list: results can be large.
        json.dump(document, file, indent=2, default=np.ndarray.tolist)
        file.write("\n")


def read_document(path: Path, kind: str, *required: str) -> dict[str, Any]:
    """A stranger's file is only parsed. Its reader checks each value that it takes."""
    if path.exists() and not path.is_file():  # a device or a pipe might never end
        raise ValueError(f"{path} is no regular file.")
    if kind in _MOST_BYTES and path.stat().st_size > _MOST_BYTES[kind]:
        raise ValueError(f"{path} is damaged: it has over {_MOST_BYTES[kind]:,} bytes.")
    try:
        document = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != f"shepherd-gym {kind}":
        raise ValueError(f"{path} is not a shepherd-gym {kind} file.")
    if not isinstance(version := document.get("version"), int | float):
        raise ValueError(f"{path} is damaged: its version is {version!r:.60}, and not a number.")
    if version not in range(1, _VERSIONS[kind] + 1):
        raise ValueError(
            f"{path} has format version {version!r}, and this shepherd-gym reads up to "
            f"{_VERSIONS[kind]}: upgrade it."
        )
    if missing := [name for name in required if name not in document]:
        raise ValueError(f"{path} is damaged: it has no {missing[0]!r}.")
    return document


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


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON would keep the last of two values, and so drop an edit without a word."""
    if len(unique := dict(pairs)) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise ValueError(f"it gives {name!r:.60} twice")
    return unique


def _installed_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "shepherd-gym": shepherd_gym.__version__}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return versions
