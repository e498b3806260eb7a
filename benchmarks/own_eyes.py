"""Measure the agents that herd the scenarios by sight, and write their tables into the manual.

`python -m benchmarks.own_eyes` plays only the figures that docs/own-eyes.json lacks, so take out
those that are outdated. All of them take about half an hour of one processor.
"""

import json
from pathlib import Path

from docs.tables import filled_page
from shepherd_gym.core.files import write_text
from shepherd_gym.registry import scenario_ids
from shepherd_training import Task, benchmark_seeds
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.reports.tables import markdown_table
from shepherd_training.tasks.task import short_name

DOCS = Path(__file__).parents[1] / "docs"
FIGURES = DOCS / "own-eyes.json"
EPISODES, BLIND_EPISODES = 200, 50
VISION = {"observation": "vision"}
BLIND = VISION | {"sight_range": 0.001}
FOG = VISION | {"sight_range": 1, "max_steps": 1500}
TRACKING = ("learned,senses=observed", "scripted,senses=observed")
SCENARIOS = [short_name(env_id) for env_id in scenario_ids()]
GATHERS = {
    "Gather, `hard`": VISION | {"level": "hard"},
    "Gather in fog": FOG,
    **{f"Gather, `{name}`": VISION | {"flock": name} for name in ("fatigue", "pasture", "ewes")},
}


def success(name, agent, keywords):
    figures = json.loads(FIGURES.read_bytes())
    key = " ".join([name, agent, *(f"{word}={value}" for word, value in keywords.items())])
    if key not in figures:
        seeds = benchmark_seeds(0, BLIND_EPISODES if keywords is BLIND else EPISODES)
        played = evaluate(Task(f"Shepherd-{name}-v0", keywords), agent, seeds)
        figures[key] = round(100 * played.success.mean(), 1)
        print(key, figures[key], sep="\t", flush=True)
        write_text(FIGURES, json.dumps(dict(sorted(figures.items())), indent=1) + "\n")
    return f"{figures[key]:g}"


def side_by_side():
    tasks = [(name, name, VISION) for name in SCENARIOS]
    tasks += [(title, "Gather", keywords) for title, keywords in GATHERS.items()]
    rows = []
    for title, name, keywords in tasks:
        world = Task(name, keywords).world
        knowing = [success(name, agent, world) for agent in ("learned", "scripted")]
        rows.append(
            [title, *knowing, *(success(name, a, keywords) for a in ("learned", *TRACKING))]
        )
    headers = ["Task", "Full state, `learned`", "Full state, `scripted`", "By sight, `learned`"]
    return markdown_table([*headers, "Tracker, `learned`", "Tracker, `scripted`"], rows)


def other_senses():
    senses = {"observation": "global"}, {"observation": "knn"}, BLIND
    rows = [
        [name, f"`{agent}`"]
        + [
            success(name, agent, each) if agent in TRACKING or at else ""
            for at, each in enumerate(senses)
        ]
        for name in SCENARIOS
        for agent in ("learned", *TRACKING)
    ]
    return markdown_table(["Scenario", "Agent", "`global`", "`knn`", "Blind"], rows)


def forgetting():
    agents = [f"{agent},remembers=false" for agent in TRACKING]
    rows = [[f"`{agent}`", success("Gather", agent, FOG)] for agent in agents]
    return markdown_table(["Agent", "Gather in fog"], rows)


if __name__ == "__main__":
    for page, parts in {
        DOCS / "leaderboard.md": {"by sight": side_by_side()},
        DOCS / "own-eyes.md": {"senses": other_senses(), "fog": forgetting()},
    }.items():
        write_text(page, filled_page(page, parts))
