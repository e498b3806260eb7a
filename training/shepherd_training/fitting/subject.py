"""The flock that is replayed or fitted, in metres and seconds."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any, Self

from shepherd_gym.core.checks import check_float
from shepherd_gym.models.base import Flock
from shepherd_gym.models.flock_file import FlockFile
from shepherd_gym.models.registry import MIXED, flock_names, load_flock, names_a_file, open_flock
from shepherd_training.tasks.task import Task


@dataclasses.dataclass(frozen=True)
class Subject:
    name: str
    """As the keyword `flock` takes it."""
    model: type[Flock[Any]]
    stored: FlockFile
    """What is changed of the model."""

    @classmethod
    def named(
        cls, flock: Any, tick_seconds: float | None = None, metres_per_unit: float | None = None
    ) -> Self:
        """The flock of this name or file. The units are for a model that states none."""
        if not isinstance(flock, str | os.PathLike) or flock == MIXED:
            raise ValueError(f"flock must be one flock's name or file, not {flock!r:.60}.")
        [name] = flock_names(flock, ())
        kind = load_flock(name)
        stored, model = open_flock(name) if names_a_file(name) else (FlockFile(name), kind)
        metres = kind.metres_per_unit or (1.0 if kind.length_unit == "m" else None)
        for option, given, known, lack in (
            ("tick_seconds", tick_seconds, kind.keeps_time(), "how many seconds a tick lasts"),
            ("metres_per_unit", metres_per_unit, metres, "how many metres its unit of length is"),
        ):
            both = f"{option} (--{option.replace('_', '-')})"
            if given is None and not known:
                raise ValueError(f"The flock {name} does not say {lack}: give {both}.")
            if given is not None and known:
                raise ValueError(f"The flock {name} says itself {lack}: leave out {both}.")
            if given is not None:
                check_float(option, given, 1e-6, 1e6)
        tick, metres = tick_seconds or stored.tick_seconds, metres_per_unit or metres
        return cls(name, model, FlockFile(stored.model, stored.params, metres, tick))

    def with_params(self, params: Mapping[str, Any]) -> Self:
        spelt = {self.model.default_params.spelt(name): each for name, each in params.items()}
        stored = dataclasses.replace(self.stored, params={**self.stored.params, **spelt})
        stored.applied_to(self.model)  # refuses what a file could not hold
        return dataclasses.replace(self, stored=stored)

    def at_defaults(self) -> Self:
        return dataclasses.replace(self, stored=dataclasses.replace(self.stored, params={}))

    @property
    def params(self) -> dict[str, Any]:
        """Every parameter that a flock file can hold."""
        params = self.model.default_params.updated(self.stored.params)
        values = {name: getattr(params, name) for name in params.number_kinds()}
        return {name: v for name, v in values.items() if v is None or isinstance(v, int | float)}

    @property
    def metres(self) -> float:
        """In its unit of length."""
        return float(self.stored.metres_per_unit or 1)

    def task(self, **keywords: Any) -> Task:
        """Gather, with this flock."""
        return Task("Shepherd-Gather-v0", {"flock": self.name, "params": self.params, **keywords})

    def make(self, num_sheep: int, num_dogs: int) -> Flock[Any]:
        kind = dataclasses.replace(self.stored, params={}).applied_to(self.model)
        flock = kind(kind.default_params.updated(self.stored.params), num_sheep, num_dogs)
        flock.check_scales()
        return flock

    def save(self, path: str | os.PathLike[str], notes: Mapping[str, Any]) -> None:
        """With every parameter, so that no later change to the model's defaults alters it."""
        dataclasses.replace(self.stored, params=self.params).write(path, notes)
