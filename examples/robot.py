"""A `Controller` drives a robot in a small simulator that shares no code with shepherd-gym.

`python examples/robot.py --episodes 100` prints how often each dog wins. All is in metres and
seconds. The sensor gives noisy, shuffled detections, misses some sheep and invents others.
"""

import argparse

import numpy as np

from shepherd_baselines import Controller

REACH, TOP_SPEED, GOAL_RADIUS = 12.0, 2.0, 6.0
HOLD, TIME_LIMIT = 3.0, 600.0


def lengths(vectors):
    return np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-9)


class Paddock:
    """One or two groups of sheep, 30 to 60 m from the goal, which is the origin."""

    def __init__(self, rng):
        self.rng, count = rng, rng.integers(10, 31)
        bearings = rng.uniform(0, 2 * np.pi) + rng.uniform(-0.4, 0.4, rng.integers(1, 3))
        groups = rng.uniform(30, 60) * np.column_stack([np.cos(bearings), np.sin(bearings)])
        self.sheep = groups[np.arange(count) % len(groups)] + rng.normal(0, 2.5, (count, 2))
        self.velocities = np.zeros((count, 2))
        self.dog, self.heading = rng.normal(0, 3, 2), rng.uniform(0, 2 * np.pi)

    def detect(self):
        seen = self.sheep[self.rng.random(len(self.sheep)) > 0.15]
        seen = seen + self.rng.normal(0, 0.3, seen.shape)
        if self.rng.random() < 0.1:
            seen = np.vstack([seen, self.dog + self.rng.uniform(-40, 40, 2)])
        return self.rng.permutation(seen)

    def move_sheep(self, seconds):
        """They graze, keep a metre apart, and close up and flee as the dog comes near."""
        away, apart = self.sheep - self.dog, self.sheep[:, np.newaxis] - self.sheep
        fear, gaps = np.maximum(1 - lengths(away) / REACH, 0), lengths(apart)
        company = gaps < 10
        inward = -(company * apart).sum(1) / company.sum(1)
        alarm = (company * fear).sum(1) / company.sum(1)
        wish = 2.0 * fear * away / lengths(away) + 1.2 * alarm * inward / (1 + lengths(inward))
        wish += (np.maximum(1 - gaps, 0) * apart / gaps).sum(1)
        wish /= np.maximum(lengths(wish) / 1.5, 1)
        self.velocities += (1 - np.exp(-seconds / 0.7)) * (wish - self.velocities)
        self.velocities += self.rng.normal(0, 0.1 * np.sqrt(seconds), self.sheep.shape)
        self.sheep += seconds * self.velocities

    def move_dog(self, velocity, seconds, turn_rate=None):
        """With a `turn_rate`, in degrees a second, it is a differential drive."""
        if turn_rate and velocity.any():
            turn = (np.arctan2(velocity[1], velocity[0]) - self.heading + np.pi) % (2 * np.pi)
            most = np.radians(turn_rate) * seconds
            self.heading += np.clip(turn - np.pi, -most, most)
            ahead = np.array([np.cos(self.heading), np.sin(self.heading)])
            velocity = max(velocity @ ahead, 0) * ahead
        self.dog = self.dog + seconds * velocity


def run(dog, seed, rate=5.0, turn_rate=None):
    """Whether the flock is held in the goal in time, and the nearest that a move took the dog."""
    paddock, held, nearest = Paddock(np.random.default_rng(seed)), 0.0, np.inf
    dog.reset()
    for time in np.arange(0, TIME_LIMIT, 1 / rate):
        velocity = dog.act(time, paddock.detect(), paddock.dog)
        before = lengths(paddock.sheep - paddock.dog)
        paddock.move_dog(velocity, 1 / rate, turn_rate)
        after = lengths(paddock.sheep - paddock.dog)
        nearest = min(nearest, after[after < before].min(initial=np.inf))
        paddock.move_sheep(1 / rate)
        held = held + 1 / rate if lengths(paddock.sheep).max() < GOAL_RADIUS else 0.0
        if held >= HOLD:
            return True, nearest
    return False, nearest


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=10)
    parser.add_argument("--rate", type=float, default=5.0, help="calls a second")
    arguments = parser.parse_args()
    for agent in ("learned", "scripted"):
        for turn_rate, keep_off in ((None, None), (45, None), (None, 3), (45, 3)):
            goal = {"goal": (0, 0), "goal_radius": GOAL_RADIUS}
            dog = Controller(agent, reach=REACH, top_speed=TOP_SPEED, keep_off=keep_off, **goal)
            runs = [run(dog, seed, arguments.rate, turn_rate) for seed in range(arguments.episodes)]
            wins, nearest = zip(*runs, strict=True)
            print(
                f"{agent}, turn rate {turn_rate}, keep_off {keep_off}: {np.mean(wins):.0%} won, "
                f"and it moved to within {min(nearest):.1f} m of a sheep"
            )
