"""The keywords that every env takes."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

from shepherd_gym.core.checks import check_keyword, check_name, load_object
from shepherd_gym.core.parameters import Parameters
from shepherd_gym.core.plain import plain
from shepherd_gym.models.base import Model
from shepherd_gym.observations.frames import FRAMES
from shepherd_gym.observations.sensor import OBSERVATIONS

ModelSource = str | type[Model[Any]]
"""A model's class, or `"module:Class"`."""


def load_model(source: ModelSource) -> type[Model[Any]]:
    model: type[Model[Any]] = load_object(source) if isinstance(source, str) else source
    return model


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of `gym.make`. None stands for the model's default."""

    num_sheep: int | None = None
    num_dogs: int = 1
    observation: str = "summary"
    frame: str = "world"
    reward: str | Mapping[str, float] | None = None
    action_repeat: int | None = None
    max_ticks: int | None = None
    params: Mapping[str, Any] | Parameters | None = None
    obstacles: Any = None
    num_threads: int = 1
    observation_settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """The keywords that belong to the observation, such as `k`."""

    @classmethod
    def names(cls) -> list[str]:
        return [f.name for f in dataclasses.fields(cls) if f.name != "observation_settings"]

    @classmethod
    def from_keywords(cls, model: ModelSource, keywords: Mapping[str, Any]) -> Self:
        kind = load_model(model)  # first, for its module may register the observation
        keywords = plain(keywords)
        observation = keywords.get("observation", cls.observation)
        own = OBSERVATIONS[check_name("observation", observation, OBSERVATIONS)].names()
        check_name("frame", keywords.get("frame", cls.frame), FRAMES)
        allowed = [*cls.names(), *own, "render_mode"]
        for name in sorted(keywords.keys() - allowed):
            if owners := [key for key, each in OBSERVATIONS.items() if name in each.names()]:
                raise ValueError(
                    f"The keyword {name!r} belongs to the observation {' or '.join(owners)}, "
                    f"not to {observation}."
                )
            if name in kind.default_params.names():
                raise ValueError(f"{name} is a model parameter: write params={{{name!r}: ...}}.")
            check_keyword(name, allowed)
        return cls(
            **{name: value for name, value in keywords.items() if name not in own},
            observation_settings={name: keywords[name] for name in own if name in keywords},
        )
