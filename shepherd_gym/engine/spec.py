"""The Gymnasium spec of an env that ends its own episodes."""

import dataclasses
import enum
import json
import os
from typing import Any, Self

import numpy as np
from gymnasium.envs.registration import EnvSpec

from shepherd_gym.core.call_stack import is_read_to_make_an_env
from shepherd_gym.core.checks import reference_to
from shepherd_gym.core.plain import plain

_SET_THE_CLOCK = ("flock", "level", "params", "action_repeat", "max_ticks", "max_steps")


class ShepherdSpec(EnvSpec):
    """A spec whose step limit follows from `max_ticks` and `action_repeat` in its keywords.

    `gym.make`, and the copies and JSON that it is later given, see only a limit set from outside.
    """

    _outer_limit: int | None
    built_limit: int | None = None
    """The env's own word, for when a user's entry point built it from other keywords."""

    @classmethod
    def like(cls, spec: EnvSpec, **keywords: Any) -> Self:
        """A copy of `spec` with these further keywords."""
        fields = _arguments(spec)
        return cls(**fields | {"kwargs": plain(spec.kwargs | keywords)})

    @property
    def max_episode_steps(self) -> int | None:
        if is_read_to_make_an_env():
            return self._outer_limit
        limits = self._own_limit(), self._outer_limit, self.kwargs.get("max_episode_steps")
        return min((int(limit) for limit in limits if limit and limit > 0), default=None)

    @max_episode_steps.setter
    def max_episode_steps(self, steps: int | None) -> None:
        self._outer_limit = steps

    def _own_limit(self) -> int | None:
        # Not at the top, so that registering an id imports no simulation.
        from shepherd_gym.engine.config import MAP_KEYWORDS, EnvConfig, flocks_of, load_source
        from shepherd_gym.engine.resolving import clock_of, make_scenario
        from shepherd_gym.models.base import Model

        model = load_source(self.kwargs["model"]) if "model" in self.kwargs else None
        if model is None or (self.built_limit and not issubclass(model, Model)):
            return self.built_limit
        if not issubclass(model, Model):
            names = (*_SET_THE_CLOCK, *MAP_KEYWORDS)
            given = {name: self.kwargs[name] for name in names if name in self.kwargs}
            flocks = flocks_of(model, given.pop("flock", None))
            configs = (EnvConfig(**given, flock=flock) for flock in flocks)
            clocks = (clock_of(make_scenario(model, config), config) for config in configs)
            return max(-(-ticks // repeat) for repeat, ticks in clocks)
        ticks = self.kwargs.get("max_ticks") or model.default_max_ticks
        repeat = self.kwargs.get("action_repeat") or model.default_action_repeat
        return -(-int(ticks) // int(repeat))

    def to_json(self) -> str:
        keywords = json.loads(json.dumps(plain(self.kwargs), default=_as_json))
        return EnvSpec(**_arguments(self) | {"kwargs": keywords}).to_json()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and _arguments(self) == _arguments(other)


def _arguments(spec: EnvSpec) -> dict[str, Any]:
    """What makes an equal spec."""
    names = [f.name for f in dataclasses.fields(spec) if f.init and f.name != "max_episode_steps"]
    limit = spec._outer_limit if isinstance(spec, ShepherdSpec) else spec.max_episode_steps
    return {name: getattr(spec, name) for name in names} | {"max_episode_steps": limit}


def _as_json(value: Any) -> Any:
    """The form of a keyword's value that JSON holds and the env takes."""
    if isinstance(value, type):
        return reference_to(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if dataclasses.is_dataclass(type(value)):
        return dataclasses.asdict(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, enum.Enum):
        return value.value
    raise TypeError(f"JSON cannot hold {value!r:.80}, which is among the env's keywords.")
