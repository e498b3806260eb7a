"""A trained policy as plain arrays, which run without torch and load without pickle."""

import dataclasses
import io
import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from shepherd_baselines.learned.array_file import ArrayFile
from shepherd_baselines.learned.history import PADDINGS, push_frame
from shepherd_baselines.learned.normaliser import Normaliser
from shepherd_baselines.learned.sectors import Sectors
from shepherd_baselines.learned.sheep_list import SHEEP, Fields, SheepList, size_of, with_rows_of
from shepherd_gym.compiler.jit import Array
from shepherd_gym.conditions.keywords import Conditions
from shepherd_gym.core.checks import check_float, check_int, check_name
from shepherd_gym.core.files import write_bytes
from shepherd_gym.core.limits import MAX_TICKS
from shepherd_gym.observations.registry import observation_keywords

MAX_FRAMES = 64
MAX_WEIGHTS_BYTES = 100_000_000
"""Of a file's arrays when unpacked."""
MAX_LAYERS = 100
MAX_PRODUCTS = 2_000_000_000
"""Multiplications for one decision of one dog."""
MAX_LAYER_NUMBERS = 10_000_000
"""That go into or come out of a layer at once."""

_FORMAT, _VERSION = "shepherd-gym weights", 5
ADDED_BY_VERSION: tuple[dict[str, Any], ...] = (
    {"sectors": None, "lstm": []},
    {"padding": "zero", "normaliser": None},
    {"trends": [], "flocks_met": {}},
    {"conditions": [{}]},
)
"""What each version added, the newest first, with the values that the one before implies."""
_LONGEST_ABOUT, _LONGEST_TEACHER = 1_000_000, 1_000
_MOST_SETS = 1_000
_PREFIXES = {"layers": "", "encoder": "encoder_", "lstm": "lstm_"}
ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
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


def _apply(layers: Sequence[Layer], values: Array) -> Array:
    for layer in layers:
        values = ACTIVATIONS[layer.activation](values @ layer.weight + layer.bias)
    return values


def _sigmoid(values: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(values / 2)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Network:
    """Maps what one dog has observed to its action."""

    layers: list[Layer]
    encoder: list[Layer]
    """Applied to each listed sheep, as by `SheepSetExtractor`; empty for a plain network."""
    sectors: Sectors | None = None
    """In place of an `encoder`. It is applied before anything is remembered."""
    lstm: list[Layer] = dataclasses.field(default_factory=list)
    """None or one. From the features and its last output to its four gates, in torch's order."""
    frames: int = 1
    """How many of the latest observations it takes, the oldest first."""
    trends: list[float] = dataclasses.field(default_factory=list)
    """If any, the frames before the last hold the trends over so many steps."""
    padding: str = "zero"
    """One of `PADDINGS`."""
    normaliser: Normaliser | None = None
    senses: dict[str, Any]
    """The env keywords that say how it observes and acts."""
    layout: dict[str, list[int]]
    action_repeat: int | None
    command: str
    """The command that trained it. Empty if nothing of its training is on record."""
    teacher: str | None = None
    """The shepherd that it imitated first."""
    conditions: list[dict[str, Any]] = dataclasses.field(default_factory=lambda: [{}])
    """Each set of conditions that it was trained under, as keywords of the env."""
    flocks_met: dict[str, list[str]] = dataclasses.field(default_factory=dict)
    """In a scenario, the flocks that it was trained on, by level."""

    @property
    def takes_any_flock(self) -> bool:
        """Whether its list of sheep may have any number of rows. Statistics fit only one."""
        return bool(self.encoder or self.sectors) and not self.normaliser

    def memory_shape(self, layout: Fields) -> tuple[int, int]:
        """That of one dog's frames. An LSTM has two: its cell and its output."""
        if self.lstm:
            return 2, self.lstm[0].weight.shape[1] // 4
        return self.frames, self.sectors.size(layout) if self.sectors else size_of(layout)

    def remember(self, frames: Array, latest: Array, is_first: Array) -> Array:
        """The frames to decide on, after one more observation. The shapes are `push_frame`'s."""
        if self.normaliser and not self.normaliser.follows_stacking:
            latest = self.normaliser(latest)
        if self.sectors:
            latest = self.sectors(self.layout, latest)
        if self.lstm:
            return self._recur(frames, latest, is_first)
        return push_frame(frames, latest, is_first, self.trends, self.padding)

    def _recur(self, frames: Array, latest: Array, is_first: Array) -> Array:
        frames = frames.copy()
        frames[is_first] = 0.0
        features = self._pool(latest) if self.encoder else latest
        gates = _apply(self.lstm, np.concatenate([features, frames[..., 1, :]], -1))
        enters, stays, news, leaves = np.split(gates, 4, -1)
        cell = _sigmoid(stays) * frames[..., 0, :] + _sigmoid(enters) * np.tanh(news)
        return np.stack([cell, _sigmoid(leaves) * np.tanh(cell)], -2)

    def __call__(self, frames: Array) -> Array:
        """(..., frames, size), as `remember` gives them, to (..., 2) actions."""
        if self.lstm:
            return np.clip(_apply(self.layers, frames[..., 1, :]), -1, 1)
        if frames.ndim > 3:  # each env's products are worked out apart, so no bit depends on cuts
            rows = SheepList.of(self.layout).rows_in(frames.shape[-1]) if self.encoder else 0
            step = max(MAX_LAYER_NUMBERS // (math.prod(frames.shape[1:-2]) * self._widest(rows)), 1)
            if len(frames) > step:
                starts = range(0, len(frames), step)
                return np.concatenate([self(frames[start : start + step]) for start in starts])
        if self.normaliser and self.normaliser.follows_stacking:
            frames = self.normaliser(frames)
        features = self._pool(frames) if self.encoder else frames
        return np.clip(_apply(self.layers, features.reshape(*frames.shape[:-2], -1)), -1, 1)

    def _pool(self, frames: Array) -> Array:
        rows, present, others = SheepList.of(self.layout).split(frames)
        if self.normaliser:  # which keeps only the sign of a flag
            present = (present > 0).astype(present.dtype)
        context = np.broadcast_to(others[..., np.newaxis, :], (*rows.shape[:-1], others.shape[-1]))
        codes = _apply(self.encoder, np.concatenate([rows, context], -1)) * present
        mean = codes.sum(-2) / np.maximum(present.sum(-2), 1)
        return np.concatenate([mean, codes.max(-2), others], -1)

    def check_cost(self, layout: Fields) -> None:
        """Refuse to decide on such observations if that takes too much work or memory."""
        rows = SheepList.of(layout).rows if self.encoder else 0
        products = sum(layer.weight.size for layer in self.layers + self.lstm)
        products += self.frames * rows * sum(layer.weight.size for layer in self.encoder)
        for count, most, what in (
            (products, MAX_PRODUCTS, "multiplications"),
            (self._widest(rows), MAX_LAYER_NUMBERS, "numbers in one layer"),
        ):
            if count > most:
                raise ValueError(
                    f"A decision of this dog takes {count:,} {what}, and {most:,} are allowed"
                )

    def _widest(self, rows: int) -> int:
        """The most numbers that a layer takes or gives in one decision, with so many sheep."""
        widths = [max(layer.weight.shape) for layer in self.layers + self.lstm]
        widths += [self.frames * rows * max(layer.weight.shape) for layer in self.encoder]
        return int(max(widths, default=1))

    def save(self, path: Path) -> None:
        write_bytes(path, self.as_bytes())

    def as_bytes(self) -> bytes:
        about: dict[str, Any] = {"format": _FORMAT, "version": _VERSION, **vars(self)}
        for (
            added
        ) in ADDED_BY_VERSION:  # the oldest version that says as much, so that old releases read it
            if any(about[name] != unused for name, unused in added.items()):
                break
            about = {name: value for name, value in about.items() if name not in added}
            about["version"] -= 1
        arrays: dict[str, Any] = {}
        if self.normaliser:
            arrays = {"mean": self.normaliser.mean, "deviation": self.normaliser.deviation}
            about["normaliser"] = {"bound": self.normaliser.bound}
        if self.sectors:
            about["sectors"] = vars(self.sectors)
        for part in [part for part in _PREFIXES if part in about]:
            for index, layer in enumerate(about[part]):
                arrays[f"{_PREFIXES[part]}weight_{index}"] = layer.weight
                arrays[f"{_PREFIXES[part]}bias_{index}"] = layer.bias
            about[part] = [layer.activation for layer in about[part]]
        np.savez(file := io.BytesIO(), about=json.dumps(about), **arrays)
        return file.getvalue()

    @classmethod
    def load(cls, path: Path) -> Self:
        """The file may be anybody's, so nothing in it is trusted."""
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise ValueError(f"{path} is no weights file, but a device or a pipe.")
        with path.open("rb") as file:
            try:
                arrays = ArrayFile(file, MAX_WEIGHTS_BYTES)
                about = _read_about(arrays)
                if (kind := about.pop("format")) != _FORMAT:
                    raise ValueError(f"its format is {kind}")
                if (version := about.pop("version")) in range(1, _VERSION + 1):
                    for part, prefix in _PREFIXES.items():
                        about[part] = _read_layers(arrays, prefix, about.get(part, []))
                    if (kept := about.get("normaliser")) is not None:
                        statistics = arrays["mean"], arrays["deviation"]
                        about["normaliser"] = Normaliser(*statistics, **kept)
                    if (kept := about.get("sectors")) is not None:
                        about["sectors"] = Sectors(**kept)
                    return cls(**about).checked()
            except Exception as error:  # damage to the headers shows as errors of many kinds
                raise ValueError(
                    f"{path} is damaged, or no weights file: {error!r:.140}."
                ) from None
        raise ValueError(
            f"{path} has format version {version!r:.40}, and this shepherd-gym reads up to "
            f"{_VERSION}: upgrade it."
        )

    def checked(self) -> Self:
        """Itself, if a weights file may hold it."""
        if self.action_repeat is not None:
            check_int("action_repeat", self.action_repeat, 1, MAX_TICKS)
        check_int("frames", self.frames, 1, MAX_FRAMES)
        if not isinstance(self.trends, list) or len(self.trends) not in (0, self.frames - 1):
            raise ValueError("it must have no trends, or one for each frame but the last")
        for steps in self.trends:
            check_float("a trend's steps", steps, 1, MAX_TICKS)
        check_name("padding", self.padding, PADDINGS[:1] if self.trends else PADDINGS)
        for name, kind in (("senses", dict), ("command", str), ("teacher", str | None)):
            if not isinstance(value := getattr(self, name), kind):
                raise TypeError(f"its {name} cannot be {value!r:.40}")
        for name, value in self.senses.items():  # any other keyword of an env could name a module
            check_name("key in senses", name, ["observation", "frame", *observation_keywords()])
            if isinstance(value, dict):
                raise TypeError(f"its sense {name} cannot be {value!r:.40}")
        if len(self.teacher or "") > _LONGEST_TEACHER:
            raise ValueError(f"its teacher's name has over {_LONGEST_TEACHER:,} letters")
        if not isinstance(self.conditions, list) or not 0 < len(self.conditions) <= _MOST_SETS:
            raise ValueError(f"its conditions must be a list of 1 to {_MOST_SETS:,} sets")
        for keywords in self.conditions:
            Conditions.of(keywords)
        for flocks in self.flocks_met.values():
            if not (isinstance(flocks, list) and all(isinstance(name, str) for name in flocks)):
                raise TypeError(f"the flocks that it met cannot be {flocks!r:.40}")
        if not all(
            type(size) is int and size > 0 for each in self.layout.values() for size in each
        ):
            raise ValueError("its layout must hold positive whole numbers")
        if self.sectors and (self.encoder or self.normaliser):
            raise ValueError("sectors go with no other encoder, and with no normaliser")
        if self.lstm and (len(self.lstm), self.frames, self.lstm[0].activation) != (1, 1, "none"):
            raise ValueError("an LSTM must be one layer with no activation, and take one frame")
        if self.lstm and self.normaliser and self.normaliser.follows_stacking:
            raise ValueError("the statistics before an LSTM must have one axis")
        # A set of sheep may have any number of rows, so one shows that the layers fit.
        layout = with_rows_of({SHEEP: [1]}, self.layout) if self.takes_any_flock else self.layout
        if math.prod(shape := (self.frames, size_of(layout))) > MAX_WEIGHTS_BYTES // 100:
            raise ValueError(f"no network takes observations of shape {shape}")
        self.check_cost(layout)
        if self.normaliser:
            self.normaliser.check(*shape)
        with np.errstate(all="ignore"):
            frames = np.ones((1, *self.memory_shape(layout)), np.float32)
            latest = np.ones((1, shape[-1]), np.float32)
            action = self(self.remember(frames, latest, np.zeros(1, bool)))
        if action.shape != (1, 2) or not np.isfinite(action).all():
            raise ValueError("its layers do not give two finite numbers")
        return self


def _read_about(arrays: ArrayFile) -> Any:
    if len(text := arrays["about"].item()) > _LONGEST_ABOUT:
        raise ValueError(f"its description has over {_LONGEST_ABOUT:,} letters")
    return json.loads(text)


def _read_layers(arrays: ArrayFile, prefix: str, activations: Sequence[str]) -> list[Layer]:
    if len(activations) > MAX_LAYERS:
        raise ValueError(f"it has {len(activations):,} layers, and {MAX_LAYERS} are allowed")
    layers = []
    for index, activation in enumerate(activations):
        weight, bias = (arrays[f"{prefix}{part}_{index}"] for part in ("weight", "bias"))
        real = weight.dtype.kind in "fiu" and bias.dtype.kind in "fiu"
        fits = weight.ndim == 2 and weight.size and bias.shape in (weight.shape[1:], (1,), ())
        if not (real and fits):
            raise ValueError(f"{prefix}weight_{index} and its bias are no layer of real numbers")
        layers.append(Layer(weight, bias, check_name("activation", activation, ACTIVATIONS)))
    return layers
