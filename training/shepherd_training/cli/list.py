"""`shepherd list`"""

import argparse
from typing import Any

from shepherd_baselines.registry import suitable_agents
from shepherd_gym import env_ids
from shepherd_gym.engine.components import Components
from shepherd_training.cli import options, output
from shepherd_training.tasks.task import Task


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    resolved = {env_id: Task(env_id).components()[0] for env_id in env_ids()}
    rows = [
        {
            "env": env_id,
            **_sizes(components),
            "agents": suitable_agents(components),
        }
        for env_id, components in resolved.items()
    ]
    if arguments.json:
        output.print_json(rows)
        return
    output.print_table(
        ["Environment", "Agents (the default is the first)", "Sheep", "Repeat", "Tick limit"],
        ([str(row["env"]), *_cells(row)] for row in rows),
        text_columns=2,
    )


def _sizes(components: Components) -> dict[str, int | None]:
    """None in a scenario, where they depend on the flock."""
    sizes = {
        "num_sheep": components.model.num_sheep,
        "action_repeat": components.action_repeat,
        "max_ticks": components.max_ticks,
    }
    return {
        name: None if components.scenario.fits_any_flock else size for name, size in sizes.items()
    }


def _cells(row: dict[str, Any]) -> list[str]:
    agents = ", ".join(name for name in row["agents"] if name != "paper")
    sizes = (row[name] for name in ("num_sheep", "action_repeat", "max_ticks"))
    return [agents, *("by flock" if size is None else f"{size:,}" for size in sizes)]
