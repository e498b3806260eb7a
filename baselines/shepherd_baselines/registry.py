"""The shepherds' names, and which runs on which model."""

import contextlib
from collections.abc import Mapping
from typing import Any

from shepherd_baselines.base import Shepherd, UnsuitableError
from shepherd_baselines.tuned import tuned_constants
from shepherd_gym.core.checks import check_name, load_object
from shepherd_gym.engine.simulation import Simulation

ShepherdSource = str | type[Shepherd[Any]]
"""A shepherd's class, or `"module:Class"`."""

# Where papers share a name, it has a class for each, and the first that suits the model runs.
_BUILT_IN = {
    "strombom": ["pasture:AdaptedStrombom", "strombom:CollectAndDrive"],
    "strombom-local": ["pasture:AdaptedStrombomLocal", "strombom_local:LocalCollectAndDrive"],
    "outermost": ["outermost:Outermost"],
    "cai-1": ["cai:Algorithm1"],
    "cai-2": ["cai:Algorithm2"],
    "cai-3": ["cai:Algorithm3"],
    "cai-4": ["cai:Algorithm4"],
    "bennett": ["bennett:Bennett"],
    "jadhav": ["jadhav:JadhavDog"],
    "jadhav-paced": ["jadhav:PacedJadhavDog"],
    "optimiser": ["ellipse_optimiser:EllipseOptimiser", "vicsek_optimiser:VicsekOptimiser"],
    "arc": ["pasture:Arc"],
    "arc-priority": ["pasture:ArcPriority"],
    "arc-weighted": ["pasture:WeightedArc"],
    "arc-weighted-priority": ["pasture:WeightedArcPriority"],
    "learned": ["learned:Learned"],
    "planner": ["planner:Planner"],
    "random": ["trivial:Random"],
    "idle": ["trivial:Idle"],
}

_shepherds: dict[str, list[ShepherdSource]] = {
    name: [f"shepherd_baselines.{source}" for source in sources]
    for name, sources in _BUILT_IN.items()
}


def register_shepherd(name: str, shepherd: ShepherdSource) -> None:
    """Give a shepherd, as its class or `"module:Class"`, a name for `make_agent` and commands."""
    if name in shepherd_names():
        raise ValueError(f"There is an agent named {name!r} already.")
    _shepherds[name] = [shepherd]


def shepherd_names() -> list[str]:
    return ["paper", "tuned", *_shepherds]


def make_shepherd(
    name: str, simulation: Simulation, params: Mapping[str, Any] | None = None
) -> Shepherd[Any]:
    model = type(simulation.model)
    try:
        return _make(check_name("agent", name, shepherd_names()), simulation, params)
    except UnsuitableError as reason:
        raise UnsuitableError(f"{name} cannot run on {model.__name__}: {reason}.") from None


def _make(name: str, simulation: Simulation, params: Mapping[str, Any] | None) -> Shepherd[Any]:
    model = type(simulation.model)
    if name in ("paper", "tuned"):
        if not model.shepherds:
            raise UnsuitableError("it names no shepherds")
        if name == "tuned":
            params = {**tuned_constants(model), **(params or {})}
        name = model.shepherds[0]
    *preferred, last = _shepherds[name]
    for source in preferred:
        with contextlib.suppress(UnsuitableError):
            return _load(source)(simulation, params)
    return _load(last)(simulation, params)


def _load(source: ShepherdSource) -> type[Shepherd[Any]]:
    kind: type[Shepherd[Any]] = load_object(source) if isinstance(source, str) else source
    return kind


def suitable_shepherds(simulation: Simulation) -> list[str]:
    """The names that run on a simulation's model, its paper's shepherds first."""
    suitable = []
    for name in dict.fromkeys([*simulation.model.shepherds, *shepherd_names()]):
        try:
            make_shepherd(name, simulation)
        except UnsuitableError:
            continue
        suitable.append(name)
    return suitable
