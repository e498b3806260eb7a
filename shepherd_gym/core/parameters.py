"""Typed, checked constants of a model, an observation or a shepherd."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, Literal, Self, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import check_float, check_int, check_name

Value = TypeVar("Value")

_OTHER_SPELLINGS = {"dt": "time_step"}
_NUMBERS = (int, float)

LARGEST = 1_000_000
"""The default upper bound. It keeps squared distances far inside float32."""
POSITIVE = 1e-6
"""The lower bound of a value that may not be zero."""


def parameter(
    default: Value,
    meaning: str,
    *,
    symbol: str = "",
    unit: str = "",
    low: float = 0,
    high: float = LARGEST,
) -> Value:
    """A dataclass field with its meaning, the paper's symbol, its unit and its allowed range."""
    about = {"meaning": meaning, "symbol": symbol, "unit": unit, "low": low, "high": high}
    return dataclasses.field(default=default, metadata=about)


class _Respelling(abc.ABCMeta):
    """Lets a class be made with the other spellings of its fields."""

    def __call__(cls, *arguments: Any, **values: Any) -> Any:
        for other in _OTHER_SPELLINGS:
            if other in values:
                values[cls.spelt(other)] = values.pop(other)  # type: ignore[attr-defined]
        return super().__call__(*arguments, **values)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters:
    """Base of frozen dataclasses whose fields are made by `parameter`.

    Fields annotated `float`, `int`, `bool` or `Literal[...]`, or one of those `| None`, are
    checked on construction. A subclass checks any other kind itself.
    """

    def __post_init__(self) -> None:
        for name, kind, low, high in _rules(type(self)):
            value = getattr(self, name)
            # Plain numbers are passed over at once, since a user's varied flock is made anew.
            if not (type(value) is kind and kind in (float, int, bool) and low <= value <= high):
                object.__setattr__(self, name, _checked(name, kind, low, high, value))

    @classmethod
    def names(cls) -> list[str]:
        return [field.name for field in dataclasses.fields(cls)]

    @classmethod
    def spelt(cls, name: str) -> str:
        """The field that a name stands for: `time_step` for `dt`. Any other name stays."""
        own = _OTHER_SPELLINGS.get(name)
        fields = cls.__dataclass_fields__
        return own if own in fields and name not in fields else name

    @classmethod
    def number_kinds(cls) -> dict[str, type]:
        """The fields that may hold a single number, each as `int` or `float`."""
        hints = {name: (kind, *get_args(kind)) for name, kind, _, _ in _rules(cls)}
        return {name: kind for name in hints for kind in (int, float) if kind in hints[name]}

    def updated(self, changes: "Mapping[str, Any] | Parameters | None") -> Self:
        """These values with a dict's changes; another instance replaces them all."""
        if changes is None:
            return self
        if type(changes) is type(self):
            return changes
        if not isinstance(changes, Mapping):
            raise ValueError(f"params must be a dict or a {type(self).__name__}, not {changes!r}.")
        for name in changes:
            check_name("parameter", own := self.spelt(name), self.names())
            if own != name and own in changes:
                raise ValueError(f"{name} is another spelling of {own}: give only one of them.")
        return dataclasses.replace(self, **{self.spelt(name): changes[name] for name in changes})

    def unchecked(self, changes: Mapping[str, Any]) -> Self:
        """`updated`, for values that are known to be allowed and from which no other follows."""
        new = object.__new__(type(self))
        object.__setattr__(new, "__dict__", {**vars(self), **changes})
        return new

    def packed(self, **derived: float) -> Array:
        """The numbers and flags among the fields, and `derived`, as a record for kernels."""
        values = {rule[0]: getattr(self, rule[0]) for rule in _rules(type(self))} | derived
        return pack(**{name: v for name, v in values.items() if isinstance(v, _NUMBERS)})


@dataclasses.dataclass(frozen=True, kw_only=True)
class TimedParameters(Parameters, metaclass=_Respelling):
    """Parameters whose `time_step`, the length of a tick, can also be read as `dt`."""

    time_step: float

    def __post_init__(self) -> None:
        if "dt" in vars(self):  # a subclass has made it a field
            object.__setattr__(self, "time_step", vars(self)["dt"])
        super().__post_init__()

    @property
    def dt(self) -> float:
        return self.time_step


def bounds_of(kind: type[Parameters], name: str) -> tuple[float, float]:
    """The least and the greatest value of a field."""
    about = kind.__dataclass_fields__[name].metadata
    return about.get("low", -LARGEST), about.get("high", LARGEST)


def pack(**values: float) -> Array:
    """A structured array of length one: the cheapest way to hand constants to a kernel."""
    numbers = tuple(values.values())
    return np.array([numbers], dtype=_record_type(tuple(values), tuple(map(type, numbers))))


@functools.cache
def _record_type(names: tuple[str, ...], kinds: tuple[type, ...]) -> np.dtype[Any]:
    return np.dtype(list(zip(names, kinds, strict=True)), align=True)


def _read_rules(kind: Any) -> list[tuple[str, Any, float, float]]:
    """Each field's name, annotation and bounds."""
    hints = get_type_hints(kind)
    return [(name, hints[name], *bounds_of(kind, name)) for name in kind.names()]


_rules: Callable[[type], list[tuple[str, Any, float, float]]] = functools.cache(_read_rules)


def _checked(name: str, kind: Any, low: float, high: float, value: Any) -> Any:
    if type(None) in get_args(kind):
        if value is None:
            return None
        kind = get_args(kind)[0]
    if kind is float:
        return check_float(name, value, low, high)
    if kind is int:
        return check_int(name, value, int(low), int(high))
    if kind is bool:
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{name} must be true or false, not {value!r}.")
        return bool(value)
    if get_origin(kind) is Literal:
        return check_name(name, value, cast(tuple[str, ...], get_args(kind)))
    return value
