"""The trajectory: every animal's position over time, simulated or real."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import check_float
from shepherd_gym.state import State


@dataclasses.dataclass(frozen=True, eq=False)
class Trajectory:
    """Positions frame by frame. An animal that is absent from a frame is NaN there."""

    times: Array
    """(frames,) seconds, increasing."""
    sheep: Array
    """(frames, sheep, 2) positions."""
    dogs: Array = dataclasses.field(default_factory=lambda: np.zeros(0))
    """(frames, dogs, 2) positions. There may be no dog."""
    goal: Array | None = None
    """The point that the flock is driven to, if it is known."""
    sheep_names: tuple[str, ...] = ()
    """By default sheep01, sheep02 and so on."""
    dog_names: tuple[str, ...] = ()
    """By default dog, or dog01, dog02 and so on."""
    sheep_headings: Array | None = None
    """(frames, sheep, 2): the model's own headings, where it was simulated."""
    sheep_variables: Mapping[str, Array] = dataclasses.field(default_factory=dict)
    """The model's own variables, such as fatigue, each (frames, sheep)."""
    dog_variables: Mapping[str, Array] = dataclasses.field(default_factory=dict)
    """Those of the dogs, each (frames, dogs)."""
    herd_variables: Mapping[str, Array] = dataclasses.field(default_factory=dict)
    """Those of the whole flock, each (frames,)."""
    repairs: Mapping[str, int] = dataclasses.field(default_factory=dict)
    """For a file: how many rows each rule for imperfect tracks touched."""
    notes: tuple[str, ...] = ()
    """For a file: what was mended or assumed, in words."""

    def __post_init__(self) -> None:
        times = np.asarray(self.times, np.float64)
        if times.ndim != 1 or not len(times):
            raise ValueError(f"times must have shape (frames,), not {times.shape}.")
        if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
            raise ValueError("times must be finite and increase from each frame to the next.")
        sheep = _positions("sheep", self.sheep, len(times))
        dogs = _positions("dogs", self.dogs, len(times))
        checked: dict[str, Any] = {
            "times": times,
            "sheep": sheep,
            "dogs": dogs,
            "sheep_names": _names("sheep", self.sheep_names, name_sheep(sheep.shape[1])),
            "dog_names": _names("dog", self.dog_names, name_dogs(dogs.shape[1])),
        }
        if self.goal is not None:
            goal = checked["goal"] = np.asarray(self.goal, np.float64)
            if goal.shape != (2,) or not np.isfinite(goal).all():
                raise ValueError(f"goal must be two finite numbers, not {self.goal!r}.")
        if self.sheep_headings is not None:
            headings = checked["sheep_headings"] = np.asarray(self.sheep_headings, np.float64)
            if headings.shape != sheep.shape:
                raise ValueError(
                    f"sheep_headings must have shape {sheep.shape}, not {headings.shape}."
                )
        vars(self).update(checked)

    def __len__(self) -> int:
        return len(self.times)

    @classmethod
    def from_states(cls, states: Iterable[State], tick_seconds: float = 1.0) -> "Trajectory":
        """Collect the snapshots of one episode, such as `env.unwrapped.state` after each step."""
        frames = list(states)
        if not frames:
            raise ValueError("A trajectory needs at least one state.")
        first = frames[0]
        on_field = np.array([state.on_field for state in frames])[..., np.newaxis]

        def stacked(kind: str) -> dict[str, Array]:
            return {
                name: np.array([getattr(state, kind)[name] for state in frames], np.float64)
                for name in getattr(first, kind)
            }

        return cls(
            times=np.array([state.tick for state in frames]) * check_tick_seconds(tick_seconds),
            sheep=np.where(on_field, [state.sheep for state in frames], np.nan),
            dogs=np.array([state.dogs for state in frames]),
            goal=first.goal if np.isfinite(first.goal).all() else None,
            sheep_headings=np.array([state.sheep_headings for state in frames]),
            sheep_variables=stacked("sheep_variables"),
            dog_variables=stacked("dog_variables"),
            herd_variables=stacked("herd_variables"),
        )


def check_tick_seconds(tick_seconds: float) -> float:
    return check_float("tick_seconds", tick_seconds, 1e-9, 1e9)


def name_sheep(count: int) -> tuple[str, ...]:
    return _numbered("sheep", count)


def name_dogs(count: int) -> tuple[str, ...]:
    return ("dog",) if count == 1 else _numbered("dog", count)


def _numbered(kind: str, count: int) -> tuple[str, ...]:
    digits = max(2, len(str(count)))
    return tuple(f"{kind}{number:0{digits}}" for number in range(1, count + 1))


def _positions(name: str, given: Array, frames: int) -> Array:
    positions = np.asarray(given, np.float64)
    if not positions.size:
        return np.zeros((frames, 0, 2))
    if positions.ndim != 3 or positions.shape[::2] != (frames, 2):
        raise ValueError(f"{name} must have shape ({frames}, animals, 2), not {positions.shape}.")
    if np.isinf(positions).any():
        raise ValueError(f"{name} must be finite, or NaN where an animal is absent.")
    return positions


def _names(kind: str, given: Sequence[str], default: tuple[str, ...]) -> tuple[str, ...]:
    names = tuple(map(str, given)) or default
    if not len(names) == len(set(names)) == len(default):
        raise ValueError(f"{kind}_names must be {len(default)} different names, one per {kind}.")
    return names
