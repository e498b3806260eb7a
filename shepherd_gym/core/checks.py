"""Checks on what users pass in. Each error names the cause and what is allowed."""

import difflib
import importlib
import importlib.util
import numbers
import reprlib
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray


class UnknownKeywordError(ValueError, TypeError):
    """Also a `TypeError` in Python's own words, by which libraries tell what an env takes."""


def check_keyword(name: str, allowed: Iterable[str]) -> None:
    try:
        check_name("keyword", name, allowed)
    except ValueError as error:
        raise UnknownKeywordError(f"{error} (unexpected keyword argument {name!r})") from None


def check_name(kind: str, name: object, allowed: Iterable[str]) -> str:
    """Return `name` if it is allowed; else raise with the nearest name and all of them."""
    choices = list(allowed)
    if isinstance(name, str) and name in choices:
        return name
    nearest = difflib.get_close_matches(str(name), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise ValueError(f"Unknown {kind} {name!r}.{hint} Allowed: {', '.join(choices) or 'none'}.")


def check_int(name: str, value: object, low: int, high: int) -> int:
    if type(value) is int and low <= value <= high:  # at once, as each episode's flock asks
        return value
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (whole and low <= (number := int(value)) <= high):  # type: ignore[call-overload]
        raise ValueError(
            f"{name} must be a whole number from {low:,} to {high:,}, not {reprlib.repr(value)}."
        )
    return int(number)


def check_float(name: str, value: Any, low: float, high: float) -> float:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and low <= value <= high):
        raise ValueError(
            f"{name} must be a number from {low:g} to {high:g}, not {reprlib.repr(value)}."
        )
    return float(value)


def as_numbers(value: Any, what: str) -> NDArray[Any]:
    """`value` as a fresh float64 array. Text, None and complex numbers are refused."""
    try:
        return np.asarray(value).astype(np.float64, order="C", casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be an array of real numbers, not {value!r:.80}.") from None


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that no terminal obeys them."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def require_extra(extra: str, *modules: str) -> None:
    """Raise with the install command unless the modules of an optional extra are installed."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise ModuleNotFoundError(
                f"{module} is not installed. In the shepherd-gym checkout, run: "
                f'pip install ".[{extra}]"',
                name=module,
            )


def load_object(reference: str) -> Any:
    """Import what `"module:name"` refers to."""
    module_name, _, name = reference.partition(":")
    module = importlib.import_module(module_name)
    if not hasattr(module, name):
        check_name(f"name in {module_name}", name, [key for key in vars(module) if key[0] != "_"])
    return getattr(module, name)


def reference_to(kind: type) -> str:
    """The text from which `load_object` gives this class."""
    if getattr(sys.modules.get(kind.__module__), kind.__name__, None) is not kind:
        raise TypeError(
            f"The class {kind.__qualname__} cannot be imported: define it at the top of a module."
        )
    return f"{kind.__module__}:{kind.__name__}"
