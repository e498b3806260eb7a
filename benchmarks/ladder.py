"""`python -m benchmarks.ladder [Pen ...]`: how often blind agents win each scenario and level."""

import functools
import sys

import numpy as np

from shepherd_baselines.binding import bind
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.registry import scenario_ids
from shepherd_training import Task, benchmark_seeds
from shepherd_training.tasks.seeds import training_seeds
from shepherd_training.tasks.task import short_name

LEVELS = ("easy", "medium", "hard")
EPISODES, TRIES = 100, 64


def play(task, seeds, make_actor):
    """The metrics and actions of a policy that decides once a step."""
    simulation = task.simulation(len(seeds))
    act, actions = make_actor(simulation), []
    simulation.reset(dict(enumerate(map(np.random.default_rng, seeds))), {})
    while (simulation.status == RUNNING).any():
        actions.append(act())
        simulation.step(np.array(actions[-1], float), None)
    return simulation.metrics(slice(None)), np.array(actions)


def named(agent):
    return lambda simulation: bind(agent, simulation).act


def replaying(path, simulation):
    actions = iter(path)
    return lambda: np.broadcast_to(next(actions, 0.0), simulation.action_shape)


def blind_replay(task):
    """The actions of the first training episode that `scripted` wins, and then standing still."""
    seeds = training_seeds(0, TRIES)
    for first in range(0, TRIES, 4):
        metrics, actions = play(task, seeds[first : first + 4], named("scripted"))
        for env in np.flatnonzero(metrics["is_success"]):
            return functools.partial(replaying, actions[: metrics["completion_step"][env], env])
    return named("idle")  # there is no winning path to replay


def floors(env_id, level):
    """The success of `idle`, `random` and the replay, with as many episodes for each flock."""
    flocks, wins = Task(env_id).flocks, []
    seeds = np.reshape(benchmark_seeds(0, EPISODES), (len(flocks), -1)).tolist()
    for flock, own in zip(flocks, seeds, strict=True):
        task = Task(env_id, {"flock": flock, "level": level, "frame": "world", "reward": "sparse"})
        actors = named("idle"), named("random"), blind_replay(task)
        wins.append([play(task, own, actor)[0]["is_success"].mean() for actor in actors])
    return np.mean(wins, axis=0)


if __name__ == "__main__":
    print("Scenario", "Level", "idle", "random", "replay", sep="\t")
    for name in sys.argv[1:] or map(short_name, scenario_ids()):
        for level in LEVELS:
            rates = floors(f"Shepherd-{name}-v0", level)
            print(name, level, *(f"{rate:.0%}" for rate in rates), sep="\t", flush=True)
