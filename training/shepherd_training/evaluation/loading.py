"""Loading: from an agent's text or object to something that a `Match` can play."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gymnasium.spaces import Box

from shepherd_baselines.agent import Agent
from shepherd_baselines.learned.policy import with_sight_of
from shepherd_baselines.policy import Policy
from shepherd_baselines.registry import make_policy
from shepherd_gym.core.checks import check_name, load_object
from shepherd_gym.engine.components import Components
from shepherd_gym.engine.config import EnvConfig
from shepherd_gym.engine.simulator import Simulator
from shepherd_gym.observations.layout import describe_difference
from shepherd_training.evaluation.agents import ImportedAgent, NamedAgent, SavedAgent, parse_agent
from shepherd_training.evaluation.loaded_agent import (
    LoadedAgent,
    mismatch,
    same_bounds,
    senses_mates,
)
from shepherd_training.evaluation.networks import alike_in_any_batch
from shepherd_training.evaluation.sb3_import.adapters import check_run_zip, load_sb3_agent
from shepherd_training.runs import Run
from shepherd_training.sb3.algorithms import is_sb3, load_sb3_policy
from shepherd_training.sb3.stacking import StackingPolicy
from shepherd_training.tasks.task import Task, agent_keywords


def load_agent(
    task: Task,
    agent: Any,
    num_envs: int,
    params: Mapping[str, Any],
    *,
    or_fewer: bool = False,
    for_storing: bool = False,
) -> LoadedAgent:
    """Load a shepherd's name, a run folder, an SB3 zip, `module:callable`, or an object.

    With `or_fewer`, an agent that might play otherwise in a batch gets a single env.
    `for_storing` says that each decision will be made `storable` and held for one step.
    """
    path: Path | None = None
    if isinstance(agent := parse_agent(agent), NamedAgent | SavedAgent | ImportedAgent):
        params = {**agent.constants, **params}
    match agent:
        case NamedAgent(name):
            return _load_policy(name, task, num_envs, params)
        case SavedAgent(run=Run() as run):
            return _load_run(task, run, agent.path, num_envs, params)
        case SavedAgent():
            path, agent = agent.path, load_sb3_policy(agent.path)
        case ImportedAgent(reference):
            agent = load_object(reference)
    if is_shepherd_class(agent):
        return _load_policy(agent, task, num_envs, params)
    if is_sb3(agent):
        return load_sb3_agent(task, agent, path, params, num_envs, or_fewer, for_storing)

    own = {name: value for name, value in params.items() if name in agent_keywords()}
    as_asked, simulation = task.with_senses(own), None
    ticks = as_asked.components()[0].stated_repeat if "action_repeat" in own else None
    if ticks and task.repeat_scales_return and not for_storing:  # all agents get the same weights
        as_asked = as_asked.with_senses({"action_repeat": task.keywords.get("action_repeat")})
    first, *others = _parameters(agent) or [""]
    if is_batched := first in ("env", "num_envs"):
        env = as_asked.vector_env(num_envs) if first == "env" else None
        taken = {name: params[name] for name in others if name in params and name not in own}
        factory, agent = agent, agent(num_envs if env is None else env, **taken)
        if or_fewer and num_envs > 1 and not hasattr(agent, "predict"):
            return load_agent(task, factory, 1, params, for_storing=for_storing)
        params = {name: value for name, value in params.items() if name not in taken}
        if is_sb3(agent):
            return load_sb3_agent(task, agent, None, params, num_envs, or_fewer, for_storing)
        simulation = None if env is None else env.simulation
    constants = {name: value for name, value in params.items() if name not in own}
    if isinstance(agent, Agent):
        # It may have been made for another env, whose state says nothing of this one.
        loaded = _load_policy(agent.name, as_asked, num_envs, agent.params | constants)
        return loaded.with_notes(*loaded.notes_on(Task(task.env_id, own)))
    for name in constants:
        check_name("constant of a function or an object", name, agent_keywords())
    return _load_object(as_asked, agent, simulation, ticks, num_envs, or_fewer, is_batched)


def is_shepherd_class(agent: Any) -> bool:
    return isinstance(agent, type) and issubclass(agent, Policy)


def _load_policy(agent: Any, task: Task, num_envs: int, params: Mapping[str, Any]) -> LoadedAgent:
    components = task.components()
    policies = [make_policy(agent, each, params) for each in components]
    ticks = components[0].stated_repeat if policies[0].decides_once_a_step else 1
    return LoadedAgent(components, num_envs, ticks, policies=policies)


def _load_run(
    task: Task, run: Run, path: Path, num_envs: int, params: Mapping[str, Any]
) -> LoadedAgent:
    """The task sets the world and the reward; the run sets how the dog senses and decides."""
    if params:
        raise ValueError(
            "A run folder's dog plays as it was trained, so it has no constants, such as "
            f"{next(iter(params))}."
        )
    senses = run.task.senses
    if run.sectors:
        senses = with_sight_of(EnvConfig.from_keywords(task.model, task.keywords), senses)
    components = Task(task.env_id, task.world | senses).components("mates" in run.layout)
    layout = (first := components[0]).layout
    if difference := describe_difference(run.layout_for(layout), layout):
        advice = ""
        if run.task.is_scenario and not task.is_scenario:
            advice = " A Gather dog plays here once exported, as generalist,weights=FILE."
        raise ValueError(
            f"The dog in {run.folder} was trained {difference}, on "
            f"{run.task.name} with {run.task.world or 'its defaults'}, so it does not fit "
            f"{task.name} as it is set here.{advice}"
        )
    model = run.load_policy() if path == run.policy_path else load_sb3_policy(path)
    notes = check_run_zip(run, path, model, first.spaces(1)[1])
    # Elsewhere torch plays, so that the papers' episodes stay those of release 1.0.
    if first.conditions.in_force or first.scenario.fits_any_flock:
        model = alike_in_any_batch(run, model)
    policy = run.as_policy(model)
    return LoadedAgent(components, num_envs, run.action_repeat, policy=policy, notes=notes)


def _load_object(
    task: Task,
    agent: Any,
    simulation: Simulator | None,
    ticks: int | None,
    num_envs: int,
    or_fewer: bool,
    is_batched: bool,
) -> LoadedAgent:
    """A function or an object with `predict`.

    One that `is_batched` was made for so many envs, and perhaps for a `simulation`.
    """
    predicts = hasattr(agent, "predict")
    needs_an_object = not predicts or _parameters(agent.predict)[:1] == ["self"]
    if needs_an_object and isinstance(agent, type):
        raise ValueError(
            f"{agent.__name__} is a class: name an object of it, or let it take `env` first."
        )
    if not (predicts or callable(agent)):
        raise ValueError(
            "An agent must have a predict method, or be a function of the observation or of "
            f"`env`, not {agent!r:.80}."
        )
    if isinstance(agent, StackingPolicy):  # a learner's, which is being validated
        components = task.components()
        return LoadedAgent(components, num_envs, components[0].stated_repeat, policy=agent)

    # Any other may keep one memory, however many episodes it is shown.
    one_memory = not (is_batched and predicts)
    if simulation is None:
        components = task.components(senses_mates(task, getattr(agent, "observation_space", None)))
        num_envs = 1 if or_fewer and one_memory else num_envs
    else:
        components = [each.components for each in simulation.sub_simulations]
    parts: dict[str, Any] = {"function": lambda env, observation: agent(observation)}
    if predicts:
        parts = {"policy": agent, "dogs_in_row": _dogs_in_row(components[0], agent)}
    if one_memory and num_envs > 1:
        parts["notes"] = [
            f"plays {num_envs:,} episodes side by side. If it keeps a memory of its "
            "own, they share it: then make the match with num_envs=1."
        ]
    elif one_memory and _can_be_reset(agent):
        parts["on_start"] = lambda env, seed: agent.reset()
    ticks = ticks or components[0].stated_repeat
    return LoadedAgent(components, num_envs, ticks, simulation=simulation, **parts)


def _parameters(agent: Any) -> list[str]:
    try:
        return list(inspect.signature(agent).parameters)
    except (TypeError, ValueError):  # no callable, or a compiled one
        return []


def _can_be_reset(agent: Any) -> bool:
    try:
        inspect.signature(agent.reset).bind()
    except (AttributeError, TypeError, ValueError):
        return False
    return True


def _dogs_in_row(components: Components, policy: Any) -> int:
    """One if the policy takes one dog's observation, and else the team. Its spaces must fit."""
    team = components.num_dogs
    seen = getattr(policy, "observation_space", components.spaces(team)[0]).shape
    dogs = 1 if seen == components.spaces(1)[0].shape else team
    observations, actions = components.spaces(dogs)
    for name, given in (("observation_space", observations), ("action_space", actions)):
        if (trained := getattr(policy, name, given)).shape != given.shape:
            raise ValueError(
                f"{mismatch(name, trained, given)}: set the keywords that it was trained with."
            )
    if isinstance(trained, Box) and trained.is_bounded() and not same_bounds(trained, actions):
        raise ValueError(f"{mismatch(name, trained, given)}: it must rescale its actions.")
    return dogs
