"""A flock that goes where a test tells it."""

import numpy as np

from shepherd_gym.extend import NumpyFlock
from tests.helpers import started

REACH = 10.0


class Puppets(NumpyFlock):
    reach, spacing, dog_step = REACH, 0.5, 1.5
    places = None

    def move(self, state, rng):
        return np.broadcast_to(Puppets.places, state.sheep.shape) - state.sheep


def puppets(job, num_sheep=2, **keywords):
    keywords = {"level": "easy", "flock": f"{__name__}:Puppets", "num_sheep": num_sheep} | keywords
    return started(f"Shepherd-{job}-v0", **keywords)


def walk(env, *places):
    """Send the sheep straight to each of these in turn. Returns whether the episode is won."""
    for Puppets.places in places:
        *_, info = env.step(np.zeros(2))
    return info["is_success"]


def restart(env, sheep, dogs=((500.0, 500.0),)):
    """The same episode, with the animals in other places."""
    env.reset(
        seed=0, options={"sheep": np.broadcast_to(sheep, env.state.sheep.shape), "dogs": dogs}
    )


def doorway(env, wall=0):
    """A function of (beyond, left), in reaches, that gives a place by a gate or a pen's mouth."""
    left, right = env.state.obstacles[wall : wall + 2, :2]
    across = (left - right) / np.linalg.norm(left - right)
    forward = np.array([across[1], -across[0]])
    return lambda beyond, aside: (left + right) / 2 + REACH * (beyond * forward + aside * across)
