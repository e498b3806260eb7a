"""Drives of a simulated flock, as a tracker would give them."""

import itertools
import math

import numpy as np

from shepherd_gym.analysis.trajectory import Trajectory
from shepherd_gym.core.limits import MAX_HOLD
from shepherd_training.evaluation.match import Match
from shepherd_training.fitting.replays import VELOCITY_SECONDS, interpolated
from shepherd_training.fitting.subject import Subject
from shepherd_training.fitting.windows import seconds_for
from shepherd_training.tasks.seeds import training_seeds

_WINDOWS_IN_A_DRIVE = 10
_MOST_STEPS_TO_ARRIVE = 100


def simulate_drives(subject: Subject, sheep: int, windows: int, seed: int) -> dict[str, Trajectory]:
    """Enough for so many windows. Each begins when the agent `scripted` has come within reach."""
    flock, seconds = subject.make(sheep, 1), seconds_for(_WINDOWS_IN_A_DRIVE)
    ticks = math.ceil(seconds / flock.tick_seconds) + 1
    task = subject.task(level="easy", num_sheep=sheep, hold=MAX_HOLD)
    patience = _MOST_STEPS_TO_ARRIVE * task.components()[0].scenario.ticks_in_step
    match = Match(task.with_settings({"max_ticks": patience + ticks + 1}), "scripted")
    frames = np.arange(math.ceil(seconds / VELOCITY_SECONDS) + 1) * VELOCITY_SECONDS
    drives = {}
    for number, episode in enumerate(
        training_seeds(seed, math.ceil(windows / _WINDOWS_IN_A_DRIVE))
    ):
        match.start([episode])
        states = itertools.dropwhile(
            lambda state: (
                state.tick < patience
                and np.hypot(*(state.sheep - state.dogs).T).min() > flock.scales.reach
            ),
            match.states(),
        )
        made = Trajectory.from_states(itertools.islice(states, ticks), flock.tick_seconds)
        sheep_tracks, dog_tracks = (
            subject.metres * interpolated(made.times - made.times[0], each, frames)
            for each in (made.sheep, made.dogs)
        )
        drives[f"drive{number + 1}"] = Trajectory(frames, sheep_tracks, dog_tracks)
    return drives
