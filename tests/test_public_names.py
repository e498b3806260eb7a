"""All that is promised, pinned in `public_names.txt`. A line there may be added or gain an
optional argument, but none may go. `python -m tests.test_public_names` writes the file anew.
"""

import argparse
import dataclasses
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import gymnasium as gym

from docs.api import NOT_CONSTRUCTED, PROMISED_MEMBERS
from shepherd_baselines import registry
from shepherd_gym import parallel_env
from shepherd_gym.engine.config import EnvConfig, load_model, load_source
from shepherd_gym.observations.registry import OBSERVATIONS
from shepherd_gym.registry import model_of, paper_ids, scenario_ids
from shepherd_training import Match, Task, cli
from tests.helpers import STROMBOM

PINNED = Path(__file__).with_name("public_names.txt")
MODULES = (
    "shepherd_gym",
    "shepherd_gym.analysis",
    "shepherd_gym.extend",
    "shepherd_baselines",
    "shepherd_training",
)
SINGLE_NAMES = (
    "shepherd_gym.models.fatigue.report_params",
    "shepherd_gym.models.pasture.Field",
    "shepherd_gym.models.pasture.LJUBLJANA",
    "shepherd_gym.state.State",
    "shepherd_training.runs.Run",
)
MEMBERS = PROMISED_MEMBERS | {"Field": ""}  # only its arguments
OURS = ("shepherd_gym.", "shepherd_baselines.", "shepherd_training.")


def call_of(thing):
    """The arguments and their plain defaults, without types; nothing if it cannot be called."""
    if not callable(thing) or (isinstance(thing, type) and issubclass(thing, Exception)):
        return ""
    arguments = []
    for argument in inspect.signature(thing).parameters.values():
        plain = isinstance(argument.default, int | float | str | tuple | None)
        default = argument.default if plain or argument.default is argument.empty else ...
        if argument.name != "self":
            arguments.append(argument.replace(annotation=argument.empty, default=default))
    return str(inspect.Signature(arguments)).replace("Ellipsis", "...")


def members_of(owner):
    """The promised members that the class really has, be they set only on its instances."""
    source = "".join(inspect.getsource(c) for c in owner.__mro__ if c.__module__.startswith(OURS))
    fields = [f.name for f in dataclasses.fields(owner)] if dataclasses.is_dataclass(owner) else []
    every = [name for name in dict.fromkeys([*fields, *vars(owner)]) if name[0] != "_"]
    promised = MEMBERS.get(owner.__name__, " ".join(every)).split()
    declared = re.findall(r"(?:self\.|\n {4})(\w+)(?::| =)", source)
    return [name for name in promised if hasattr(owner, name) or name in declared]


def python_names():
    listed = (f"{m}.{name}" for m in MODULES for name in importlib.import_module(m).__all__)
    for name in (*listed, *SINGLE_NAMES):
        module, _, last = name.rpartition(".")
        thing = getattr(importlib.import_module(module), last)
        yield name + ("" if last in NOT_CONSTRUCTED.split() else call_of(thing))
        for member in members_of(thing) if isinstance(thing, type) else ():
            yield f"{name}.{member}{call_of(getattr(thing, member, None))}"


def env_names():
    yield from (f"keyword {name}" for name in EnvConfig.names())
    yield from (f"agent {name}" for name in ("paper", *registry._BUILT_IN))
    for name, observation in OBSERVATIONS.items():
        if observation.__module__.startswith(OURS):
            yield f"observation {name}{call_of(observation)}"
    for env_id in scenario_ids():
        if load_source(model_of(env_id)).__module__.startswith(OURS):
            yield f"env {env_id}"
    for env_id in paper_ids():
        if (model := load_model(model_of(env_id))).__module__.startswith(OURS):
            params = type(model.default_params)
            yield f"env {env_id}"
            yield from (f"parameter {params.__name__}.{name}" for name in params.names())
            if params.spelt("dt") != "dt":
                yield f"parameter {params.__name__}.dt"


def commands():
    for found in pkgutil.iter_modules(cli.__path__):
        module = importlib.import_module(f"{cli.__name__}.{found.name}")
        if hasattr(module, "add_arguments"):
            module.add_arguments(parser := argparse.ArgumentParser(add_help=False))
            for action in parser._actions:
                yield f"shepherd {found.name} {' '.join(action.option_strings) or action.metavar}"


def public_names():
    return sorted({*python_names(), *env_names(), *commands()})


def test_the_public_names_and_their_arguments_are_those_pinned():
    pinned, present = set(PINNED.read_text(encoding="utf-8").splitlines()), set(public_names())
    assert sorted(pinned - present) == [], "these were promised"
    assert sorted(present - pinned) == [], "pin these, or keep them private"


def test_an_envs_own_attributes():
    single, vector = gym.make(STROMBOM).unwrapped, gym.make_vec(STROMBOM, 2)
    team, match = parallel_env(STROMBOM), Match(Task(STROMBOM), "idle")
    for env in (single, vector, team):
        assert "goal" in env.layout
        env.reset(seed=0)
    match.start([0])
    assert "sheep" in team.state_layout
    assert (single.state.sheep == vector.states[0].sheep).all()
    for simulation in (each.simulation for each in (single, vector, team, match)):
        assert (simulation.state(0).sheep == single.state.sheep).all()
        assert simulation.reward.weights["success"] > 0
        model = simulation.model
        assert (model.params.field_size, model.scales.field, model.tick_seconds) == (150, 150, 1)


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_names()) + "\n", encoding="utf-8")
