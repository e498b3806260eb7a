"""The cases of `shepherd speed` that the manual shows, with times turned into rates."""

import functools

from shepherd_gym.registry import paper_ids
from shepherd_training.experiments.speed.cases import all_cases
from shepherd_training.reports.tables import markdown_table
from shepherd_training.tasks.task import short_name

STEPS = {
    "Strombom step, repeat 1, batched": "Strombom, one tick a step",
    "Strombom step, repeat 1, one env": "The same as a single env",
    "Strombom step, vision": "Strombom with `vision`, five ticks a step",
    "Gather step, 1024 envs": "Gather, in a batch of 1024",
    "PPO step, Strombom": "Training with PPO on Strombom",
    "PPO step, Gather": "Training with PPO on Gather",
    "A dog's step in team_vector_env, Diffusive": "Dogs' steps on Diffusive, in `team_vector_env`",
}
REFERENCES = {
    "the default step": "Strombom with its defaults",
    "Strombom step": "Strombom, in the same way",
    "parallel_env": "PettingZoo's `parallel_env`",
}
FOOTPRINT = {
    "Memory, 4096 envs": "Memory for 4096 envs of Strombom",
    "Memory, 100,000 sheep": "Memory for one flock of 100,000 sheep",
    "Start, cache warm": "From a new process to the first step of Strombom",
    "Start, cache cold": "The same on the first run, which compiles",
    "Start of Pen, cache cold": "The first run of Pen",
}


@functools.cache
def cases():
    return {case.name: case for case in all_cases()}


def measure(name):
    return cases()[name].measure(seconds=1.0)


def rate(microseconds):
    """So many a second, to the two digits that the timing supports."""
    return f"{float(f'{1e6 / microseconds:.2g}'):,.0f}"


def steps():
    rows = [
        [
            title,
            rate(row["cost"]),
            REFERENCES.get(row["yardstick"], row["yardstick"]),
            rate(row["yardstick_cost"]),
        ]
        for title, row in zip(STEPS.values(), map(measure, STEPS), strict=True)
    ]
    return markdown_table(["Case", "Steps a second", "Reference", "Its steps a second"], rows)


def ticks():
    rows = [
        [name, *(rate(measure(f"{name} tick{how}")["cost"]) for how in ("", " with its shepherd"))]
        for name in map(short_name, paper_ids())
    ]
    return markdown_table(["Id", "Ticks a second", "With its scripted baseline"], rows)


def footprint():
    rows = [
        [title, f"{row['cost']:.2g} {row['unit']}"]
        for title, row in zip(FOOTPRINT.values(), map(measure, FOOTPRINT), strict=True)
    ]
    return markdown_table(["Case", "Takes"], rows)
