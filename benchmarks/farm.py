"""What a step of Farm costs beside one of Pen, resets included."""

import time

import gymnasium as gym
import numpy as np

from benchmarks.rates import rate
from shepherd_baselines import make_agent
from shepherd_training.reports.tables import markdown_table

ENVS, TURNS, STEPS_IN_A_TURN = 256, 20, 50


class Runner:
    """A batch on `medium`, and the processor time that the env itself has taken."""

    def __init__(self, name, agent):
        self.envs = gym.make_vec(f"Shepherd-{name}-v0", ENVS)
        self.dog = make_agent(agent, self.envs)
        self.observations, _ = self.envs.reset(seed=0)
        self.seconds = 0.0
        self.run(2)  # to load the kernels
        began = time.process_time()
        self.observations, _ = self.envs.reset(seed=0)
        self.seconds = time.process_time() - began

    def run(self, steps):
        for _ in range(steps):
            actions = self.dog.predict(self.observations)[0]
            began = time.process_time()
            self.observations = self.envs.step(actions)[0]
            self.seconds += time.process_time() - began


def row(agent):
    runners = [Runner(name, agent) for name in ("Pen", "Farm")]
    for _ in range(TURNS):  # in turns, so that a busy machine slows both alike
        for runner in runners:
            runner.run(STEPS_IN_A_TURN)
    pen, farm = np.array([each.seconds for each in runners]) / (ENVS * TURNS * STEPS_IN_A_TURN)
    return [f"`{agent}`", rate(1e6 * pen), rate(1e6 * farm)]


def report():
    headers = ["Actions of", "Pen, steps a second", "Farm"]
    return markdown_table(headers, [row(agent) for agent in ("random", "scripted")])
