"""`shepherd list`"""

import argparse
from typing import Any

from shepherd_baselines.registry import suitable_agents
from shepherd_gym import env_ids
from shepherd_training.cli import options
from shepherd_training.reports import output
from shepherd_training.tasks.task import Task

_SIZES = ("num_sheep", "action_repeat", "max_ticks")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    rows = [_row(env_id) for env_id in env_ids()]
    if arguments.json:
        output.print_json(rows)
        return
    output.print_table(
        ["Environment", "Agents (the default is the first)", "Sheep", "Repeat", "Tick limit"],
        map(_cells, rows),
        text_columns=2,
    )


def _row(env_id: str) -> dict[str, Any]:
    components = Task(env_id).components()[0]
    values = components.model.num_sheep, components.action_repeat, components.max_ticks
    sizes: dict[str, int | None] = dict(zip(_SIZES, values, strict=True))
    if components.scenario.fits_any_flock:  # they depend on the flock
        sizes = dict.fromkeys(_SIZES)
    return {"env": env_id, **sizes, "agents": suitable_agents(components)}


def _cells(row: dict[str, Any]) -> list[str]:
    agents = ", ".join(name for name in row["agents"] if name != "paper")
    sizes = (row[name] for name in _SIZES)
    return [row["env"], agents, *("by flock" if size is None else f"{size:,}" for size in sizes)]
