"""Typed, checked constants of a model, an observation or a shepherd."""

import abc
import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, Literal, Self, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import check_float, check_int, check_name

Value = TypeVar("Value")

_OTHER_SPELLINGS = {"dt": "time_step"}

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
        spelt = cls.spelt  # type: ignore[attr-defined]
        others = {spelt(name): values.pop(name) for name in [*values] if spelt(name) != name}
        return super().__call__(*arguments, **values | others)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters:
    """Base of frozen dataclasses whose fields are made by `parameter`.

    Fields annotated `float`, `int`, `bool` or `Literal[...]`, or one of those `| None`, are
    checked on construction. A subclass checks any other kind itself.
    """

    def __post_init__(self) -> None:
        for field, kind in _typed_fields(type(self)):
            object.__setattr__(self, field.name, _checked(field, kind, getattr(self, field.name)))

    @classmethod
    def names(cls) -> list[str]:
        return [field.name for field in dataclasses.fields(cls)]

    @classmethod
    def spelt(cls, name: str) -> str:
        """The field that a name stands for: `time_step` for `dt`. Any other name stays."""
        own = _OTHER_SPELLINGS.get(name)
        fields = cls.__dataclass_fields__
        return own if own in fields and name not in fields else name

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

    def packed(self, **derived: float) -> Array:
        """The numbers and flags among the fields, and `derived`, as a record for kernels."""
        values = {name: getattr(self, name) for name in self.names()} | derived
        return pack(**{name: v for name, v in values.items() if isinstance(v, int | float)})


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


def pack(**values: float) -> Array:
    """A structured array of length one: the cheapest way to hand constants to a kernel."""
    numbers = tuple(values.values())
    return np.array([numbers], dtype=_record_type(tuple(values), tuple(map(type, numbers))))


@functools.cache
def _record_type(names: tuple[str, ...], kinds: tuple[type, ...]) -> np.dtype[Any]:
    return np.dtype(list(zip(names, kinds, strict=True)), align=True)


@functools.cache
def _typed_fields(kind: Any) -> list[tuple[dataclasses.Field[Any], Any]]:
    hints = get_type_hints(kind)
    return [(field, hints[field.name]) for field in dataclasses.fields(kind)]


def _checked(field: dataclasses.Field[Any], kind: Any, value: Any) -> Any:
    if type(None) in get_args(kind):
        if value is None:
            return None
        kind = get_args(kind)[0]
    low, high = field.metadata.get("low", -LARGEST), field.metadata.get("high", LARGEST)
    if kind is float:
        return check_float(field.name, value, low, high)
    if kind is int:
        return check_int(field.name, value, int(low), int(high))
    if kind is bool:
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{field.name} must be true or false, not {value!r}.")
        return bool(value)
    if get_origin(kind) is Literal:
        return check_name(field.name, value, cast(tuple[str, ...], get_args(kind)))
    return value
