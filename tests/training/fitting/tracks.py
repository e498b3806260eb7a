"""Tracks of flocks whose constants are known, and a flock with variables in NumPy."""

import numpy as np

from shepherd_gym.analysis import Trajectory
from shepherd_gym.extend import NumpyFlock
from shepherd_training import replay

DRIFTERS = f"{__name__}:Drifters"


class Drifters(NumpyFlock):
    """They take up the dog's velocity with a lag."""

    reach, spacing, dog_step, tick_seconds = 10.0, 0.5, 2.0, 0.5
    default_params = {"kept": 0.5, "unused": 1.0}
    sheep_rows = dog_columns = ("velocity_x", "velocity_y")
    herd_fields = ("ticks",)

    def move(self, state, rng):
        kept, own, dog = state.params["kept"], state.sheep_variables, state.dog_variables
        new = {name: kept * own[name] + (1 - kept) * dog[name][0] for name in self.sheep_rows}
        steps = self.tick_seconds * np.column_stack(list(new.values()))
        return steps, new | {"ticks": state.herd_variables["ticks"] + 1}


def walk(seconds=10.0, rate=10, sheep=6, seed=0):
    """Sheep that walk along x at 1 m/s, and a dog that weaves behind them at a changing pace."""
    rng, times = np.random.default_rng(seed), np.arange(round(seconds * rate) + 1) / rate
    flock = rng.normal(0, 0.8, (sheep, 2)) + times[:, None, None] * (1, 0)
    surge, weave = np.sin(times / [[1.5], [2.0]] + rng.uniform(0, 6, (2, 1)))
    return Trajectory(times, flock, np.column_stack([times - 5 + 1.5 * surge, 2 * weave])[:, None])


def driven(flock, seconds, sheep=10, seed=0):
    """The flock's answer to the dog of `walk`."""
    path = walk(seconds + 1, 5, sheep, seed)
    [positions] = replay(flock, path, 1, seconds, 1, seed)
    return Trajectory(path.times[5:] - 1, positions, path.dogs[5:])


def save(tracks, path):
    names, animals = (
        (*tracks.sheep_names, *tracks.dog_names),
        np.hstack([tracks.sheep, tracks.dogs]),
    )
    rows = (
        f"{time:.3f},{name},{x:.4f},{y:.4f}\n"
        for time, frame in zip(tracks.times, animals, strict=True)
        for name, (x, y) in zip(names, frame, strict=True)
        if not np.isnan(x)
    )
    path.write_text("time_s,agent,x,y\n" + "".join(rows))
    return path
