"""Things to time. Each is an endless iterator that does a little work and yields how much."""

import itertools
from collections.abc import Iterator

import gymnasium as gym
import numpy as np

from shepherd_baselines import make_agent
from shepherd_gym.batch import RUNNING
from shepherd_gym.kernels.jit import Array
from shepherd_training.match import Match
from shepherd_training.sb3 import make_sb3_vec_env
from shepherd_training.task import Task

Workload = Iterator[int]

BATCH = 256
_CHUNK = 100  # single steps between yields, which makes the yield's own cost vanish
_RECORDED_TICKS = 12_000


def cartpole() -> Workload:
    """Steps of `gym.make("CartPole-v1")`."""
    actions = np.random.default_rng(0).integers(2, size=10 * _CHUNK).tolist()
    return _replay_single(gym.make("CartPole-v1"), actions)


def cartpole_batch() -> Workload:
    """Env steps of CartPole's native vector env."""
    env = gym.make_vec("CartPole-v1", BATCH, vectorization_mode="vector_entry_point")
    env.reset(seed=0)
    for actions in itertools.cycle(np.random.default_rng(0).integers(2, size=(100, BATCH))):
        env.step(actions)
        yield BATCH


def single_steps(task: Task) -> Workload:
    """Steps of one `gym.make` env."""
    actions = [
        batch[0] for batch in _shepherds_actions(task, num_envs=1, mode="SameStep", episodes=5)
    ]
    return _replay_single(gym.make(task.env_id, **task.keywords), actions)


def batch_steps(task: Task, num_envs: int = BATCH) -> Workload:
    """Env steps of the native vector env."""
    return (num_envs for _ in batch_ticks(task, num_envs))


def batch_ticks(task: Task, num_envs: int = BATCH) -> Workload:
    """Ticks made by the native vector env."""
    recording = _shepherds_actions(task, num_envs, "NextStep")
    env = task.vector_env(num_envs)
    ticks = env.simulation.batch.episodes["step_ticks"]
    while True:
        env.reset(seed=0)
        for actions in recording:
            env.step(actions)
            yield int(ticks.sum())


def sb3_steps(task: Task) -> Workload:
    """Env steps of `make_sb3_vec_env`."""
    recording = _shepherds_actions(task, BATCH, "SameStep")
    env = make_sb3_vec_env(task.env_id, BATCH, **task.keywords)
    while True:
        env.seed(0)
        env.reset()
        for actions in recording:
            env.step(actions)
            yield BATCH


def benchmark_ticks(task: Task, agent: str = "paper") -> Workload:
    """Ticks of a batch in which a scripted shepherd decides every tick."""
    match = Match(task, agent, BATCH)
    seeds = itertools.count()
    while True:
        if idle := np.flatnonzero(match.simulation.status != RUNNING).tolist():
            match.start([next(seeds) for _ in idle], idle)
        match.step()
        yield BATCH


def _replay_single(env: gym.Env[Array, Array], actions: list[Array]) -> Workload:
    while True:
        env.reset(seed=0)
        for first in range(0, len(actions), _CHUNK):
            chunk = actions[first : first + _CHUNK]
            for action in chunk:
                _, _, terminated, truncated, _ = env.step(action)
                if terminated or truncated:
                    env.reset()
            yield len(chunk)


def _shepherds_actions(task: Task, num_envs: int, mode: str, episodes: int = 1) -> list[Array]:
    """What the paper's shepherd does from seed 0, so that a replay keeps the flock under pressure.

    It stops after `episodes` for each env on average, or at `_RECORDED_TICKS`.
    """
    env = task.vector_env(num_envs, autoreset_mode=mode)
    agent = make_agent("paper", env)
    env.reset(seed=0)
    recording: list[Array] = []
    ended = 0
    while (
        ended < episodes * num_envs
        and len(recording) * env.simulation.action_repeat < _RECORDED_TICKS
    ):
        recording.append(agent.predict()[0])
        _, _, terminated, truncated, _ = env.step(recording[-1])
        ended += int((terminated | truncated).sum())
    return recording
