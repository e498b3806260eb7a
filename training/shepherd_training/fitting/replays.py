"""Replays: a flock starts as real sheep stood, and the dogs go the way that the real ones went."""

import dataclasses
import math
import os
from collections.abc import Sequence

import numpy as np

from shepherd_gym.analysis.trajectory import Trajectory
from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.conditions.keywords import Conditions
from shepherd_gym.core.batch import (
    FIRST_MODEL_COLUMN,
    IDENTITY,
    OBSTACLE_ROWS,
    X,
    Y,
)
from shepherd_gym.core.checks import check_float, check_int
from shepherd_gym.core.limits import MAX_BATCH_NUMBERS, MAX_ENVS, MAX_TICKS
from shepherd_gym.core.scales import Start
from shepherd_gym.engine.resets import InitialState, ResetSampler, draw_key
from shepherd_gym.engine.storage import BatchShape, check_size
from shepherd_gym.kernels.motion import face
from shepherd_gym.models.base import velocity_places
from shepherd_gym.scenarios.trial.gather import Gather
from shepherd_training.fitting.subject import Subject
from shepherd_training.tasks.seeds import MAX_SEED

VELOCITY_SECONDS = 0.2
"""A sheep starts with its mean velocity over so long, or since the frame before."""
SAME_TIME = 1e-5
"""Times that differ by less are one, as the sums of a frame's interval are not exact."""
MAX_REPLAY_TICKS = 1_000_000


@dataclasses.dataclass(frozen=True, eq=False)
class Opening:
    """What a replay may know: the sheep at its start, and the dogs' paths. Times count from it."""

    sheep: Array
    velocities: Array
    dog_times: Array
    dogs: Array
    """(dog times, dogs, 2), without a gap."""

    @classmethod
    def of(
        cls, tracks: Trajectory, begin: float, seconds: float, sheep: Array, dogs: Array
    ) -> "Opening":
        """For the animals that the masks choose, which must be there in the last frame before."""
        times = tracks.times - begin
        last = frames_between(times, 0, 0).start
        first = max(
            min(frames_between(times, times[last] - VELOCITY_SECONDS, 0).start, last - 1), 0
        )
        past = tracks.sheep[first : last + 1, sheep]
        earliest = np.isnan(past[..., 0]).argmin(axis=0)
        way, took = (
            past[-1] - past[earliest, range(len(earliest))],
            times[last] - times[first + earliest],
        )
        velocities = way / np.where(took > 0, took, 1.0)[:, np.newaxis]

        frames = frames_between(times, -1.0, seconds)
        seen = ~np.isnan(tracks.dogs[frames, dogs]).any(axis=(1, 2))
        now = past[-1] - times[last] * velocities
        return cls(now, velocities, times[frames][seen], tracks.dogs[frames, dogs][seen])


def frames_between(times: Array, begin: float, end: float) -> slice:
    """The frames that span a period: from the last at or before it to the first at or after."""
    first = int(np.searchsorted(times, begin + SAME_TIME)) - 1
    return slice(max(first, 0), int(np.searchsorted(times, end - SAME_TIME)) + 1)


def interpolated(times: Array, positions: Array, wanted: Array) -> Array:
    """(frames, animals, 2) positions at other times. Beyond the ends they stand still."""
    place = np.interp(wanted, times, np.arange(len(times)))
    before = np.floor(place).astype(int)
    after, share = np.minimum(before + 1, len(times) - 1), (place - before)[:, None, None]
    between: Array = positions[before] + share * (positions[after] - positions[before])
    return between


class Replays:
    """Runs from openings with the same numbers of animals, as one batch.

    It is set up once for many constants, and all meet the same noise. `seeds` has one for each
    opening. The sheep are noted at `times`.
    """

    def __init__(
        self,
        subject: Subject,
        openings: Sequence[Opening],
        times: Array,
        runs: int,
        seeds: Sequence[Sequence[int]],
    ) -> None:
        self._counts = sheep, dogs = len(openings[0].sheep), openings[0].dogs.shape[1]
        flock, self._runs, self._seeds = subject.make(sheep, dogs), runs, seeds
        self._metres, tick = subject.metres, flock.tick_seconds
        self._ticks = np.round(np.maximum(times, 0) / tick, 4)
        if (last := math.ceil(self._ticks[-1])) > MAX_REPLAY_TICKS:
            raise ValueError(f"A replay may have {MAX_REPLAY_TICKS:,} ticks, not {last:,}.")

        # The flock's centre is the origin, since sheep are float32 and a map's numbers are large.
        self._origins = np.array([each.sheep.mean(axis=0) for each in openings])[:, np.newaxis]
        clock = tick * np.arange(-1, last + 1)
        paths = np.stack([interpolated(each.dog_times, each.dogs, clock) for each in openings], 1)
        paths = self._paths = (paths - self._origins) / self._metres
        velocities = np.repeat([each.velocities for each in openings], runs, axis=0)
        self._velocities = velocities / self._metres

        # No task is played: the scenario only gives the flock open ground.
        scenario = self._scenario = Gather(flock, "easy")
        scenario.check()
        sampler = ResetSampler(scenario, Conditions.of({}), 0, None)
        shape = BatchShape(flock, scenario, sampler, MAX_TICKS, 0)
        self._placed = shape.allocate(check_size([shape], len(openings) * runs))
        for place, opening in enumerate(openings):
            standing = (opening.sheep - self._origins[place]) / self._metres
            start, rng = Start(standing, paths[1, place]), np.random.default_rng(seeds[place])
            for env in range(place * runs, (place + 1) * runs):
                initial = InitialState(draw_key(rng), scenario, np.zeros((0, OBSTACLE_ROWS)), start)
                sampler.begin(self._placed, env, rng, initial)

    def run(self, subject: Subject) -> Array:
        """(openings, runs, times, sheep, 2) positions, with the constants of `subject`."""
        flock, sheep = subject.make(*self._counts), self._counts[0]
        batch = self._placed.with_own("episodes", "sheep", "dogs", "herd")
        batch.constants = flock.tick_constants.repeat(len(batch))
        batch.scenarios[:] = self._scenario.with_flock(flock)
        for place, seed in enumerate(self._seeds):
            rng = np.random.default_rng([*seed, 1])
            for env in range(place * self._runs, (place + 1) * self._runs):
                flock.begin(batch, env, rng)
        flock.set_velocities(batch.sheep[..., :sheep], self._velocities)

        columns = velocity_places(flock.dog_columns, FIRST_MODEL_COLUMN)
        places = np.array(columns, np.int64).reshape(-1, 2)
        clock = float(flock.scales.dog_step), float(flock.tick_seconds)
        positions = np.zeros((len(self._seeds), self._runs, len(self._ticks), sheep, 2))
        last = len(self._paths) - 2
        for tick in range(last + 1):
            if tick:
                _lead_dogs(batch.dogs, batch.commands, self._paths[tick - 1 :], places, *clock)
                flock.advance(batch, tick)
            _note_sheep(batch.sheep, self._ticks, tick, self._origins, self._metres, positions)
        if not (np.isfinite(positions).all() and (batch.episodes["tick"] == last).all()):
            raise ValueError(f"The flock {subject.name} lost its sheep or ended its episode early.")
        return positions


@kernel
def _lead_dogs(
    dogs: Array, commands: Array, paths: Array, velocities: Array, dog_step: float, seconds: float
) -> None:
    """Put the dogs on their paths, as a tick may have held them back, and command the next step.

    `paths` begins a tick ago. `velocities` has the axis and the column of each that a dog keeps.
    """
    runs = len(dogs) // paths.shape[1]
    for env in range(len(dogs)):
        before, now, after = paths[0, env // runs], paths[1, env // runs], paths[2, env // runs]
        for index, dog in enumerate(dogs[env]):
            for axis in (X, Y):
                dog[axis] = now[index, axis]
                commands[env, index, axis] = (after[index, axis] - dog[axis]) / dog_step
            face(dog, dog[X] - before[index, X], dog[Y] - before[index, Y])
            for place in velocities:
                dog[place[1]] = (dog[place[0]] - before[index, place[0]]) / seconds


@kernel
def _note_sheep(
    sheep: Array, ticks: Array, tick: int, origins: Array, metres: float, positions: Array
) -> None:
    """Add this tick's share to the positions at those `ticks` that are less than one away."""
    runs, count = positions.shape[1], positions.shape[3]
    for time in range(len(ticks)):
        share = 1.0 - abs(ticks[time] - tick)
        for env in range(len(sheep) if share > 0.0 else 0):
            noted, origin = positions[env // runs, env % runs, time], origins[env // runs, 0]
            for slot in range(count):
                # A user's tick may have spoilt the identities, and kernels check no index.
                own = noted[min(max(int(sheep[env, IDENTITY, slot]), 0), count - 1)]
                for axis in (X, Y):
                    own[axis] += share * (origin[axis] + metres * sheep[env, axis, slot])


def replay(
    flock: str | os.PathLike[str],
    tracks: Trajectory,
    begin: float,
    seconds: float,
    runs: int = 16,
    seed: int = 0,
    *,
    tick_seconds: float | None = None,
    metres_per_unit: float | None = None,
) -> Array:
    """Start a flock, by name or file, as the real sheep were at `begin`, with the real dogs' paths.

    Returns (runs, frames, sheep, 2) positions in the tracks' coordinates, at their frames from
    `begin` to `begin + seconds`, both included. It reads nothing of the sheep after `begin`, and
    one that is absent then is NaN throughout. The last two arguments are for a flock that does not
    state them.
    """
    subject = Subject.named(flock, tick_seconds, metres_per_unit)
    if not isinstance(tracks, Trajectory):
        raise ValueError(f"tracks must be a Trajectory, as from read_tracks, not {tracks!r:.60}.")
    runs, seed = check_int("runs", runs, 1, MAX_ENVS), check_int("seed", seed, 0, MAX_SEED)
    first, last = tracks.times[[0, -1]].tolist()
    begin, seconds = (
        check_float("begin", begin, -1e15, 1e15),
        check_float("seconds", seconds, 0, 1e15),
    )
    if begin < first - SAME_TIME or begin + seconds > last + SAME_TIME:
        raise ValueError(
            f"The tracks run from {first:.15g} to {last:.15g} s, so they do not hold the replay "
            f"from {begin:.15g} to {begin + seconds:.15g} s."
        )
    times = tracks.times - begin
    span = frames_between(times, 0, seconds)
    sheep, absent = ~np.isnan(tracks.sheep[span.start, :, 0]), np.isnan(tracks.dogs[span, :, 0])
    dogs = np.array(~absent.all(axis=0))
    if not sheep.any():
        raise ValueError(f"The tracks have no sheep at {begin:.15g} s: choose another begin.")
    if not dogs.any():
        raise ValueError("A replay needs a dog's track. Name the dog with dog= in read_tracks.")
    if len(gaps := np.flatnonzero(absent[:, dogs].any(axis=1))):
        raise ValueError(
            f"A dog's track has a gap at {tracks.times[span][gaps[0]]:.15g} s. Replay another "
            "period, or bridge the gap with max_gap= in read_tracks."
        )
    wanted = times[(times >= -SAME_TIME) & (times <= seconds + SAME_TIME)]
    shape = runs, len(wanted), len(sheep), 2
    if math.prod(shape) > MAX_BATCH_NUMBERS:
        raise ValueError(
            f"A replay may give {MAX_BATCH_NUMBERS:,} numbers, not {math.prod(shape):,}: ask for "
            "fewer runs or seconds."
        )
    positions = np.full(shape, np.nan)
    if len(wanted):
        opening = Opening.of(tracks, begin, seconds, sheep, dogs)
        # With the frame in the seed, the luck of the runs averages out over a drive's windows.
        replays = Replays(subject, [opening], wanted, runs, [[seed, span.start]])
        positions[:, :, sheep] = replays.run(subject)[0]
    return positions
