"""The flock file: a model's name and its constants, as JSON."""

import dataclasses
import functools
import json
import os
from collections.abc import Mapping
from typing import Any

from shepherd_gym.core.checks import check_float, check_name
from shepherd_gym.core.documents import document_header, parse_document
from shepherd_gym.core.files import write_text
from shepherd_gym.core.limits import MAX_FLOCK_FILE_BYTES
from shepherd_gym.core.named_files import read_named_file
from shepherd_gym.models.base import Flock

SUFFIX = ".json"
_KIND, _VERSION = "flock", 1
_UNITS = ("metres_per_unit", "tick_seconds")
_NOTES = "fit"


@dataclasses.dataclass(frozen=True)
class FlockFile:
    model: str
    """A flock's name, or `"module:Class"`."""
    params: Mapping[str, float | None] = dataclasses.field(default_factory=dict)
    metres_per_unit: float | None = None
    tick_seconds: float | None = None
    """Either is None where the model's own word holds."""

    def __post_init__(self) -> None:
        if not isinstance(self.model, str):
            raise ValueError(f"model must be a flock's name, not {self.model!r:.60}.")
        if not isinstance(self.params, Mapping):
            raise ValueError(f"params must give names and numbers, not {self.params!r:.60}.")
        for name in _UNITS:
            if (value := getattr(self, name)) is not None:
                check_float(name, value, 1e-6, 1e6)

    @classmethod
    def read(cls, name: str) -> "FlockFile":
        content = read_named_file(name, "flock file", MAX_FLOCK_FILE_BYTES)
        document = parse_document(content, name, _KIND, _VERSION, "model", "params")
        own = [field.name for field in dataclasses.fields(cls)]
        try:
            for key in document:
                check_name("key", key, ["format", "version", *own, _NOTES])
            return cls(**{key: document[key] for key in own if key in document})
        except ValueError as error:
            raise ValueError(f"{name} is damaged: {error}") from None

    def write(self, path: str | os.PathLike[str], notes: Mapping[str, Any]) -> None:
        """`notes` say how it was fitted. They are for people, and nothing reads them."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        document = document_header(_KIND, _VERSION) | given | {_NOTES: notes}
        write_text(path, json.dumps(document, indent=2, allow_nan=False) + "\n")

    def applied_to(self, model: type[Flock[Any]]) -> type[Flock[Any]]:
        """The model with these as its defaults. Only numbers pass, so no text can name a path."""
        numbers = model.default_params.number_kinds()
        for name, value in self.params.items():
            check_name("parameter", name, numbers)
            if not (value is None or isinstance(value, int | float)):
                raise ValueError(f"{name} must be a number, not {value!r:.60}.")
        if self.tick_seconds is not None and model.keeps_time():
            raise ValueError(f"{self.model} has its own length of a tick: leave tick_seconds out.")
        units = tuple((name, value) for name in _UNITS if (value := getattr(self, name)))
        model.default_params.updated(self.params)  # the cache would take True for 1
        return _preset(model, tuple(self.params.items()), units)


_Pairs = tuple[tuple[str, Any], ...]


@functools.lru_cache(maxsize=256)
def _preset(model: type[Flock[Any]], params: _Pairs, units: _Pairs) -> type[Flock[Any]]:
    def reduce(flock: Flock[Any]) -> tuple[Any, ...]:  # no module holds the class
        return _empty_flock, (model, params, units), vars(flock)

    members = {"__module__": model.__module__, "__reduce__": reduce, **dict(units)}
    members["default_params"] = model.default_params.updated(dict(params))
    return type(model.__name__, (model,), members)


def _empty_flock(model: type[Flock[Any]], params: _Pairs, units: _Pairs) -> Flock[Any]:
    return object.__new__(_preset(model, params, units))
