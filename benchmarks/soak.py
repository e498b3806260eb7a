"""Play every env for an hour, and fail if the process's resident memory grows."""

import argparse
import collections
import dataclasses
import gc
import itertools
import statistics
import sys
import time

import gymnasium as gym
import psutil

from shepherd_baselines import make_agent
from shepherd_gym import env_ids, parallel_env
from shepherd_gym.engine.config import is_scenario, load_model
from shepherd_gym.models.base import Flock
from shepherd_gym.observations.registry import OBSERVATIONS
from shepherd_gym.registry import model_of

TICKS_A_TURN = 500
WARM_UP = 0.25
"""The share of the rounds in which caches fill and kernels load."""
LEAST_ROUNDS = 8
ALLOWED_MB = 2.0


def _vector_env(env_id, **keywords):
    return gym.make_vec(env_id, num_envs=4, num_threads=2, **keywords)


FACES = {
    gym.make: lambda ended, cut: ended or cut,
    _vector_env: lambda ended, cut: False,
    parallel_env: lambda ended, cut: ended["dog_0"] or cut["dog_0"],
}
"""Each face's maker, and whether a step's two flags call for a reset."""


class Player:
    """An env of any face, with agents that take turns at it."""

    def __init__(self, face, env_id, agents, counts, **keywords):
        self.env = face(env_id, **keywords)
        self.env.reset(seed=counts["envs made"])
        self._agents = itertools.cycle([make_agent(name, self.env) for name in agents])
        self._needs_reset, self._counts = FACES[face], counts
        counts["envs made"] += 1

    def play(self, ticks):
        agent, simulation = next(self._agents), self.env.unwrapped.simulation
        begun_before = int(simulation.serials.sum())
        for _ in range(max(1, ticks // simulation.action_repeat)):
            _, _, ended, cut, _ = self.env.step(agent.predict()[0])
            self._counts["steps"] += simulation.num_envs
            if self._needs_reset(ended, cut):
                self.env.reset()
        self._counts["episodes"] += int(simulation.serials.sum()) - begun_before

    def render(self):
        self.env.render()
        self._counts["frames"] += self.env.unwrapped.simulation.num_envs


def _choices(env_id):
    """An id's observations, and the keywords that make its passing envs unlike the lasting."""
    if issubclass(load_model(model_of(env_id)), Flock):
        far_tree = [{"disc": [-1000, -1000, 1]}]
        return list(OBSERVATIONS), {"num_dogs": 2, "frame": "goal", "obstacles": far_tree}
    return ["summary"], {}


def _agents(env_id, observation):
    if is_scenario(model_of(env_id)):
        return ["scripted", "random"]
    return ["paper", "random", *["learned"] * (observation == "summary")]


def rounds(counts):
    """Each round plays every id in every face and observation, and adds to `counts`.

    One env of each kind lasts throughout. Another is made, played and closed in each round.
    """
    lasting = {}
    for number in itertools.count():
        for env_id in env_ids():
            observations, unlike = _choices(env_id)
            for index, kind in enumerate(itertools.product(FACES, observations)):
                face, observation = kind
                keywords = {"observation": observation, "render_mode": "rgb_array"}
                if number == 0:
                    agents = _agents(env_id, observation)
                    lasting[env_id, kind] = Player(face, env_id, agents, counts, **keywords)
                passing = Player(face, env_id, ["random"], counts, **keywords, **unlike)
                lasting[env_id, kind].play(TICKS_A_TURN)
                passing.play(1)
                if index == 0:
                    lasting[env_id, kind].render()
                if index == number % (len(FACES) * len(observations)):
                    passing.render()
                passing.env.close()
        yield


@dataclasses.dataclass(frozen=True)
class Memory:
    """Resident megabytes after each round."""

    samples: list[float]

    @property
    def judged(self):
        return self.samples[round(WARM_UP * len(self.samples)) :]

    @property
    def thirds(self):
        """The medians of the first and the last third after warm-up."""
        third = len(self.judged) // 3
        return statistics.median(self.judged[:third]), statistics.median(self.judged[-third:])

    @property
    def flat(self):
        first, last = self.thirds
        return last - first <= ALLOWED_MB

    def __str__(self):
        first, last = self.thirds
        return (
            f"Resident memory after warm-up: {min(self.judged):.1f} to {max(self.judged):.1f} MB. "
            f"Its median went from {first:.1f} MB in the first third to {last:.1f} MB in the last: "
            f"{'flat' if self.flat else 'it grows'} ({ALLOWED_MB:g} MB more is allowed)."
        )


def soak(work, seconds, cpu_share=1.0):
    """Take rounds from `work` for this long, resting so as to use at most a share of one core."""
    samples, begun, cpu_before = [], time.monotonic(), time.process_time()
    for _ in work:
        gc.collect()  # garbage that waits for the collector is no leak
        samples.append(psutil.Process().memory_info().rss / 1e6)
        passed, used = time.monotonic() - begun, time.process_time() - cpu_before
        print(f"Round {len(samples)} at {passed:.0f} s: {samples[-1]:.1f} MB", file=sys.stderr)
        if passed >= seconds and len(samples) >= LEAST_ROUNDS:
            break
        time.sleep(max(0.0, min(used / cpu_share, seconds) - passed))
    return Memory(samples)


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=60, help="default: 60")
    parser.add_argument("--cpu-share", type=float, default=1, help="of one core (default: 1)")
    options = parser.parse_args()
    if not (options.minutes >= 0 and options.cpu_share > 0):
        parser.error("--minutes must be 0 or more, and --cpu-share above 0.")

    counts, begun = collections.Counter(), time.monotonic()
    memory = soak(rounds(counts), 60 * options.minutes, options.cpu_share)
    print(
        f"{len(memory.samples):,} rounds in {(time.monotonic() - begun) / 60:.1f} minutes and "
        f"{time.process_time() / 60:.1f} CPU-minutes:",
        ", ".join(f"{count:,} {what}" for what, count in counts.items()) + ".",
    )
    print(memory)
    sys.exit(0 if memory.flat else 1)


if __name__ == "__main__":
    main()
