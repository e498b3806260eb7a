"""What the scenarios' rules share: constants, searched for each scenario, flock and level."""

import abc
import functools
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from shepherd_baselines.policy import Shepherd, UnsuitableError
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import Batch
from shepherd_gym.core.parameters import Parameters
from shepherd_gym.engine.components import Components
from shepherd_gym.models.base import Model
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.scenarios.scaled import ScaledScenario

Params = TypeVar("Params", bound=Parameters)


@functools.cache
def searches() -> Mapping[str, Any]:
    """By scenario, flock and level: the constants, and the command that found them."""
    return tomllib.loads(Path(__file__).with_name("searched.toml").read_text(encoding="utf-8"))


def searched_constants(scenario: ScaledScenario, level: str) -> Mapping[str, Any]:
    """Those of the flock or its nearest ancestor. The easy level shares the medium one's."""
    task, flock = getattr(scenario, "worked_like", type(scenario)), type(scenario.flock)
    by_flock = searches().get(task.__name__, {})
    for kind in getattr(flock, "worked_like", flock).__mro__:
        if kind.__module__.startswith("shepherd_gym.") and kind.__name__ in by_flock:
            search = by_flock[kind.__name__].get("hard" if level == "hard" else "medium", {})
            constants: Mapping[str, Any] = search.get("constants", {})
            return constants
    return {}


class Scripted(Shepherd[Params]):
    """Its kernel reads `constants[env]`: its own, the flock's lengths and the scenario's rules."""

    scenario_kind: ClassVar[type[ScaledScenario]] = ScaledScenario  # type: ignore[type-abstract]
    follows_level = True

    def __init__(self, components: Components, params: Mapping[str, Any] | None = None) -> None:
        # Before the constants are read, for they may be meant for the rule that does suit.
        if not self.suits(components.scenario):
            raise UnsuitableError("it is for scenarios' ids. A paper's id has the agent paper")
        super().__init__(components, params)

    @classmethod
    def suits(cls, scenario: BatchScenario) -> bool:
        return isinstance(scenario, cls.scenario_kind)

    def prepare(self, model: Model[Any]) -> None:
        scenario = cast(ScaledScenario, self.components.scenario)
        rules = zip(scenario.rules.dtype.names or (), scenario.rules.item(), strict=True)
        self._about = vars(model.scales) | dict(rules) | self.about(scenario)
        by_level = {
            level: self.default_params.updated(
                {**searched_constants(scenario, level), **self.given_params}
            )
            for level in [*scenario.levels, ""]
        }
        self.params = by_level[scenario.level]
        self.constants = self._packed([self.params])
        # After `configure`, an episode keeps the level at which it began.
        self._by_level = self._packed(list(by_level.values()))
        self._tried: Array | None = None

    def _packed(self, candidates: Sequence[Params]) -> Array:
        return np.concatenate([each.packed(**self._about) for each in candidates])

    def about(self, scenario: ScaledScenario) -> dict[str, float]:
        """What else its kernel reads."""
        return {}

    def try_out(self, candidates: Sequence[Params], envs_each: int) -> None:
        """Give each of these constants so many of a batch's envs, as a search does."""
        self._tried = self._packed(candidates).repeat(envs_each)

    def decide(self, batch: Batch, commands: Array) -> None:
        constants = self._tried
        if constants is None:
            constants = self._by_level.take(batch.episodes["level"])
        self.decide_with(batch, constants, self.memory, commands)

    @abc.abstractmethod
    def decide_with(self, batch: Batch, constants: Array, memory: Array, commands: Array) -> None:
        """`decide`, with these constants and this memory for each env."""
