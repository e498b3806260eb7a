"""Measure the ladder of the scenarios, and write it into docs/scenarios.md.

`python -m benchmarks.ladder` takes about eight minutes of one processor. Name scenarios, such as
`Pen`, to measure only those again.
"""

import functools
import re
import sys
from pathlib import Path

import numpy as np

from docs.tables import filled_page
from shepherd_baselines.binding import bind
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.core.files import write_text
from shepherd_gym.registry import scenario_ids
from shepherd_training import Task, benchmark_seeds
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.reports.tables import markdown_table
from shepherd_training.tasks.seeds import training_seeds

PAGE = Path(__file__).parents[1] / "docs" / "scenarios.md"
LEVELS = ("easy", "medium", "hard")
FLOCKS = ("strombom", "jadhav", "social-force", "vicsek")
EPISODES, FLOOR_EPISODES, TRIES = 200, 100, 64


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
    seeds = np.reshape(benchmark_seeds(0, FLOOR_EPISODES), (len(flocks), -1)).tolist()
    for flock, own in zip(flocks, seeds, strict=True):
        task = Task(env_id, {"flock": flock, "level": level, "frame": "world", "reward": "sparse"})
        actors = named("idle"), named("random"), blind_replay(task)
        wins.append([play(task, own, actor)[0]["is_success"].mean() for actor in actors])
    return np.mean(wins, axis=0)


def row(env_id, level):
    played = evaluate(Task(env_id, {"level": level}), "scripted", benchmark_seeds(0, EPISODES))
    by_flock = played.by_flock()
    rates = [
        played.success.mean(),
        *(by_flock[f].success.mean() if f in by_flock else None for f in FLOCKS),
    ]
    shown = [
        "" if rate is None else f"{100 * rate:.0f} %" for rate in (*floors(env_id, level), *rates)
    ]
    cells = [
        env_id.split("-")[1],
        f"`{level}`",
        *shown,
        f"{played.ticks[played.success].mean():,.0f}",
    ]
    print(*cells, sep="\t", flush=True)
    return cells


if __name__ == "__main__":
    headers = ["Scenario", "Level", "`idle`", "`random`", "Replay", "`scripted`"]
    headers += [*(f"on `{flock}`" for flock in FLOCKS), "Its steps"]
    text = PAGE.read_text(encoding="utf-8")
    part = re.search(r"<!-- ladder -->\n(.*?)<!-- end -->", text, re.DOTALL)
    old = [[cell.strip() for cell in line.split("|")[1:-1]] for line in part[1].splitlines()]
    rows = []
    for env_id in scenario_ids():
        name = env_id.split("-")[1]
        if name in sys.argv[1:] or not sys.argv[1:]:
            rows += [row(env_id, level) for level in LEVELS]
        else:
            rows += [cells for cells in old if cells[:1] == [name]]
    write_text(PAGE, filled_page(PAGE, {"ladder": markdown_table(headers, rows)}))
