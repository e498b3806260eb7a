"""The flocks that a scenario can be set, by name."""

import importlib
import os
import re
import reprlib
import sys
from typing import Any

from shepherd_gym.core.checks import check_name, load_object
from shepherd_gym.models.base import Flock
from shepherd_gym.models.flock_file import SUFFIX, FlockFile

FlockSource = str | type[Flock[Any]]
"""A flock's class, or `"module:Class"`."""

MIXED = "mixed"
_MODULE_AND_FILE = re.compile(r"([^\W\d][\w.]+):(?!//)(.+)")  # one letter would be a drive

_EWES = "shepherd_gym.models.ewes:Ewes"
_flocks: dict[str, FlockSource] = {
    "strombom": "shepherd_gym.models.strombom:Strombom",
    "jadhav": "shepherd_gym.models.jadhav:Jadhav",
    "social-force": "shepherd_gym.models.social_force:SocialForce",
    "vicsek": "shepherd_gym.models.vicsek:Vicsek",
    "fatigue": "shepherd_gym.models.fatigue:Fatigue",
    "pasture": "shepherd_gym.models.pasture:Pasture",
    "ewes": _EWES,
}


def register_flock(name: str, flock: FlockSource) -> None:
    """Give a flock, as its class or `"module:Class"`, a name that the keyword `flock` takes."""
    if not isinstance(name, str) or not name or ":" in name:
        raise ValueError(f"A flock's name must be text without a colon, not {reprlib.repr(name)}.")
    # A plugin may have had a flock called `ewes` before we did. It keeps the name.
    if name in (MIXED, *_flocks) and _flocks.get(name) != _EWES:
        raise ValueError(f"There is a flock named {name!r} already.")
    _flocks[name] = flock if isinstance(flock, str) else _checked(flock)


def flock_names(choice: Any, mixed: tuple[str, ...]) -> list[str]:
    """The flocks that the keyword `flock` draws from. A name counts as often as it is listed."""
    listed = (
        list(choice) if isinstance(choice, list | tuple) else [MIXED if choice is None else choice]
    )
    if not listed:
        raise ValueError(f"flock must name at least one of {', '.join([MIXED, *_flocks])}.")
    listed = [os.fspath(name) if isinstance(name, os.PathLike) else name for name in listed]
    for name in listed:
        if not (isinstance(name, str) and (":" in name or names_a_file(name))):
            check_name("flock", name, [MIXED, *_flocks, "module:Class", f"FILE{SUFFIX}"])
    return [each for name in listed for each in (mixed if name == MIXED else [name])]


def names_a_file(name: str) -> bool:
    return name not in _flocks and name.lower().endswith(SUFFIX)


def load_flock(name: str) -> type[Flock[Any]]:
    """The class behind a name, `"module:Class"`, a flock file, or `"module:file"`."""
    if names_a_file(name):
        stored, model = open_flock(name)
        try:
            return stored.applied_to(model)
        except ValueError as error:
            raise ValueError(f"{name} is damaged: {error}") from None
    source = _flocks.get(name, name)
    return _checked(load_object(source)) if isinstance(source, str) else source


def open_flock(name: str) -> tuple[FlockFile, type[Flock[Any]]]:
    """What a flock file holds, and its model. Only `name` can ask for an import, never the file."""
    if found := _MODULE_AND_FILE.fullmatch(name):
        importlib.import_module(found[1])
        name = found[2]
    stored = FlockFile.read(name)
    if stored.model in _flocks:
        return stored, load_flock(stored.model)
    module, _, kind = stored.model.partition(":")
    if kind and module in sys.modules:
        return stored, _checked(vars(sys.modules[module]).get(kind, stored.model))
    raise ValueError(
        f"{name} is for the model {stored.model!r:.80}, which is none of {', '.join(_flocks)}. A "
        f"flock file imports nothing: if you trust the model's module, write MODULE:{name}."
    )


def _checked(kind: Any) -> type[Flock[Any]]:
    if not (isinstance(kind, type) and issubclass(kind, Flock)):
        raise ValueError(f"A flock must be a subclass of NumpyFlock or Flock, not {kind!r:.80}.")
    return kind
