"""Workloads: endless iterators that each repeat one round of work and yield its cost."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import gymnasium as gym
import numpy as np

from shepherd_baselines import make_agent
from shepherd_gym import parallel_env, team_vector_env
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.engine.simulator import Simulator
from shepherd_training.evaluation.match import Match
from shepherd_training.experiments.speed.moments import Moments
from shepherd_training.sb3.making import make_sb3_vec_env
from shepherd_training.tasks.task import Task

Workload = Iterator[float]
Clock = Callable[[], float]

BATCH = 256
STROMBOM = "Shepherd-Strombom-v0"
DIFFUSIVE = "Shepherd-Diffusive-v0"
_ROUND_TICKS = 100
_CARTPOLE_STEPS = 2000
_SINGLE_EPISODES = 4

# CPU time leaves out other programs' turns, but Windows counts it too coarsely.
CPU_TIME: Clock = time.perf_counter if sys.platform == "win32" else time.thread_time


def timed(
    play: Callable[[], object],
    units: int,
    rewind: Callable[[], object] = lambda: None,
    clock: Clock = CPU_TIME,
) -> Workload:
    """Microseconds for each of the `units` of work in `play`. `rewind` is not timed."""
    while True:
        rewind()
        begun = clock()
        play()
        yield 1e6 * (clock() - begun) / units


def cartpole() -> Workload:
    """A step of `gym.make("CartPole-v1")`."""
    actions = np.random.default_rng(0).integers(2, size=_CARTPOLE_STEPS).tolist()
    return _replay_single(gym.make("CartPole-v1"), actions)


def cartpole_batch() -> Workload:
    """An env's step in CartPole's native vector env."""
    env = gym.make_vec("CartPole-v1", BATCH, vectorization_mode="vector_entry_point")
    env.reset(seed=0)
    actions = list(np.random.default_rng(0).integers(2, size=(_ROUND_TICKS, BATCH)))
    return timed(lambda: _replay(env, actions), len(actions) * BATCH)


def single_step(task: Task) -> Workload:
    """A step of one `gym.make` env, over whole episodes of the paper's shepherd."""
    env = gym.make(task.env_id, **task.keywords)
    agent, actions = make_agent("paper", env), []
    env.reset(seed=0)
    ended = 0
    while ended < _SINGLE_EPISODES:
        actions.append(agent.predict()[0])
        if any(env.step(actions[-1])[2:4]):
            env.reset()
            ended += 1
    return _replay_single(env, actions)


def sheep_tick(task: Task, num_envs: int) -> Workload:
    """One sheep's share of a tick, in the first steps of an episode whose dog stands still."""
    env = task.vector_env(num_envs)
    simulation = env.simulation
    actions = [np.zeros(simulation.batch_of(0).commands.shape)] * 8
    units = len(actions) * simulation.action_repeat * num_envs * simulation.model.num_sheep
    rounds = timed(lambda: _replay(env, actions), units, lambda: env.reset(seed=0))
    next(rounds)  # compiles
    return rounds


def team_step(task: Task, steps: int = 20) -> Workload:
    """A dog's step in `team_vector_env`, under random actions from the start of the episodes."""
    env = team_vector_env(task.env_id, BATCH, **task.keywords)
    actions = list(_random_actions(steps, BATCH, task.num_dogs))
    units = steps * BATCH * task.num_dogs
    return timed(lambda: _replay(env, actions), units, lambda: env.reset(seed=0))


def parallel_step(task: Task, steps: int = 20, episodes: int = 32) -> Workload:
    """The same in `parallel_env`."""
    envs = [parallel_env(task.env_id, **task.keywords) for _ in range(episodes)]
    dogs = envs[0].possible_agents
    actions = [
        [dict(zip(dogs, step, strict=True)) for step in episode]
        for episode in _random_actions(episodes, steps, len(dogs))
    ]
    return timed(
        lambda: list(map(_replay, envs, actions)),
        episodes * steps * len(dogs),
        lambda: [env.reset(seed=seed) for seed, env in enumerate(envs)],
    )


def animal_tick(task: Task, steps: int = 20) -> Workload:
    """One sheep's or dog's share of a tick, in the first steps of 16 envs with random actions."""
    env = task.vector_env(16)
    actions = list(_random_actions(steps, env.num_envs, task.num_dogs))
    animals = env.simulation.model.num_sheep + task.num_dogs
    units = steps * env.simulation.action_repeat * env.num_envs * animals
    return timed(lambda: _replay(env, actions), units, lambda: env.reset(seed=0))


def _random_actions(*shape: int) -> Array:
    return np.random.default_rng(0).uniform(-1, 1, (*shape, 2)).astype(np.float32)


class Replays:
    """Batches that start from `Moments` of an agent's episodes, and go on under its actions.

    The methods' keywords go to the env, and must leave the episodes as they are.
    """

    def __init__(self, task: Task, agent: str = "paper") -> None:
        self.task, self._agent = task, agent

    @cached_property
    def moments(self) -> Moments:
        return Moments(self.task, self._agent)

    def restore(self, simulation: Simulator) -> None:
        self.moments.restore(simulation.batch_of(0))

    def tick(self) -> Workload:
        """A tick in the native vector env."""
        env = self.task.vector_env(BATCH)
        return self._steps(env, lambda: env.reset(seed=0), per_tick=True)

    def step(self, num_envs: int = BATCH, clock: Clock = CPU_TIME, **keywords: Any) -> Workload:
        """An env's step in the native vector env."""
        env = self.task.with_settings(keywords).vector_env(num_envs)
        return self._steps(env, lambda: env.reset(seed=0), clock=clock)

    def sb3_step(self) -> Workload:
        """An env's step in `make_sb3_vec_env`."""
        env = make_sb3_vec_env(self.task.env_id, BATCH, **self.task.keywords)
        return self._steps(env, lambda: (env.seed(0), env.reset()))

    def benchmark_tick(self, *, deciding: bool = True) -> Workload:
        """A tick as a benchmark makes it, or the same tick with the agent's actions replayed."""
        recording: list[Array] = []
        while True:
            match = Match(self.task, self._agent, BATCH)
            self.moments.restore(match.simulation.batch_of(0))
            if not recording:
                recording = _play_ticks(match.simulation, match.decide)
                continue
            decide = match.decide if deciding else iter(recording).__next__
            play = partial(_play_ticks, match.simulation, decide)
            yield next(timed(play, _ROUND_TICKS * BATCH))

    def _steps(
        self,
        env: Any,
        reset: Callable[[], object],
        clock: Clock = CPU_TIME,
        *,
        per_tick: bool = False,
    ) -> Workload:
        simulation: Simulator = env.simulation

        def rewind() -> None:
            reset()
            self.restore(simulation)

        rewind()
        agent, actions, ticks = make_agent(self._agent, env), [], 0
        for _ in range(math.ceil(_ROUND_TICKS / simulation.sub_simulations[0].action_repeat)):
            actions.append(agent.predict()[0])
            env.step(actions[-1])
            ticks += sum(
                int(m.batch.episodes["step_ticks"].sum()) for m in simulation.sub_simulations
            )
        units = ticks if per_tick else len(actions) * simulation.num_envs
        return timed(lambda: _replay(env, actions), units, rewind, clock)


def _play_ticks(simulation: Simulator, decide: Callable[[], Array]) -> list[Array]:
    """Make a round of ticks, starting anew where an episode ends; return the actions."""
    actions = []
    for _ in range(_ROUND_TICKS):
        actions.append(decide())
        simulation.step(actions[-1], 1)
        ended = (simulation.status != RUNNING).nonzero()[0].tolist()
        simulation.reset({env: np.random.default_rng(env) for env in ended}, {})
    return actions


def _replay(env: Any, actions: list[Any]) -> None:
    for action in actions:
        env.step(action)


def _replay_single(env: gym.Env[Any, Any], actions: list[Any]) -> Workload:
    def play() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return timed(play, len(actions), lambda: env.reset(seed=0))
