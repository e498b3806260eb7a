"""Measure the `Controller` for docs/robot.md: its success on the env's flocks, and its speed.

`python -m benchmarks.controller` takes a few minutes of one processor.
"""

import itertools
import statistics
import time
import tracemalloc
from pathlib import Path

import gymnasium as gym
import numpy as np

from docs.tables import filled_page
from shepherd_baselines import Controller, make_agent
from shepherd_gym.core.files import write_text
from shepherd_training import benchmark_seeds
from shepherd_training.reports.tables import markdown_table

PAGE = Path(__file__).parents[1] / "docs" / "robot.md"
GATHER = "Shepherd-Gather-v0"
EPISODES, CALLS, RUNS = 400, 2_000, 5


def controller_for(agent, env):
    """One whose time is in the env's steps, and whose lengths are in its flock's units."""
    scenario = env.unwrapped.simulation.scenario
    scales, ticks = scenario.scales, scenario.ticks_in_step
    goal = {"goal": (0, 0), "goal_radius": scales.goal_radius}
    return Controller(agent, reach=scales.reach, top_speed=ticks * scales.dog_step, **goal)


def wins(agent, seeds, through_controller, **keywords):
    env, dogs = gym.make(GATHER, frame="world", **keywords), {}
    own, simulation = make_agent(agent, env), env.unwrapped.simulation
    for seed in seeds:
        env.reset(seed=seed)
        if (flock := simulation.components.flock_name) not in dogs:
            dogs[flock] = controller_for(agent, env)
        dogs[flock].reset()
        run = simulation.action_repeat * simulation.scenario.scales.dog_step
        for step in itertools.count():
            if through_controller:
                state = env.unwrapped.state
                action = dogs[flock].act(step, state.sheep, state.dogs[0]) / run
            else:
                action = own.predict()[0]
            *_, terminated, truncated, info = env.step(action)
            if terminated or truncated:
                yield info["is_success"]
                break


def caller(agent, sheep=100):
    """A function that makes so many calls, each a whole step on, so that a network always runs."""
    dog = Controller(agent, reach=12, top_speed=2, goal=(0, 0), goal_radius=6, keep_off=3)
    rng = np.random.default_rng(0)
    scans = rng.normal((40, 0), 4, (sheep, 2)) + rng.normal(0, 0.3, (64, sheep, 2))
    place, clock = np.array([55.0, 0.0]), iter(range(10**9))

    def call(count):
        for index in range(count):
            dog.act(0.9 * next(clock), scans[index % 64], place)

    return call


def seconds(work):
    start = time.process_time()
    work(CALLS)
    return time.process_time() - start


def cost_in_steps(agent):
    env, action, call = gym.make(GATHER), np.zeros(2, np.float32), caller(agent)

    def step(count):
        for _ in range(count):
            if any(env.step(action)[2:4]):
                env.reset()

    env.reset(seed=0)
    step(CALLS), call(CALLS)
    return statistics.median(seconds(call) / seconds(step) for _ in range(RUNS))


def growth(agent, calls):
    """The bytes by which Python's and NumPy's memory grows over so many calls."""
    call = caller(agent)
    tracemalloc.start()
    call(CALLS)
    before = tracemalloc.get_traced_memory()[0]
    call(calls)
    grown = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    return grown


if __name__ == "__main__":
    seeds, rows = benchmark_seeds(0, EPISODES), []
    for agent in ("learned", "scripted"):
        rates = [f"{100 * np.mean([*wins(agent, seeds, at)]):.1f} %" for at in (False, True)]
        rows.append([f"`{agent}`", *rates, f"{cost_in_steps(agent):.1f}"])
        print(*rows[-1], f"{growth(agent, 10 * CALLS):,} bytes of growth", sep="\t", flush=True)
    headers = ["Agent", "Success in the env", "Through a controller", "A call, in steps of the env"]
    write_text(PAGE, filled_page(PAGE, {"controller": markdown_table(headers, rows)}))
