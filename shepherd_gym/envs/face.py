"""What the single, vector and PettingZoo envs share: the attributes that libraries read and set."""

import dataclasses
from typing import Any

from gymnasium.envs.registration import EnvSpec

from shepherd_gym.conditions.keywords import Conditions
from shepherd_gym.engine.settings import CONFIGURABLE, Settings
from shepherd_gym.engine.setup import Setup
from shepherd_gym.engine.simulation import Simulation
from shepherd_gym.engine.spec import ShepherdSpec
from shepherd_gym.envs.screen import Screen
from shepherd_gym.observations.names import OBSERVATIONS
from shepherd_gym.state import State

OF_ONE_FLOCK = ("action_repeat", "max_ticks", "num_sheep", "params")
"""Keywords whose defaults differ between flocks. A mixed batch has only what it was given."""


class Face:
    """Each keyword in force is an attribute too, and setting one goes through `change`."""

    simulation: Simulation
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
        setups = self.simulation.prepare(keywords)
        for setup in setups:
            self._check_setup(setup)
        self.simulation.configure(setups)
        if self._spec:
            settings = self.simulation.settings.as_keywords()
            self.spec = ShepherdSpec.like(self._spec, **{name: settings[name] for name in keywords})

    def _check_setup(self, setup: Setup) -> None:
        """Refuse a new setup that this interface cannot follow."""

    def governs(self, name: str) -> bool:
        """Whether whoever sets this attribute expects the episodes to change."""
        return name not in self.__dict__ and (
            name in (*Settings.names(), "max_episode_steps")
            or self._is_parameter(name)
            or self._is_of_an_observation(name)
            or any(name == field.name for field in dataclasses.fields(State))
        )

    def _is_of_an_observation(self, name: str) -> bool:
        if hasattr(type(self), name):  # settled without importing every observation
            return False
        return any(name in kind.names() for kind in OBSERVATIONS.values())

    def _is_parameter(self, name: str) -> bool:
        return any(name in member.model.params.names() for member in self.simulation.members)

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


def read_of_flock(simulation: Simulation, name: str) -> Any:
    """The value in force of a keyword in `OF_ONE_FLOCK`."""
    is_clock = name in ("action_repeat", "max_ticks")
    return getattr(simulation if is_clock else simulation.scenario.flock, name)


class _Keyword:
    """Reads a keyword's value in force. No property, so that a subclass can hide it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, env: Face | None, owner: type | None = None) -> Any:
        if env is None:
            return self
        simulation, name = env.simulation, self._name
        if name in OF_ONE_FLOCK and (len(simulation.members) == 1 or simulation.num_envs == 1):
            return read_of_flock(simulation, name)
        if name == "hold":
            return simulation.setup.hold
        if name == "level":
            return getattr(simulation.scenario, name, None) or None
        if name in Conditions.names():
            return getattr(simulation.setup.conditions, name)
        return getattr(simulation.settings, name)


for _name in Settings.names():
    setattr(Face, _name, _Keyword(_name))
