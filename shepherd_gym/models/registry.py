"""The flocks that a scenario can be set, by name."""

import reprlib
from typing import Any

from shepherd_gym.core.checks import check_name, load_object
from shepherd_gym.models.base import Flock

FlockSource = str | type[Flock[Any]]
"""A flock's class, or `"module:Class"`."""

MIXED = "mixed"

_flocks: dict[str, FlockSource] = {
    "strombom": "shepherd_gym.models.strombom:Strombom",
    "jadhav": "shepherd_gym.models.jadhav:Jadhav",
    "social-force": "shepherd_gym.models.social_force:SocialForce",
    "vicsek": "shepherd_gym.models.vicsek:Vicsek",
    "fatigue": "shepherd_gym.models.fatigue:Fatigue",
    "pasture": "shepherd_gym.models.pasture:Pasture",
    "ewes": "shepherd_gym.models.ewes:Ewes",
}


def register_flock(name: str, flock: FlockSource) -> None:
    """Give a flock, as its class or `"module:Class"`, a name that the keyword `flock` takes."""
    if not isinstance(name, str) or not name or ":" in name:
        raise ValueError(f"A flock's name must be text without a colon, not {reprlib.repr(name)}.")
    if name in (MIXED, *_flocks):
        raise ValueError(f"There is a flock named {name!r} already.")
    _flocks[name] = flock if isinstance(flock, str) else _checked(flock)


def flock_names(choice: Any, mixed: tuple[str, ...]) -> list[str]:
    """The flocks that the keyword `flock` draws from. A name counts as often as it is listed."""
    listed = (
        list(choice) if isinstance(choice, list | tuple) else [MIXED if choice is None else choice]
    )
    if not listed:
        raise ValueError(f"flock must name at least one of {', '.join([MIXED, *_flocks])}.")
    for name in listed:
        if not (isinstance(name, str) and ":" in name):
            check_name("flock", name, [MIXED, *_flocks, "module:Class"])
    return [each for name in listed for each in (mixed if name == MIXED else [name])]


def load_flock(name: str) -> type[Flock[Any]]:
    """The class behind a name, or behind `"module:Class"`."""
    source = _flocks.get(name, name)
    return _checked(load_object(source)) if isinstance(source, str) else source


def _checked(kind: Any) -> type[Flock[Any]]:
    if not (isinstance(kind, type) and issubclass(kind, Flock)):
        raise ValueError(f"A flock must be a subclass of NumpyFlock or Flock, not {kind!r:.80}.")
    return kind
