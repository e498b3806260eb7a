"""A trained policy as plain arrays, which run without torch and load without pickle."""

import dataclasses
import json
import math
import zipfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import check_int
from shepherd_gym.core.files import atomic_write
from shepherd_gym.core.limits import MAX_TICKS

SHEEP = "sheep"
MAX_FRAMES = 64
MAX_WEIGHTS_BYTES = 100_000_000
"""Of a file's arrays when unpacked."""

Fields = Mapping[str, Sequence[int]]

_FORMAT, _VERSION = "shepherd-gym weights", 1
_PREFIXES = {"layers": "", "encoder": "encoder_"}
_ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "none": lambda x: x,
}


class SheepList(NamedTuple):
    """The sizes in an observation that begins with a row for each sheep."""

    rows: int
    row_size: int
    others: int
    """How many numbers follow the list."""

    @classmethod
    def of(cls, layout: Fields) -> Self:
        if list(layout)[:1] != [SHEEP] or len(layout[SHEEP]) != 2:
            raise ValueError(
                f"The observation must begin with a list of {SHEEP!r}, as global, knn and vision "
                f"do. This one has {', '.join(layout)}."
            )
        rows, row_size = layout[SHEEP]
        return cls(rows, row_size, _size(layout) - rows * row_size)

    @property
    def frame_size(self) -> int:
        return self.rows * self.row_size + self.others

    def split(self, frames: Any) -> tuple[Any, Any, Any]:
        """An array's or tensor's rows, however many, their flags, and the other fields."""
        rows = frames[..., : -self.others].reshape(*frames.shape[:-1], -1, self.row_size)
        return rows[..., :-1], rows[..., -1:], frames[..., -self.others :]


def with_rows_of(given: Fields, trained: Fields) -> Fields:
    """The layout that a dog trained on sets of sheep expects, where `given` lists that many."""
    return {**trained, SHEEP: (given.get(SHEEP, trained[SHEEP])[0], trained[SHEEP][1])}


def _size(layout: Fields) -> int:
    return sum(math.prod(shape) for shape in layout.values())


@dataclasses.dataclass(frozen=True)
class Layer:
    weight: Array
    """(inputs, outputs)."""
    bias: Array
    activation: str


def _apply(layers: Sequence[Layer], values: Array) -> Array:
    for layer in layers:
        values = _ACTIVATIONS[layer.activation](values @ layer.weight + layer.bias)
    return values


@dataclasses.dataclass(frozen=True, kw_only=True)
class Network:
    """Maps what one dog has observed to its action."""

    layers: list[Layer]
    encoder: list[Layer]
    """Applied to each listed sheep, as by `SheepSetExtractor`; empty for a plain network."""
    frames: int = 1
    """How many of the latest observations it takes, the oldest first."""
    senses: dict[str, Any]
    """The env keywords that say how it observes and acts."""
    layout: dict[str, list[int]]
    action_repeat: int
    command: str
    """The command that trained it."""
    teacher: str | None = None
    """The shepherd that it imitated first."""

    def __call__(self, frames: Array) -> Array:
        """(..., frames, size) observations to (..., 2) actions."""
        features = self._pool(frames) if self.encoder else frames
        return np.clip(_apply(self.layers, features.reshape(*frames.shape[:-2], -1)), -1, 1)

    def _pool(self, frames: Array) -> Array:
        rows, present, others = SheepList.of(self.layout).split(frames)
        context = np.broadcast_to(others[..., np.newaxis, :], (*rows.shape[:-1], others.shape[-1]))
        codes = _apply(self.encoder, np.concatenate([rows, context], -1)) * present
        mean = codes.sum(-2) / np.maximum(present.sum(-2), 1)
        return np.concatenate([mean, codes.max(-2), others], -1)

    def save(self, path: Path) -> None:
        about = {"format": _FORMAT, "version": _VERSION, **vars(self)}
        arrays: dict[str, Any] = {}
        for part, prefix in _PREFIXES.items():
            for index, layer in enumerate(about[part]):
                arrays[f"{prefix}weight_{index}"] = layer.weight
                arrays[f"{prefix}bias_{index}"] = layer.bias
            about[part] = [layer.activation for layer in about[part]]
        with atomic_write(path) as temporary, temporary.open("wb") as file:
            np.savez(file, about=json.dumps(about), **arrays)

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            _check_size(path)
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                about = json.loads(arrays["about"].item())
                if (kind := about.pop("format")) != _FORMAT:
                    raise ValueError(f"its format is {kind}")
                if (version := about.pop("version")) == _VERSION:
                    for part, prefix in _PREFIXES.items():
                        about[part] = _read_layers(arrays, prefix, about.get(part, []))
                    return cls(**about)._checked()
        except _DAMAGE as error:
            raise ValueError(f"{path} is damaged, or no weights file: {error!r:.140}.") from None
        raise ValueError(
            f"{path} has format version {version!r}, and this shepherd-gym reads up to "
            f"{_VERSION}: upgrade it."
        )

    def _checked(self) -> Self:
        check_int("action_repeat", self.action_repeat, 1, MAX_TICKS)
        shape = check_int("frames", self.frames, 1, MAX_FRAMES), _size(self.layout)
        if math.prod(shape) > MAX_WEIGHTS_BYTES // 100:
            raise ValueError(f"no network takes observations of shape {shape}")
        action = self(np.ones(shape, np.float32))
        if action.shape != (2,) or not np.isfinite(action).all():
            raise ValueError("its layers do not give two finite numbers")
        return self


_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, MemoryError),
    *(AttributeError, LookupError, TypeError, ValueError),
)


def _check_size(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_WEIGHTS_BYTES:
        raise ValueError(f"it unpacks to {size:,} bytes, and {MAX_WEIGHTS_BYTES:,} are allowed")


def _read_layers(arrays: Any, prefix: str, activations: Sequence[str]) -> list[Layer]:
    return [
        Layer(arrays[f"{prefix}weight_{index}"], arrays[f"{prefix}bias_{index}"], activation)
        for index, activation in enumerate(activations)
    ]
