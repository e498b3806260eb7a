"""A tick of `ewes` beside one of `jadhav`, from 14 sheep to 10,000."""

import numpy as np

from shepherd_gym.core.batch import X, Y
from shepherd_training.experiments.speed.measuring import in_turns, typical_turn
from shepherd_training.experiments.speed.workloads import timed
from shepherd_training.reports.tables import markdown_table
from shepherd_training.tasks.task import Task

SIZES = (14, 100, 1000, 10_000)
DOG_BEHIND = {"at the flock's edge": 0.3, "far away": 10.0}
"""In reaches, from the rear sheep."""
SETTLING, TICKS = 16, 8


def tick(flock, sheep, behind):
    """Microseconds for a tick of Gather's easy start, once the sheep have had time to react."""
    keywords = {"flock": flock, "level": "easy", "num_sheep": sheep}
    simulation = Task("Shepherd-Gather-v0", keywords).simulation(max(2000 // sheep, 1))
    batch, model = simulation.batch, simulation.model
    simulation.reset({env: np.random.default_rng(env) for env in range(len(batch))}, {})
    for env, positions in enumerate(batch.sheep[:, : Y + 1, :sheep]):
        rear = positions[:, positions[X].argmin()]
        batch.dogs[env, 0, : Y + 1] = rear - (behind * model.scales.reach, 0)
    batch.commands[..., X] = 0.2
    model.advance(batch, SETTLING)
    settled = batch.copy()
    return timed(
        lambda: model.advance(batch, SETTLING + TICKS),
        len(batch) * TICKS,
        rewind=lambda: batch.restore(settled),
    )


def report():
    rows = []
    for place, behind in DOG_BEHIND.items():
        for sheep in SIZES:
            pair = [tick(flock, sheep, behind) for flock in ("ewes", "jadhav")]
            ours, theirs = typical_turn(in_turns(pair, seconds=1.0, least_turns=5))
            figures = f"{ours:,.2f}", f"{1e3 * ours / sheep:.0f}", f"{ours / theirs:.2f}"
            rows.append([place, f"{sheep:,}", *figures])
    return markdown_table(["The dog is", "Sheep", "µs", "ns a sheep", "Over `jadhav`'s"], rows)
