"""Two threads beside two processes, and the share of a step that threads cannot split.

It needs Linux, and two idle cores.
"""

import contextlib
import copy
import multiprocessing
import os
import statistics
import sys
import time
from unittest import mock

import gymnasium as gym
import numpy as np
from numba.core.dispatcher import Dispatcher

from shepherd_baselines import make_agent
from shepherd_gym.engine import mixture, simulation
from shepherd_gym.kernels.frames import begin_step
from shepherd_training.reports.tables import markdown_table

ENVS, TURNS, CORES = 2048, 11, 16
# The agent, the steps until episodes end at all times, and the steps of a turn.
IDS = {
    "Strombom": ("paper", 150, 30),
    "Gather": ("scripted", 150, 12),
    "Farm": ("scripted", 300, 8),
}


class Stopwatch:
    """The time of steps in one thread, cut up as for two, and how much of it frees the GIL."""

    def __init__(self, env):
        self._env, self._free = env, 0.0
        batch = env.simulation.batch_of(0).part(slice(0))
        nothing = batch.episodes, batch.dogs, batch.commands, batch.commands, 0
        self._entering = statistics.median(_seconds(begin_step, *nothing) for _ in range(99))

    def _timed(self, kernel):
        def call(*arguments):
            begun = time.perf_counter()
            result = kernel(*arguments)
            self._free += time.perf_counter() - begun - self._entering
            return result

        return call

    def play(self, dog, steps):
        """Returns the actions, the steps' seconds and their serial share."""
        actions, seconds, free = [], 0.0, 0.0
        with contextlib.ExitStack() as patches:
            for module in (simulation, mixture):
                patches.enter_context(mock.patch.object(module, "share", _one_by_one))
            for module, name, kernel in _kernels():
                patches.enter_context(mock.patch.object(module, name, self._timed(kernel)))
            for _ in range(steps):
                actions.append(dog.predict()[0])
                self._free = 0.0
                seconds += _seconds(self._env.step, actions[-1])
                free += self._free
        return actions, seconds, 1 - free / seconds


def _kernels():
    modules = [each for name, each in sys.modules.items() if name.startswith("shepherd_gym.")]
    members = [(module, *member) for module in modules for member in vars(module).items()]
    return [member for member in members if isinstance(member[-1], Dispatcher)]


def _one_by_one(tasks, threads):
    for task in tasks:
        task(0)


def _seconds(function, *arguments):
    begun = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - begun


def _replay(env, actions):
    """Seconds for all steps but the first, which fills the processor's caches."""
    return sum([_seconds(env.step, each) for each in actions][1:])


def _serve(env, pipe, cpu):
    os.sched_setaffinity(0, {cpu})  # or both may wake on the CPU of their parent
    env = copy.deepcopy(env)  # or it would pay for each page that it shares with its parent
    for each in env.simulation.sub_simulations:
        each.threads = 1
    env.simulation._threads = 1
    pipe.send("ready")
    while actions := pipe.recv():
        pipe.send(_replay(env, actions))


def figures(name):
    agent, settling, steps = IDS[name]
    env = gym.make_vec(f"Shepherd-{name}-v0", ENVS, num_threads=2)
    env.reset(seed=0)
    dog = make_agent(agent, env)
    for _ in range(settling):
        env.step(dog.predict()[0])
    threaded, watch, pipes = copy.deepcopy(env), Stopwatch(env), []
    for cpu in sorted(os.sched_getaffinity(0))[:2]:
        ours, theirs = multiprocessing.Pipe()
        fork = multiprocessing.get_context("fork")
        fork.Process(target=_serve, args=(env, theirs, cpu), daemon=True).start()
        pipes.append(ours)
    for pipe in pipes:
        pipe.recv()

    turns = []
    for _ in range(TURNS):
        first, _, _ = watch.play(dog, 1)
        actions, alone, serial = watch.play(dog, steps)
        threads = 1 / _replay(threaded, first + actions)
        for pipe in pipes:
            pipe.send(first + actions)
        processes = sum(1 / pipe.recv() for pipe in pipes)
        turns.append([alone * threads, alone * processes, threads / processes, serial])
    for pipe in pipes:
        pipe.send(None)
    return np.median(turns, axis=0)


def row(name):
    threads, processes, ratio, serial = figures(name)
    estimate = 1 / (serial + (1 - serial) / CORES)
    gains = (f"{each:.2f}" for each in (threads, processes, ratio))
    return [name, *gains, f"{100 * serial:.1f} %", f"{estimate:.0f}"]


def report(names=IDS):
    headers = ["Id", "Two threads", "Two processes", "Ratio", "Serial share", f"{CORES} cores"]
    return markdown_table(headers, [row(name) for name in names])
