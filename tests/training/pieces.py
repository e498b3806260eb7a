"""Work items and agents that workers can import."""

import os
import time
from pathlib import Path

import numpy as np
import psutil

from shepherd_baselines import make_agent
from shepherd_training.jobs import WorkItem


def draw(seed, log=None, die_unless=None, problem=None):
    """Random numbers. Each call adds a line to `log`, and `die_unless` is a file that one makes."""
    if log:
        with Path(log).open("a") as file:
            print(seed, file=file)
    if die_unless and not Path(die_unless).exists():
        Path(die_unless).touch()
        die()
    if problem:
        raise ArithmeticError(problem)
    return {"numbers": np.random.default_rng(seed).random(3), "file": f"seed {seed}"}


def die():
    psutil.Process().kill()


def draws(count, changes=None, **keywords):
    """Work items for seeds 0, 1, ...; `changes` holds more keywords for some of them."""
    return [
        WorkItem(draw, {"seed": seed, **keywords, **(changes or {}).get(seed, {})}, f"seed={seed}")
        for seed in range(count)
    ]


def assert_drawn(results, count):
    np.testing.assert_equal(results, [draw(seed) for seed in range(count)])


def troubled(env):
    """The paper's shepherd, who on a batch of 7 sheep does what $TROUBLE says."""
    if env.simulation.model.num_sheep == 7 and env.num_envs > 1:
        if os.environ.get("TROUBLE") == "stall":
            time.sleep(600)
        if os.environ.get("TROUBLE") == "raise":
            raise RuntimeError("no seventh sheep")
    return make_agent("strombom", env)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def leave_until(log, times):
    """Its first workers are told to go while they run it, as at a time limit."""
    from distributed import get_worker

    draw(0, log)
    if len(Path(log).read_text().split()) <= times:
        worker = get_worker()
        worker.loop.add_callback(worker.close, nanny=False, executor_wait=False)
        wait_until(lambda: worker.status.name == "closed")
    return draw(0)


def terminate_once(log):
    """Its first worker gets SIGTERM, as each process of a Slurm job does at the time limit."""
    from distributed import get_worker

    if not Path(log).exists():
        Path(log).write_text(get_worker().address)
        time.sleep(0.5)  # for the worker's loop to set its handler
        psutil.Process().terminate()
        time.sleep(60)
    return draw(0)
