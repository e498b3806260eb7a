"""An env id with its keywords: what is trained on, benchmarked or recorded."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self, get_args

from shepherd_gym.conditions.keywords import Conditions, StartName
from shepherd_gym.core.checks import check_name
from shepherd_gym.engine.components import Components, resolve
from shepherd_gym.engine.config import (
    MAP_KEYWORDS,
    EnvConfig,
    ModelSource,
    flocks_of,
    is_scenario,
    load_model,
    load_source,
    merged_params,
)
from shepherd_gym.engine.mixture import make_simulation
from shepherd_gym.engine.simulator import Simulator
from shepherd_gym.envs.vector import ShepherdVectorEnv
from shepherd_gym.models.base import Flock, Model
from shepherd_gym.models.registry import names_a_file
from shepherd_gym.observations.registry import OBSERVATIONS
from shepherd_gym.observations.registry import observation_keywords as observation_keywords
from shepherd_gym.registry import model_of
from shepherd_gym.scenarios.base import BatchScenario

UNSEEN_FLOCKS = ("fatigue", "pasture")
"""The held-out flocks: no dog for a scenario is trained or chosen on them."""

_NEWER_KEYWORDS = (
    *(*Conditions.names(), "flock", "level", "hold", "max_steps", "keep_off", *MAP_KEYWORDS),
    *("sight_range", "grid_size"),
)


def agent_keywords() -> list[str]:
    """The keywords that say how an agent senses and how often it decides."""
    return ["action_repeat", "observation", "frame", *observation_keywords()]


def _keyword_names() -> list[str]:
    return [*EnvConfig.names(), *observation_keywords()]


@dataclasses.dataclass(frozen=True)
class Task:
    """An env as `gym.make(env_id, **keywords)` would give it."""

    env_id: str
    """As for `gym.make`, `module:Env-v0` imports the module first."""
    keywords: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.env_id.rpartition(":")[2]

    @property
    def model(self) -> ModelSource:
        return model_of(self.env_id)

    @property
    def model_class(self) -> type[Model[Any]]:
        return load_model(self.model, self.keywords.get("flock"))

    @property
    def is_scenario(self) -> bool:
        return is_scenario(self.model)

    @property
    def flocks(self) -> list[str]:
        """The flocks that a scenario's episodes draw from. A paper's id has none."""
        return flocks_of(self.model, self.keywords.get("flock"))

    @property
    def level(self) -> str:
        """The level of a scenario."""
        scenario: Any = load_source(self.model)
        return str(scenario.level_named(self.keywords.get("level")))

    @property
    def time_unit(self) -> str:
        """The unit of `completion_step`."""
        return self._scenario_class.time_unit

    @property
    def own_agent(self) -> str:
        """The agent that plays where none is named, and that is a person's rival and team-mate."""
        return self._scenario_class.own_agent

    @property
    def _scenario_class(self) -> type[BatchScenario]:
        source = load_source(self.model)
        return source.paper_scenario if issubclass(source, Model) else source

    @property
    def default_agents(self) -> list[str]:
        """The shepherds that a dog must beat here, the best first."""
        return self.components()[0].scenario.default_agents

    @property
    def num_dogs(self) -> int:
        return EnvConfig.from_keywords(self.model, self.keywords).num_dogs

    @property
    def keeps_off(self) -> bool:
        """Whether its episodes report how near the dogs come."""
        return EnvConfig.from_keywords(self.model, self.keywords).keep_off is not None

    @property
    def repeat_scales_return(self) -> bool:
        """Whether the reward is a mean over the env's action repeat, whatever an agent's is."""
        return not has_flock(self) or self.keywords.get("reward") == "objective"

    @property
    def senses(self) -> dict[str, Any]:
        """The keywords that say how a dog observes and acts."""
        names = {"observation", "frame", *observation_keywords()}
        return {name: value for name, value in self.keywords.items() if name in names}

    @property
    def senses_in_full(self) -> dict[str, Any]:
        """`senses`, with the id's own observation and frame where none is given."""
        config = EnvConfig.from_keywords(self.model, self.keywords)
        return {"observation": config.observation, "frame": config.frame} | self.senses

    @property
    def world(self) -> dict[str, Any]:
        """The keywords that are no `senses`."""
        return {name: value for name, value in self.keywords.items() if name not in self.senses}

    def with_senses(self, senses: Mapping[str, Any]) -> Self:
        """A copy with these keywords. Another observation drops those of the one it replaces."""
        before = EnvConfig.from_keywords(self.model, self.keywords).observation
        stale = observation_keywords() if senses.get("observation", before) != before else []
        kept = {name: value for name, value in self.keywords.items() if name not in stale}
        return dataclasses.replace(self, keywords={**kept, **senses})

    def ignored_by(self, used: Mapping[str, Any]) -> dict[str, Any]:
        """The `agent_keywords` given here that an agent ignores, if it plays by `used`."""
        asked = {name: self.keywords[name] for name in agent_keywords() if name in self.keywords}
        if asked.get("action_repeat") is None:
            asked.pop("action_repeat", None)
        if asked and used.keys() - {"action_repeat"}:  # it has senses, some of them by default
            own = EnvConfig.from_keywords(self.model, used)
            settings = vars(OBSERVATIONS[own.observation](**own.observation_settings))
            used = {**used, **settings, "observation": own.observation, "frame": own.frame}
        return {name: value for name, value in asked.items() if used.get(name, ...) != value}

    def setting_names(self) -> list[str]:
        """The names that `with_settings` takes."""
        return [*_keyword_names(), *self.model_class.default_params.names()]

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """A copy with these keywords and model parameters, told apart by their names."""
        keywords = dict(self.keywords)
        if "flock" in settings and len(settings) > 1 and self.is_scenario:
            others = {name: value for name, value in settings.items() if name != "flock"}
            # The flock decides which parameters there are.
            return self.with_settings({"flock": settings["flock"]}).with_settings(others)
        for name, value in settings.items():
            name = self.model_class.default_params.spelt(name)
            if self._is_parameter(check_name("setting", name, self.setting_names()), value):
                name, value = "params", {name: value}
            if name == "params" and isinstance(value, Mapping):
                value = merged_params(self.model_class, keywords.get("params"), value)
            keywords[name] = value
        return dataclasses.replace(self, keywords=keywords)

    def _is_parameter(self, name: str, value: Any) -> bool:
        """A model may have named a parameter as a condition was named later. It comes first."""
        if name not in self.model_class.default_params.names():
            return False
        if name == "start":
            return value not in get_args(StartName)
        return name not in _keyword_names() or name in _NEWER_KEYWORDS

    def components(self, always_sense_mates: bool = False) -> list[Components]:
        """Those of each flock. They answer for layout, clock and scales, with no simulation."""
        return resolve(self.model, self.keywords, always_sense_mates)

    @property
    def files(self) -> dict[str, bytes]:
        """The contents of the files that its keywords name."""
        if "map" not in self.keywords and not any(map(names_a_file, self.flocks)):
            return {}
        return {name: content for each in self.components() for name, content in each.files.items()}

    def simulation(self, num_envs: int = 1) -> Simulator:
        return make_simulation(self.components(), num_envs)

    def vector_env(self, num_envs: int, **options: Any) -> ShepherdVectorEnv:
        return ShepherdVectorEnv(self.model, num_envs, **self.keywords, **options)


def short_name(env_id: str) -> str:
    return env_id.removeprefix("Shepherd-").removesuffix("-v0")


def has_flock(task: Task) -> bool:
    """Whether it has single sheep, and so a success rule and a choice of observation."""
    return issubclass(task.model_class, Flock)
