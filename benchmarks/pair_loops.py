"""The loops over pairs of sheep, beside the most that this CPU could do.

Rates are in thousand million pairs a second. Probe kernels measure the clock, the arithmetic units
and the divider, and a loop's vector instructions give the time that it needs of each. The longer
sets its limit, which leaves out the bisection for the nearest neighbours. The measured rate is that
of whole ticks, so the loop itself is nearer to its limit.
"""

import math
from typing import NamedTuple

import numpy as np

from shepherd_gym.compiler.jit import kernel
from shepherd_gym.compiler.lanes import LANES, load, store
from shepherd_gym.core.batch import lane_rows
from shepherd_training.experiments.speed.measuring import in_turns
from shepherd_training.experiments.speed.workloads import timed
from shepherd_training.reports.tables import markdown_table
from shepherd_training.tasks.task import Task

SHEEP, ENVS, TICKS = 128, 16, 4
ROUNDS = 200_000
ROW = 64 * LANES


class Loop(NamedTuple):
    """A setting that sends every pair one way, and that way's vector instructions."""

    name: str
    model: str
    params: dict
    simple: int
    roots: int = 0
    divisions: int = 0


ALARMED = {"detection_range": 1e4}
LOOPS = [
    # It meets each pair once, so a pair and its mirror image share 8 instructions.
    Loop("Strömbom's crowding, no pair close", "Strombom", {"repulsion_range": 1e-4}, 4),
    Loop("Crowding, no pair close", "Pasture", ALARMED | {"repulsion_range": 1e-4}, 7),
    Loop("Crowding, every pair close", "Pasture", ALARMED | {"repulsion_range": 1e3}, 7 + 11, 1, 1),
    Loop("Ten nearest", "StrombomSplit", ALARMED | {"repulsion_range": 1e-4}, 4 + 17),
    Loop("Social force", "SocialForce", {}, 22, 2, 1),
    Loop("Jadhav's partners", "Jadhav", ALARMED | {"repulsion_range": 1e-4}, 7 + 30, 1, 1),
    Loop("Vicsek, no pair close", "Vicsek", {"alignment_range": 1e-4, "sheep_size": 1e-5}, 6),
    Loop("Vicsek, every pair close", "Vicsek", {"alignment_range": 1e3}, 6 + 41, 1, 1),
]


@kernel
def chain(row):
    """Four steps a round, each of which takes one cycle and waits for the last."""
    bits = np.int64(row[0])
    for _ in range(ROUNDS):
        bits ^= bits >> 7
        bits ^= bits << 9
    return bits


@kernel
def simple(row):
    """Eight sums and eight products a round, none of which waits long for another."""
    x = load(row, 0)
    a, b, c, d = load(row, 1), load(row, 2), load(row, 3), load(row, 4)
    e, f, g, h = load(row, 5), load(row, 6), load(row, 7), load(row, 8)
    for _ in range(ROUNDS):
        a, b, c, d = a * x + x, b * x + x, c * x + x, d * x + x
        e, f, g, h = e * x + x, f * x + x, g * x + x, h * x + x
    store(row, LANES * 2, a + b + c + d + e + f + g + h)


@kernel
def roots(row):
    for index in range(ROUNDS):
        first = index * LANES & ROW - 1
        store(row, first, math.sqrt(load(row, first)))


@kernel
def divisions(row):
    for index in range(ROUNDS):
        first = index * LANES & ROW - 1
        store(row, first, 0.7 / load(row, first))


def probe(function, instructions):
    """Microseconds for one of a function's instructions, of which a round has so many."""
    row = lane_rows(ROW)
    row[:] = 0.5
    function(row)
    return timed(lambda: function(row), ROUNDS * instructions)


def pair(loop):
    """Microseconds of a whole tick, for each pair of sheep."""
    task = Task(f"Shepherd-{loop.model}-v0", {"num_sheep": SHEEP, "params": loop.params})
    simulation = task.simulation(ENVS)
    generators = {env: np.random.default_rng(env) for env in range(ENVS)}
    rounds = timed(
        lambda: simulation.model.advance(simulation.batch, TICKS),
        ENVS * TICKS * SHEEP**2,
        rewind=lambda: simulation.reset(generators, {}),
    )
    next(rounds)  # compiles
    return rounds


def best(workloads):
    """Each one's least cost, for a limit is about a CPU that nothing else disturbs."""
    return np.min(in_turns(workloads, seconds=2.0), axis=0)


def compare(loop):
    probes = [probe(simple, 16), probe(roots, 1), probe(divisions, 1)]
    one_pair, one_simple, root, division = best([pair(loop), *probes])
    arithmetic, divider = loop.simple * one_simple, loop.roots * root + loop.divisions * division
    limit, rate = LANES / max(arithmetic, divider), 1 / one_pair
    return [
        loop.name,
        f"{loop.simple}, {loop.roots}, {loop.divisions}",
        "arithmetic" if arithmetic > divider else "divider",
        f"{limit / 1e3:.1f}",
        f"{rate / 1e3:.1f}",
        f"{100 * rate / limit:.0f} %",
    ]


def report():
    probes = [probe(chain, 4), probe(simple, 16), probe(roots, 1), probe(divisions, 1)]
    cycle, one_simple, root, division = best(probes)
    headers = ["Loop", "Simple, roots, divisions", "Bound by", "Limit", "Measured", "Share"]
    return (
        f"The clock runs at {1e-3 / cycle:.1f} GHz. A cycle adds or multiplies "
        f"{LANES * cycle / one_simple:.0f} numbers. Sixteen square roots take {root / cycle:.1f} "
        f"cycles, and sixteen divisions {division / cycle:.1f}.\n\n"
    ) + markdown_table(headers, map(compare, LOOPS))
