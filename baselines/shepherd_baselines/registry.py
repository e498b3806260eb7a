"""The agents' names, and which policy stands behind each on which model."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from typing import Any

from shepherd_baselines.papers.tuned import tuned_constants
from shepherd_baselines.policy import Policy, Shepherd, UnsuitableError
from shepherd_baselines.tracking.observing import Observing, SensesParams
from shepherd_gym.core.checks import check_name, load_object
from shepherd_gym.engine.components import Components

ShepherdSource = str | type[Shepherd[Any]]
"""A shepherd's class, or `"module:Class"`."""

# Where papers share a name, it has a class for each, and the first that suits the model runs.
_BUILT_IN = {
    "strombom": ["papers.pasture:AdaptedStrombom", "papers.strombom:CollectAndDrive"],
    "strombom-local": [
        "papers.pasture:AdaptedStrombomLocal",
        "papers.strombom_local:LocalCollectAndDrive",
    ],
    "outermost": ["scripted.outermost:Outermost"],
    "cai-1": ["papers.cai:Algorithm1"],
    "cai-2": ["papers.cai:Algorithm2"],
    "cai-3": ["papers.cai:Algorithm3"],
    "cai-4": ["papers.cai:Algorithm4"],
    "bennett": ["papers.bennett:Bennett"],
    "jadhav": ["papers.jadhav:JadhavDog"],
    "jadhav-paced": ["papers.jadhav:PacedJadhavDog"],
    "optimiser": [
        "papers.ellipse_optimiser:EllipseOptimiser",
        "papers.vicsek_optimiser:VicsekOptimiser",
    ],
    "arc": ["papers.pasture:Arc"],
    "arc-priority": ["papers.pasture:ArcPriority"],
    "arc-weighted": ["papers.pasture:WeightedArc"],
    "arc-weighted-priority": ["papers.pasture:WeightedArcPriority"],
    "lama": ["papers.lama:Lama"],
    "learned": ["learned.policy:Learned"],
    "generalist": ["learned.generalist:Generalist"],
    "scripted": [
        "scripted.shedder:Shedder",
        "scripted.musterer:Musterer",
        "scripted.drover:Drover",
    ],
    "planner": ["planning.guided:GuidedPlanner", "planning.unguided:Planner"],
    "planner-unguided": ["planning.unguided:Planner"],
    "random": ["scripted.trivial:Random"],
    "idle": ["scripted.trivial:Idle"],
}

_FOR_ANY_TASK = ("scripted", "learned", "planner", "planner-unguided", "random", "idle")

_agents: dict[str, list[ShepherdSource]] = {
    name: [f"shepherd_baselines.{source}" for source in sources]
    for name, sources in _BUILT_IN.items()
}


def register_shepherd(name: str, shepherd: ShepherdSource) -> None:
    """Give a shepherd, as its class or `"module:Class"`, a name for `make_agent` and commands."""
    if name in agent_names():
        raise ValueError(f"There is an agent named {name!r} already.")
    _agents[name] = [shepherd]


def agent_names() -> list[str]:
    return ["paper", "tuned", *_agents]


def make_policy(
    agent: str | type[Policy[Any]], components: Components, params: Mapping[str, Any] | None = None
) -> Policy[Any]:
    """The policy of this name or class, for one flock's components."""
    params = dict(params or {})
    make: Callable[[Components, Mapping[str, Any]], Policy[Any]]
    if isinstance(agent, str):
        make = functools.partial(_make, check_name("agent", agent, agent_names()))
    else:
        make = agent
    senses = SensesParams(**{name: params.pop(name) for name in _senses_in(params, agent)})
    try:
        if senses.senses == "own":
            if not senses.remembers:
                raise ValueError("remembers=false needs senses=observed, which has the tracker.")
            return make(components, params)
        return Observing(components, lambda believed: make(believed, params), senses.remembers)
    except UnsuitableError as reason:
        if not isinstance(agent, str):
            raise
        place = components.scenario.display_name
        if components.flock_name:
            place += f" with the flock {type(components.model).__name__}"
        raise UnsuitableError(f"{agent} cannot run on {place}: {reason}.") from None


def _senses_in(params: Mapping[str, Any], agent: str | type[Policy[Any]]) -> list[str]:
    """The constants that choose an agent's senses, unless a user's class has its own of a name."""
    names = [name for name in SensesParams.names() if name in params]
    if names and agent not in (*_BUILT_IN, "paper", "tuned"):
        own = _load(_agents[agent][0] if isinstance(agent, str) else agent).default_params.names()
        return [name for name in names if name not in own]
    return names


def _make(name: str, components: Components, params: Mapping[str, Any] | None) -> Policy[Any]:
    model, scenario = type(components.model), components.scenario
    if scenario.own_agent != "paper" and name in ("paper", "tuned"):
        raise UnsuitableError("this task is no paper's. Its own shepherd is the agent scripted")
    if scenario.has_marks and name in _BUILT_IN and name not in _FOR_ANY_TASK:
        raise UnsuitableError("it herds all sheep to one place. Use the agent scripted")
    if name in ("paper", "tuned"):
        if not model.shepherds:
            raise UnsuitableError("it names no shepherds")
        if name == "tuned":
            params = {**tuned_constants(model), **(params or {})}
        name = model.shepherds[0]
    *preferred, last = _agents[name]
    for source in preferred:
        with contextlib.suppress(UnsuitableError):
            return _load(source)(components, params)
    return _load(last)(components, params)


def _load(source: str | type[Policy[Any]]) -> type[Policy[Any]]:
    kind: type[Policy[Any]] = load_object(source) if isinstance(source, str) else source
    return kind


def suitable_agents(components: Components) -> list[str]:
    """The names that run on these components, the scenario's own first."""
    suitable = []
    for name in dict.fromkeys([*components.scenario.default_agents, *agent_names()]):
        with contextlib.suppress(UnsuitableError):
            make_policy(name, components)
            suitable.append(name)
    return suitable
