"""The base of all envs: the attributes that libraries read and set."""

import dataclasses
from typing import Any

from gymnasium.envs.registration import EnvSpec

from shepherd_gym.conditions.keywords import Conditions
from shepherd_gym.engine.components import Components
from shepherd_gym.engine.config import CONFIGURABLE, EnvConfig
from shepherd_gym.engine.simulator import Simulator
from shepherd_gym.engine.spec import ShepherdSpec
from shepherd_gym.envs.screen import Screen
from shepherd_gym.observations.registry import OBSERVATIONS
from shepherd_gym.state import State

OF_ONE_FLOCK = ("action_repeat", "max_ticks", "num_sheep", "params")
"""Keywords whose defaults differ between flocks. A mixed batch has only what it was given."""


class EnvBase:
    """Each keyword in force is an attribute too, and setting one goes through `change`."""

    simulation: Simulator
    _screen: Screen
    _spec: EnvSpec | None = None
    _built = False
    _early_render_mode: str | None = None

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self.__dict__ and self._guards_attributes() and self.governs(name):
            self.change(name, value)
        else:
            object.__setattr__(self, name, value)

    def _guards_attributes(self) -> bool:
        """A user's subclass may keep attributes of its own under any name."""
        return self._built and type(self).__module__.startswith("shepherd_gym.")

    @property
    def render_mode(self) -> str | None:
        return self._screen.mode if self._built else self._early_render_mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        if self._built:
            self._screen.set_mode(mode)
        else:  # by a subclass, before it calls our __init__
            self._early_render_mode = mode

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = made = spec and ShepherdSpec.like(spec)
        if isinstance(made, ShepherdSpec):
            made.built_limit = self.simulation.max_steps

    def configure(self, **keywords: Any) -> None:
        """Change conditions, `level`, `hold` or `params`, from each env's next reset on.

        `params` add to the old. A change that is refused, such as one that would alter a space,
        changes nothing.
        """
        prepared = self.simulation.prepare(keywords)
        for components in prepared:
            self._check_components(components)
        self.simulation.configure(prepared)
        if self._spec:
            config = self.simulation.config.as_keywords()
            self.spec = ShepherdSpec.like(self._spec, **{name: config[name] for name in keywords})

    def _check_components(self, components: Components) -> None:
        """Refuse a new components that this interface cannot follow."""

    def governs(self, name: str) -> bool:
        """Whether whoever sets this attribute expects the episodes to change."""
        return name not in self.__dict__ and (
            name in (*EnvConfig.names(), "max_episode_steps")
            or self._is_parameter(name)
            or self._is_of_an_observation(name)
            or any(name == field.name for field in dataclasses.fields(State))
        )

    def _is_of_an_observation(self, name: str) -> bool:
        if hasattr(type(self), name):  # settled without importing every observation
            return False
        return any(name in kind.names() for kind in OBSERVATIONS.values())

    def _is_parameter(self, name: str) -> bool:
        return any(name in sub.model.params.names() for sub in self.simulation.sub_simulations)

    def change(self, name: str, value: Any) -> None:
        """Give effect to an attribute that the env `governs`, or refuse. Every setter ends here."""
        if name in CONFIGURABLE:
            self.configure(**{name: value})
            return
        if name in ("sheep", "dogs"):
            remedy = f"Give start positions as reset(options={{{name!r}: ...}})."
        elif self._is_parameter(name):
            remedy = f"Call configure(params={{{name!r}: ...}})."
        else:
            remedy = "Make a new env with the keywords that you want."
        raise AttributeError(f"Setting {name} on an env would have no effect. {remedy}")

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        if self.governs(name):
            self.change(name, value)
        elif force or hasattr(self, name):
            setattr(self, name, value)
        else:
            return False
        return True


def read_of_flock(simulation: Simulator, name: str) -> Any:
    """The value in force of a keyword in `OF_ONE_FLOCK`."""
    is_clock = name in ("action_repeat", "max_ticks")
    return getattr(simulation.components if is_clock else simulation.scenario.flock, name)


class _Keyword:
    """Reads a keyword's value in force. No property, so that a subclass can hide it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, env: EnvBase | None, owner: type | None = None) -> Any:
        if env is None:
            return self
        simulation, name = env.simulation, self._name
        if name in OF_ONE_FLOCK and (
            len(simulation.sub_simulations) == 1 or simulation.num_envs == 1
        ):
            return read_of_flock(simulation, name)
        if name == "hold":
            return simulation.components.hold
        if name == "level":
            return simulation.scenario.level or None
        if name == "reach_in_metres":
            return getattr(simulation.scenario, name, None)
        if name in Conditions.names():
            return getattr(simulation.components.conditions, name)
        return getattr(simulation.config, name)


for _name in EnvConfig.names():
    setattr(EnvBase, _name, _Keyword(_name))
