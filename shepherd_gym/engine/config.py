"""An env's keywords, parsed."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

from shepherd_gym.conditions.keywords import Conditions
from shepherd_gym.core.checks import check_keyword, check_name, load_object
from shepherd_gym.core.parameters import Parameters
from shepherd_gym.core.plain import plain
from shepherd_gym.kernels.frames import FRAMES
from shepherd_gym.models.base import Model
from shepherd_gym.models.registry import flock_names, load_flock
from shepherd_gym.observations.registry import OBSERVATIONS
from shepherd_gym.scenarios.scaled import ScaledScenario

ModelSource = str | type[Model[Any]] | type[ScaledScenario]
"""What stands behind an id, as its class or `"module:Class"`: a model, which brings its paper's
scenario, or a scenario for any flock."""

CONFIGURABLE = (*Conditions.names(), "level", "hold", "params")
"""The keywords that can be changed once an env is made."""
MAP_KEYWORDS = ("map", "from_paddock", "to_paddock", "gates", "reach_in_metres")
"""Those that only a farm takes."""


def load_source(source: ModelSource) -> type[Model[Any]] | type[ScaledScenario]:
    kind: type[Model[Any]] | type[ScaledScenario] = (
        load_object(source) if isinstance(source, str) else source
    )
    return kind


def is_scenario(source: ModelSource) -> bool:
    """Whether the id is a scenario for any flock, rather than one paper's model."""
    return issubclass(load_source(source), ScaledScenario)


def flocks_of(source: ModelSource, flock: Any = None) -> list[str]:
    """The flocks that the keyword `flock` sets a scenario; none for a paper's id."""
    kind = load_source(source)
    return flock_names(flock, kind.mixed) if issubclass(kind, ScaledScenario) else []


def load_model(source: ModelSource, flock: Any = None) -> type[Model[Any]]:
    """An id's own model, or the first of its scenario's flocks."""
    kind = load_source(source)
    return load_flock(flocks_of(source, flock)[0]) if issubclass(kind, ScaledScenario) else kind


def merged_params(kind: type[Model[Any]], params: Any, changes: Mapping[str, Any]) -> Any:
    """The keyword `params`, with some changes. A dict stays one, and so still fits other flocks."""
    defaults = kind.default_params
    if params is None or isinstance(params, Mapping):
        return {
            defaults.spelt(name): value
            for name, value in [*(params or {}).items(), *changes.items()]
        }
    return defaults.updated(params).updated(changes)


@dataclasses.dataclass(frozen=True, kw_only=True)
class EnvConfig:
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
    flock: str | Sequence[str] | None = None
    level: str | None = None
    hold: int | None = None
    max_steps: int | Mapping[str, int] | None = None
    map: Any = None
    from_paddock: Any = None
    to_paddock: Any = None
    gates: Any = None
    reach_in_metres: float | None = None
    keep_off: float | None = None
    observation_settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """The keywords that belong to the observation, such as `k`."""
    conditions: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """Those of the `Conditions` that were given."""

    @classmethod
    def names(cls) -> list[str]:
        groups = ("observation_settings", "conditions")
        own = [field.name for field in dataclasses.fields(cls) if field.name not in groups]
        return [*own, *Conditions.names()]

    def as_keywords(self) -> dict[str, Any]:
        """The reverse of `from_keywords`."""
        keywords = dict(vars(self))
        groups = keywords.pop("observation_settings"), keywords.pop("conditions")
        return {**keywords, **groups[0], **groups[1]}

    def configured(self, kind: type[Model[Any]], changes: Mapping[str, Any]) -> Self:
        """A copy with the changes of `configure`. `params` add to those that were given."""
        changes = dict(plain(changes))
        for name in changes:
            if name not in CONFIGURABLE:
                refuse_a_parameter(kind, name)
            check_name("keyword of configure", name, CONFIGURABLE)
        if isinstance(params := changes.get("params"), Mapping):
            changes["params"] = merged_params(kind, self.params, params)
        conditions = {name: changes.pop(name) for name in Conditions.names() if name in changes}
        return dataclasses.replace(self, **changes, conditions={**self.conditions, **conditions})

    @classmethod
    def from_keywords(cls, model: ModelSource, keywords: Mapping[str, Any]) -> Self:
        keywords = dict(plain(keywords))
        kind = load_model(model, keywords.get("flock"))  # its module may register the observation
        if load_source(model) is kind:
            keywords = {**kind.default_keywords, **keywords}
        observation = keywords.get("observation", cls.observation)
        own = OBSERVATIONS[check_name("observation", observation, OBSERVATIONS)].names()
        frame = keywords.setdefault(
            "frame", getattr(load_source(model), "default_frame", cls.frame)
        )
        check_name("frame", frame, FRAMES)
        allowed = [*cls.names(), *own, "render_mode"]
        for name in sorted(keywords.keys() - allowed):
            if owners := [key for key, each in OBSERVATIONS.items() if name in each.names()]:
                raise ValueError(
                    f"The keyword {name!r} belongs to the observation {' or '.join(owners)}, "
                    f"not to {observation}."
                )
            refuse_a_parameter(kind, name)
            check_keyword(name, allowed)
        senses = {name: keywords.pop(name) for name in own if name in keywords}
        conditions = {name: keywords.pop(name) for name in Conditions.names() if name in keywords}
        return cls(**keywords, observation_settings=senses, conditions=conditions)


def refuse_a_parameter(kind: type[Model[Any]], keyword: str) -> None:
    if kind.default_params.spelt(keyword) in kind.default_params.names():
        raise ValueError(f"{keyword} is a model parameter: write params={{{keyword!r}: ...}}.")
