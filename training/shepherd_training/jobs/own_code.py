"""Fingerprints of a user's own code, by which stored results are known to be out of date.

The code is read and never run, so the answer does not depend on what has been imported so far.
"""

import ast
import contextlib
import hashlib
import importlib.util
import re
import sys
from collections.abc import Iterable, Iterator
from importlib.machinery import PathFinder
from importlib.metadata import entry_points
from pathlib import Path

from shepherd_gym.plugins import ENTRY_POINT_GROUP

_VERSIONED = {"shepherd_gym", "shepherd_baselines", "shepherd_training", *sys.stdlib_module_names}
_REFERENCE = re.compile(r"(?:^|=)\s*([^\W\d][\w.-]*):[^\W\d]")
_DATA_SUFFIXES = (
    *(".zip", ".npz", ".npy", ".pt", ".pth", ".pkl", ".onnx", ".safetensors"),
    *(".json", ".toml", ".yaml", ".yml"),
)
"""The suffixes of weights and settings. Text and CSV files may well be the code's own logs."""


def modules_in(texts: Iterable[str]) -> list[str]:
    """The modules that ids and agents name, as in `module:Env-v0` or `dog.zip,wrapper=module:f`."""
    return [module for text in texts for module in _REFERENCE.findall(text)]


def plugin_modules() -> list[str]:
    return [entry.module for entry in entry_points(group=ENTRY_POINT_GROUP)]


def own_code(modules: Iterable[str]) -> dict[str, str]:
    """A hash for each of these modules, for the user's others that they import, and for each file
    of weights or settings that they name. Installed libraries count only if they are given here.
    """
    given = set(modules)
    hashes: dict[str, str] = {}
    pending, seen = sorted(given), set(given)
    while pending:
        module = pending.pop()
        for name, path in _files_of(module):
            if {"site-packages", "dist-packages"} & set(path.parts):
                if module in given:
                    hashes[name] = _hash(_whole_package(path))
                break
            if name not in hashes:
                hashes[name] = _hash([path])
                imported, texts = _read(name, path)
                hashes |= {text: _hash(files) for text in texts if (files := _named(text, path))}
                pending += (found := {*imported, *modules_in(texts)} - seen)
                seen |= found
    return dict(sorted(hashes.items()))


def _files_of(module: str) -> Iterator[tuple[str, Path]]:
    """The files that an import would run: those of the enclosing packages, then the module."""
    name, *inner = module.split(".")
    spec = None
    if name not in _VERSIONED:
        with contextlib.suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(name)
    while spec:
        if spec.origin and (path := Path(spec.origin)).is_file():
            yield name, path
        if not (inner and (folders := list(spec.submodule_search_locations or ()))):
            return
        name += f".{inner[0]}"
        spec = PathFinder.find_spec(inner.pop(0), folders)


def _whole_package(path: Path) -> list[Path]:
    if path.stem != "__init__":
        return [path]
    files = path.parent.rglob("*")
    return sorted(
        each for each in files if each.suffix in (".py", *_DATA_SUFFIXES) and each.is_file()
    )


def _read(module: str, path: Path) -> tuple[set[str], set[str]]:
    """The modules that a file may import, also inside functions, and its string constants."""
    imported: set[str] = set()
    texts: set[str] = set()
    try:
        nodes = ast.walk(ast.parse(path.read_bytes()))
    except (SyntaxError, ValueError):  # a compiled module, or one whose import will say so
        return imported, texts
    package = module.split(".") if path.stem == "__init__" else module.split(".")[:-1]
    for node in nodes:
        match node:
            case ast.Import(names):
                imported.update(each.name for each in names)
            case ast.ImportFrom(source, names, level):
                above = package[: len(package) + 1 - level] if level else []
                imported.update(".".join(filter(None, [*above, source, n.name])) for n in names)
            case ast.Constant(str(text)):
                texts.add(text)
    return imported, texts


def _named(text: str, source: Path) -> list[Path]:
    """The files that a text may stand for. SB3 adds `.zip`, and a run folder holds its policy."""
    names = [text] if text.endswith(_DATA_SUFFIXES) else [f"{text}.zip", f"{text}/policy.zip"]
    files = []
    for name in names if text else ():
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # most texts are no paths
            places = (folder / Path(name).expanduser() for folder in (Path(), source.parent))
            files += [place.resolve() for place in places if place.is_file()]
    return list(dict.fromkeys(files))


def _hash(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:16]
