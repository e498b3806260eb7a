"""Every kind of agent, bound to a simulation that suits it."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from shepherd_baselines.agent import Agent
from shepherd_baselines.base import Shepherd
from shepherd_baselines.registry import make_shepherd
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.core.checks import as_numbers, load_object
from shepherd_gym.engine.simulation import Simulation
from shepherd_gym.observations.layout import describe_difference
from shepherd_training.evaluation.agents import ImportedAgent, NamedAgent, SavedAgent, parse_agent
from shepherd_training.runs import Run
from shepherd_training.sb3.algorithms import load_sb3_policy
from shepherd_training.sb3.stacking import StackingPolicy
from shepherd_training.tasks.task import Task


@dataclasses.dataclass(frozen=True)
class Player:
    simulation: Simulation
    act: Callable[[], Any]
    """Gives every dog's action for the simulation as it stands."""
    ticks: int
    """How long a decision is held."""

    def decide(self) -> Array:
        """The actions, as `Simulation.step` takes them."""
        actions = as_numbers(self.act(), "The agent's actions")
        commands = self.simulation.batch.commands
        if actions.size != commands.size:
            raise ValueError(
                f"The agent must give actions of shape {(len(commands), commands[0].size)}, "
                f"not {actions.shape}."
            )
        return actions.reshape(commands.shape)


def make_player(task: Task, agent: Any, num_envs: int, params: Mapping[str, Any]) -> Player:
    """An agent is a shepherd's name, a run folder, an SB3 zip, `module:callable`, or an object."""
    match parse_agent(agent):
        case NamedAgent(name, constants):
            simulation = task.simulation(num_envs)
            return _scripted_player(make_shepherd(name, simulation, {**constants, **params}))
        case SavedAgent(path, None):
            agent = load_sb3_policy(path)
        case SavedAgent(path, Run() as run):
            _refuse_constants(params)
            return _trained_player(task, run, path, num_envs)
        case ImportedAgent(reference):
            agent = load_object(reference)
    return _object_player(task, agent, num_envs, params)


def is_shepherd_class(agent: Any) -> bool:
    return isinstance(agent, type) and issubclass(agent, Shepherd)


def _refuse_constants(params: Mapping[str, Any]) -> None:
    if params:
        raise ValueError(f"Only a scripted shepherd has constants, such as {next(iter(params))}.")


def _scripted_player(shepherd: Shepherd[Any]) -> Player:
    return Player(shepherd.simulation, shepherd.act, ticks=1)


def _trained_player(task: Task, run: Run, path: Path, num_envs: int) -> Player:
    """The task sets the world and the reward; the run sets how the dog senses and decides."""
    simulation = Task(task.env_id, task.world | run.task.senses).simulation(
        num_envs, always_sense_mates="mates" in run.layout
    )
    layout = simulation.sensor.layout
    if difference := describe_difference(run.layout_for(layout), layout):
        raise ValueError(
            f"The dog in {run.folder} was trained {difference}, on "
            f"{run.task.name} with {run.task.world or 'its defaults'}, so it does not fit "
            f"{task.name} as it is set here."
        )
    model = run.load_policy() if path == run.policy_path else load_sb3_policy(path)
    policy = StackingPolicy(model, run.frames, layout.size)
    return Player(simulation, _PolicyActor(simulation, policy), run.action_repeat)


def _object_player(task: Task, agent: Any, num_envs: int, params: Mapping[str, Any]) -> Player:
    if is_shepherd_class(agent):
        return _scripted_player(agent(task.simulation(num_envs), params))

    env = task.vector_env(num_envs)
    simulation = env.simulation
    if callable(agent) and list(inspect.signature(agent).parameters)[:1] == ["env"]:
        agent = agent(env)
    if isinstance(agent, Agent):
        # It may have been made for another env, whose state says nothing of this one.
        return _scripted_player(make_shepherd(agent.name, simulation, {**agent.params, **params}))
    _refuse_constants(params)
    if hasattr(agent, "predict"):
        return Player(simulation, _PolicyActor(simulation, agent), simulation.action_repeat)
    if callable(agent):
        return Player(simulation, lambda: _ask_each(simulation, agent), simulation.action_repeat)
    raise ValueError(
        "An agent must have a predict method, or be a function of the observation or of `env`, "
        f"not {agent!r:.80}."
    )


def _ask_each(simulation: Simulation, policy: Callable[[Array], Any]) -> Array:
    observations = simulation.observe().reshape(simulation.num_envs, -1)
    actions = np.zeros((simulation.num_envs, 2 * simulation.model.num_dogs))
    for env in np.flatnonzero(simulation.status == RUNNING):
        action = as_numbers(policy(observations[env]), "The agent's action")
        if action.size != actions.shape[1]:
            raise ValueError(f"An action has {actions.shape[1]} numbers, not shape {action.shape}.")
        actions[env] = action.ravel()
    return actions


class _PolicyActor:
    """Asks an SB3-style policy: for each dog apart if it takes one dog's observation."""

    def __init__(self, simulation: Simulation, policy: Any) -> None:
        self._simulation = simulation
        self._policy = policy
        self._state: Any = None
        team = simulation.model.num_dogs
        seen = getattr(policy, "observation_space", simulation.spaces(team)[0]).shape
        self._dogs_asked = 1 if seen == simulation.spaces(1)[0].shape else team
        names = ("observation_space", "action_space")
        for name, space in zip(names, simulation.spaces(self._dogs_asked), strict=True):
            if (shape := getattr(policy, name, space).shape) != space.shape:
                raise ValueError(
                    f"The policy's {name} has shape {shape} and the env's has {space.shape}: "
                    "set the keywords that it was trained with."
                )

    def __call__(self) -> Any:
        simulation = self._simulation
        rows = simulation.observe().reshape(-1, self._dogs_asked * simulation.sensor.layout.size)
        starts = np.repeat(simulation.batch.episodes["tick"] == 0, len(rows) // simulation.num_envs)
        actions, self._state = self._policy.predict(
            rows, state=self._state, episode_start=starts, deterministic=True
        )
        return actions
