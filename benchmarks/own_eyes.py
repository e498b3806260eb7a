"""Measure the agents with `senses=observed` on the scenarios, and write docs/own-eyes.md.

`python -m benchmarks.own_eyes` takes about a quarter of an hour of one processor. Name scenarios,
such as `Pen`, to measure only those again.
"""

import re
import sys
from pathlib import Path

from docs.tables import filled_page
from shepherd_baselines import UnsuitableError
from shepherd_gym.core.files import write_text
from shepherd_gym.registry import scenario_ids
from shepherd_training import Task, benchmark_seeds
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.reports.tables import markdown_table

PAGE = Path(__file__).parents[1] / "docs" / "own-eyes.md"
EPISODES, BLIND_EPISODES = 200, 50
BLIND = {"observation": "vision", "sight_range": 0.001}
SENSES = {
    "`global`": {"observation": "global"},
    "`vision`": {"observation": "vision"},
    "`knn`": {"observation": "knn"},
    "Blind": BLIND,
}
FOG = {"observation": "vision", "sight_range": 1, "max_steps": 1500}
AGENTS = ("scripted", "learned")


def success(env_id, keywords, agent):
    seeds = benchmark_seeds(0, BLIND_EPISODES if keywords is BLIND else EPISODES)
    played = evaluate(Task(env_id, keywords), agent, seeds)
    return f"{100 * played.success.mean():g}"


def rows_of(env_id):
    for agent in AGENTS:
        try:
            own = success(env_id, {}, agent)
        except UnsuitableError:
            continue
        seeing = [success(env_id, each, f"{agent},senses=observed") for each in SENSES.values()]
        print(env_id, agent, own, *seeing, sep="\t", flush=True)
        yield [env_id.split("-")[1], f"`{agent}`", own, *seeing]


def fog_table():
    memories = ("senses=observed", "senses=observed,remembers=false")
    rows = [
        [f"`{agent}`", *(success("Shepherd-Gather-v0", FOG, f"{agent},{at}") for at in memories)]
        for agent in AGENTS
    ]
    return markdown_table(["Agent", "With its tracker", "With `remembers=false`"], rows)


if __name__ == "__main__":
    asked = sys.argv[1:] or [env_id.split("-")[1] for env_id in scenario_ids()]
    part = re.search(r"<!-- senses -->\n(.*?)<!-- end -->", PAGE.read_text("utf-8"), re.DOTALL)
    old = [[cell.strip() for cell in line.split("|")[1:-1]] for line in part[1].splitlines()]
    rows = []
    for env_id in scenario_ids():
        name = env_id.split("-")[1]
        rows += rows_of(env_id) if name in asked else (row for row in old if row[:1] == [name])
    parts = {"senses": markdown_table(["Scenario", "Agent", "Own senses", *SENSES], rows)}
    parts |= {"fog": fog_table()} if "Gather" in asked else {}
    write_text(PAGE, filled_page(PAGE, parts))
