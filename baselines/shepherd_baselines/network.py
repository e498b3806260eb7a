"""A trained policy as plain arrays, which run without torch and load without pickle."""

import dataclasses
import json
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np

from shepherd_gym.files import atomic_write
from shepherd_gym.kernels.jit import Array

_FORMAT, _VERSION = "shepherd-gym weights", 1
_ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "none": lambda x: x,
}


@dataclasses.dataclass(frozen=True)
class Layer:
    weight: Array
    """(inputs, outputs)."""
    bias: Array
    activation: str


@dataclasses.dataclass(frozen=True)
class Network:
    """Maps one dog's observation to its action."""

    layers: list[Layer]
    senses: dict[str, Any]
    """The env keywords that say how it observes and acts."""
    layout: dict[str, list[int]]
    action_repeat: int
    command: str
    """The command that trained it."""

    def __call__(self, observations: Array) -> Array:
        values = observations
        for layer in self.layers:
            values = _ACTIVATIONS[layer.activation](values @ layer.weight + layer.bias)
        return np.clip(values, -1, 1)

    def save(self, path: Path) -> None:
        about = {"format": _FORMAT, "version": _VERSION, **vars(self)}
        about["layers"] = [layer.activation for layer in self.layers]
        arrays: dict[str, Any] = {"about": json.dumps(about)}
        for index, layer in enumerate(self.layers):
            arrays |= {f"weight_{index}": layer.weight, f"bias_{index}": layer.bias}
        with atomic_write(path) as temporary, temporary.open("wb") as file:
            np.savez(file, **arrays)

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                about = json.loads(arrays["about"].item())
                kind, version = about.pop("format"), about.pop("version")
                if (kind, version) == (_FORMAT, _VERSION):
                    layers = [
                        Layer(arrays[f"weight_{index}"], arrays[f"bias_{index}"], activation)
                        for index, activation in enumerate(about.pop("layers"))
                    ]
                    return cls(layers, **about)._checked()
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged, or no weights file: {error!r:.100}.") from None
        raise ValueError(
            f"{path} has the format {kind!r}, version {version!r}, and this shepherd-gym reads "
            f"{_FORMAT!r} up to version {_VERSION}: upgrade it."
        )

    def _checked(self) -> Self:
        size = sum(int(np.prod(shape)) for shape in self.layout.values())
        action = self(np.ones(size, np.float32))
        if action.shape != (2,) or not np.isfinite(action).all():
            raise ValueError("its layers do not give two finite numbers")
        return self
