"""Every kind of agent, bound to a simulation that suits it."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gymnasium.spaces import Box

from shepherd_baselines.agent import Agent
from shepherd_baselines.base import Shepherd
from shepherd_baselines.registry import bind_shepherd, make_shepherd
from shepherd_gym.core.checks import check_name, load_object
from shepherd_gym.engine.labels import label_of
from shepherd_gym.engine.simulation import Simulation
from shepherd_gym.observations.layout import Layout, describe_difference
from shepherd_training.evaluation.actors import PolicyActor, ask_each, misfit, same_bounds
from shepherd_training.evaluation.agents import ImportedAgent, NamedAgent, SavedAgent, parse_agent
from shepherd_training.evaluation.binding import Player
from shepherd_training.evaluation.networks import alike_in_any_batch
from shepherd_training.evaluation.sb3_players import sb3_player
from shepherd_training.evaluation.upbringing import spelled
from shepherd_training.runs import Run
from shepherd_training.sb3.algorithms import is_sb3, load_sb3_policy
from shepherd_training.sb3.normaliser import was_normalised
from shepherd_training.sb3.stacking import StackingPolicy
from shepherd_training.tasks.task import Task, agent_keywords


def make_player(
    task: Task,
    agent: Any,
    num_envs: int,
    params: Mapping[str, Any],
    *,
    or_fewer: bool = False,
    for_storing: bool = False,
) -> Player:
    """An agent is a shepherd's name, a run folder, an SB3 zip, `module:callable`, or an object.

    With `or_fewer`, an agent that might play otherwise in a batch gets a single env.
    `for_storing` says that each decision will be made `storable` and held for one step.
    """
    match parse_agent(agent):
        case NamedAgent(name, constants):
            simulation = task.simulation(num_envs)
            return _scripted_player(make_shepherd(name, simulation, {**constants, **params}))
        case SavedAgent(path, None, constants):
            model, params = load_sb3_policy(path), {**constants, **params}
            return sb3_player(
                task, model, num_envs, params, path=path, or_fewer=or_fewer, for_storing=for_storing
            )
        case SavedAgent(path, Run() as run, constants):
            _refuse_constants({**constants, **params})
            return _trained_player(task, run, path, num_envs)
        case ImportedAgent(reference, constants):
            agent, params = load_object(reference), {**constants, **params}
    if is_shepherd_class(agent):
        return _scripted_player(bind_shepherd(agent, task.simulation(num_envs), params))
    return _object_player(task, agent, num_envs, params, or_fewer, for_storing)


def is_shepherd_class(agent: Any) -> bool:
    return isinstance(agent, type) and issubclass(agent, Shepherd)


def _refuse_constants(params: Mapping[str, Any]) -> None:
    if params:
        raise ValueError(
            "A run folder's dog plays as it was trained, so it has no constants, such as "
            f"{next(iter(params))}."
        )


def _scripted_player(shepherd: Shepherd[Any]) -> Player:
    return Player(shepherd.simulation, shepherd.act, ticks=1, own_keywords=shepherd.keywords_used)


def _trained_player(task: Task, run: Run, path: Path, num_envs: int) -> Player:
    """The task sets the world and the reward; the run sets how the dog senses and decides."""
    simulation = Task(task.env_id, task.world | run.task.senses).simulation(
        num_envs, always_sense_mates="mates" in run.layout
    )
    layout = simulation.sensor.layout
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
    if _was_trained_otherwise(model, run, simulation):
        raise ValueError(
            f"{path} was not trained as the run in its folder was: under VecNormalize, or with "
            "other actions. Move it to a folder of its own."
        )
    # Elsewhere torch plays, so that the papers' episodes stay those of release 1.0.
    if simulation.setup.conditions.in_force or simulation.scenario.judged_apart:
        model = alike_in_any_batch(run, model, layout.size)
    policy = StackingPolicy(model, run.frames, trends=run.trends)
    used = label_of(simulation.spaces(1)[0]) | {"action_repeat": run.action_repeat}
    note = (
        f"plays as the dog of the run in its folder, with {spelled(used)}. "
        "If it was trained on in another env, move it to a folder of its own, and set that env's."
    )
    notes = () if path in (run.policy_path, run.checkpoint_path) else (note,)
    return Player(simulation, PolicyActor(simulation, policy, 1), run.action_repeat, notes=notes)


def _was_trained_otherwise(model: Any, run: Run, simulation: Simulation) -> bool:
    """A user may have trained on, and saved the result beside the run's own zips."""
    actions = simulation.spaces(1)[1]
    own = {"frame": simulation.settings.frame, "action_repeat": run.action_repeat}
    return (
        model.action_space != actions
        or any(label_of(model.action_space).get(name, own[name]) != own[name] for name in own)
        or bool(was_normalised(model, Layout(run.layout)))
    )


def _object_player(
    task: Task,
    agent: Any,
    num_envs: int,
    params: Mapping[str, Any],
    or_fewer: bool,
    for_storing: bool,
) -> Player:
    own = {name: value for name, value in params.items() if name in agent_keywords()}
    simulation, as_asked = None, task.with_senses(own)
    ticks = as_asked.simulation().stated_repeat if "action_repeat" in own else None
    if ticks and task.repeat_scales_return and not for_storing:  # all agents get the same weights
        as_asked = as_asked.with_senses({"action_repeat": task.keywords.get("action_repeat")})
    if not is_sb3(agent) and _parameters(agent)[:1] == ["env"]:
        env = as_asked.vector_env(num_envs)
        factory, agent, simulation = agent, agent(env), env.simulation
        if or_fewer and num_envs > 1 and not hasattr(agent, "predict"):
            return _object_player(task, factory, 1, params, or_fewer, for_storing)
    if is_sb3(agent):
        return sb3_player(task, agent, num_envs, params, or_fewer=or_fewer, for_storing=for_storing)
    if isinstance(agent, Agent):
        # It may have been made for another env, whose state says nothing of this one.
        simulation = simulation or as_asked.simulation(num_envs)
        constants = {name: value for name, value in params.items() if name not in own}
        player = _scripted_player(make_shepherd(agent.name, simulation, agent.params | constants))
        return dataclasses.replace(player, notes=tuple(player.notes_on(Task(task.env_id, own))))
    for name in params:
        check_name("constant of a function or an object", name, agent_keywords())
    if isinstance(agent, type) and not _has_static_predict(agent):
        raise ValueError(
            f"{agent.__name__} is a class: name an object of it, or let it take `env` first."
        )
    if not (hasattr(agent, "predict") or callable(agent)):
        raise ValueError(
            "An agent must have a predict method, or be a function of the observation or of "
            f"`env`, not {agent!r:.80}."
        )
    if isinstance(agent, StackingPolicy):  # a learner's, which is being validated
        simulation = task.simulation(num_envs)
        return Player(simulation, PolicyActor(simulation, agent, 1), simulation.stated_repeat)
    if simulation and hasattr(agent, "predict"):  # it was made for this batch
        return Player(
            simulation, _policy_actor(simulation, agent), ticks or simulation.stated_repeat
        )
    simulation = simulation or _simulation_for(as_asked, agent, 1 if or_fewer else num_envs)
    return _single_minded_player(simulation, agent, ticks or simulation.stated_repeat)


def _parameters(agent: Any) -> list[str]:
    try:
        return list(inspect.signature(agent).parameters)
    except (TypeError, ValueError):  # no callable, or a compiled one
        return []


def _has_static_predict(kind: type) -> bool:
    return hasattr(kind, "predict") and _parameters(kind.predict)[:1] != ["self"]


def _simulation_for(task: Task, agent: Any, num_envs: int) -> Simulation:
    """PettingZoo gives even a lone dog the fields of its mates."""
    with_mates = task.simulation(always_sense_mates=True).spaces(1)[0].shape
    seen = getattr(getattr(agent, "observation_space", None), "shape", None)
    return task.simulation(num_envs, always_sense_mates=seen == with_mates)


def _single_minded_player(simulation: Simulation, agent: Any, ticks: int | None) -> Player:
    """For an agent that may keep one memory, however many episodes it is shown."""
    act: Callable[[], Any] = functools.partial(ask_each, simulation, agent)
    if hasattr(agent, "predict"):
        act = _policy_actor(simulation, agent)
    if simulation.num_envs > 1:
        note = (
            f"plays {simulation.num_envs:,} episodes side by side. If it keeps a memory of its "
            "own, they share it: then make the match with num_envs=1."
        )
        return Player(simulation, act, ticks, notes=(note,))
    begin = (lambda env, seed: agent.reset()) if _can_be_reset(agent) else None
    return Player(simulation, act, ticks, begin)


def _can_be_reset(agent: Any) -> bool:
    try:
        inspect.signature(agent.reset).bind()
    except (AttributeError, TypeError, ValueError):
        return False
    return True


def _policy_actor(simulation: Simulation, policy: Any) -> PolicyActor:
    """It asks for each dog apart if the policy takes one dog's observation."""
    team = simulation.model.num_dogs
    seen = getattr(policy, "observation_space", simulation.spaces(team)[0]).shape
    dogs_asked = 1 if seen == simulation.spaces(1)[0].shape else team
    observations, actions = simulation.spaces(dogs_asked)
    for name, given in (("observation_space", observations), ("action_space", actions)):
        if (trained := getattr(policy, name, given)).shape != given.shape:
            raise ValueError(
                f"{misfit(name, trained, given)}: set the keywords that it was trained with."
            )
    if isinstance(trained, Box) and trained.is_bounded() and not same_bounds(trained, actions):
        raise ValueError(
            f"{misfit('action_space', trained, actions)}: give an agent that rescales its actions."
        )
    return PolicyActor(simulation, policy, dogs_asked)
