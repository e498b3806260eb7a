"""The flock metrics of Jadhav et al. (2024), and the dog's modes of Strömbom et al. (2014).

Points are complex numbers here: dividing by a unit vector turns them into its frame.
"""

import dataclasses
import math
from typing import Any, Literal

import numpy as np

from shepherd_gym.analysis.trajectory import Trajectory
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import check_name

IN_LINE = 0.95
"""The cosine above which a dog counts as driving or collecting."""
ROUNDING = 1e-9
"""A length below this share of the lengths that it came from is zero."""


@dataclasses.dataclass(frozen=True, eq=False)
class FlockMetrics:
    """Each metric at each frame, NaN where it is not defined. The axis is the flock's direction."""

    times: Array
    """(frames,) seconds."""
    cohesion: Array
    """(frames,) mean distance of a sheep from the flock's centre: larger is looser."""
    polarisation: Array
    """(frames,) length of the mean heading, from 0 to 1."""
    elongation: Array
    """(frames,) the flock's length along its axis over its width."""
    flock_speed: Array
    """(frames,) length of the mean velocity."""
    sheep_speed: Array
    """(frames, sheep) speeds."""
    relative_position: Array
    """(frames, sheep) distance ahead of the centre, along the axis."""
    dog_speed: Array
    """(frames, dogs) speeds."""
    dog_distance: Array
    """(frames, dogs) distance from the centre."""
    dog_lateral_offset: Array
    """(frames, dogs) distance to the right of the axis."""
    dog_behind_rear: Array
    """(frames, dogs) distance behind the rear sheep, along the axis."""
    driving: Array
    """(frames, dogs) 1 where the centre lies between dog and goal, else 0."""
    collecting: Array
    """(frames, dogs) 1 where the dog is in line with the centre and the furthest sheep, else 0."""

    @property
    def dog_abs_lateral_offset(self) -> Array:
        """(frames, dogs) distance from the axis, to either side."""
        return np.abs(self.dog_lateral_offset)

    def means(self) -> dict[str, float]:
        """Each metric's mean over the frames and animals where it is defined; NaN if nowhere."""
        return {name: float(nanmean(getattr(self, name))) for name in LABELS}

    def places(self) -> Array:
        """(sheep,) each sheep's mean `relative_position`: positive is in front."""
        return nanmean(self.relative_position, axis=0)


LABELS = {
    "cohesion": "Cohesion (m)",
    "polarisation": "Polarisation",
    "elongation": "Elongation",
    "flock_speed": "Flock speed (m/s)",
    "sheep_speed": "Sheep speed (m/s)",
    "dog_speed": "Dog speed (m/s)",
    "dog_distance": "Dog to the centre (m)",
    "dog_lateral_offset": "Dog right of the axis (m)",
    "dog_abs_lateral_offset": "Dog off the axis (m)",
    "dog_behind_rear": "Dog behind rear sheep (m)",
    "driving": "Share of time driving",
    "collecting": "Share of time collecting",
}
"""The metrics that have a mean, as tables and plots name them."""


def flock_metrics(
    trajectory: Trajectory, headings: Literal["motion", "model"] = "motion"
) -> FlockMetrics:
    """Measure a trajectory.

    With "motion", a sheep heads where it moved since the last frame, the flock's axis is its mean
    velocity, and the first frame is left out. With "model", headings are the simulation's own,
    the axis is their mean, and the first frame lacks only speeds.
    """
    check_name("headings", headings, ("motion", "model"))
    sheep, dogs = as_complex(trajectory.sheep), as_complex(trajectory.dogs)
    velocities = _velocities(sheep, trajectory.times)
    flock_velocity = nanmean(velocities, axis=1)
    if headings == "motion":
        pulls, frames = velocities, slice(1, None)
    elif trajectory.sheep_headings is None:
        raise ValueError('Only a simulated trajectory has the model\'s headings: use "motion".')
    else:
        pulls = np.where(np.isnan(sheep), np.nan, as_complex(trajectory.sheep_headings))
        frames = slice(None)
    strengths = np.abs(pulls)
    sheep_headings = pulls / np.where(strengths > 0, strengths, 1.0)
    axis = _direction(nanmean(pulls, axis=1), nanmean(strengths, axis=1))

    centre = nanmean(sheep, axis=1)[:, np.newaxis]
    sheep_offsets, dog_offsets = sheep - centre, dogs - centre
    distances = np.abs(sheep_offsets)
    # Turned, the real part lies ahead and the imaginary part to the left.
    turn = axis.conj()[:, np.newaxis]
    turned_sheep, turned_dogs = sheep_offsets * turn, dog_offsets * turn
    rear = _least(turned_sheep.real)
    length = -_least(-turned_sheep.real) - rear
    width = -_least(-turned_sheep.imag) - _least(turned_sheep.imag)
    goal = np.nan if trajectory.goal is None else complex(*trajectory.goal)
    polarisation = np.abs(nanmean(sheep_headings, axis=1))

    by_frame = {
        "times": trajectory.times,
        "cohesion": np.where(_several(sheep), nanmean(distances, axis=1), np.nan),
        "polarisation": np.where(_several(pulls), polarisation, np.nan),
        "elongation": length / np.where(width > ROUNDING * length, width, np.nan),
        "flock_speed": np.abs(flock_velocity),
        "sheep_speed": np.abs(velocities),
        "relative_position": np.where(_several(sheep)[:, np.newaxis], turned_sheep.real, np.nan),
        "dog_speed": np.abs(_velocities(dogs, trajectory.times)),
        "dog_distance": np.abs(dog_offsets),
        "dog_lateral_offset": -turned_dogs.imag,
        "dog_behind_rear": rear[:, np.newaxis] - turned_dogs.real,
        "driving": _in_line(_cosine(dog_offsets, centre - goal)),
        "collecting": _in_line(np.abs(_cosine(dog_offsets, _furthest(sheep_offsets, distances)))),
    }
    return FlockMetrics(**{name: values[frames] for name, values in by_frame.items()})


def summarise(trajectory: Trajectory) -> dict[str, Any]:
    """The summary that `shepherd analyse --json` prints. A metric that is not defined is None."""
    metrics = flock_metrics(trajectory)
    everyone = np.concatenate([trajectory.sheep, trajectory.dogs], axis=1)
    places = zip(trajectory.sheep_names, metrics.places().tolist(), strict=True)
    return {
        "frames": int((~np.isnan(everyone)).any(axis=(1, 2)).sum()),
        "sheep": len(trajectory.sheep_names),
        "dogs": len(trajectory.dog_names),
        "seconds": float(trajectory.times[-1] - trajectory.times[0]),
        **{name: _or_none(mean) for name, mean in metrics.means().items()},
        "relative_position": {name: _or_none(place) for name, place in places},
        "repairs": dict(trajectory.repairs),
        "notes": list(trajectory.notes),
    }


def _or_none(number: float) -> float | None:
    return number if math.isfinite(number) else None


def nanmean(values: Array, axis: int | None = None) -> Array:
    """The mean of what is not NaN; NaN, with no warning, where there is nothing."""
    known = ~np.isnan(values)
    count = known.sum(axis)
    mean: Array = np.where(known, values, 0).sum(axis) / np.maximum(count, 1)
    return np.where(count > 0, mean, _unknown(values))


def _several(values: Array) -> Array:
    """The frames in which two sheep or more have a value: one alone is no flock."""
    several: Array = np.count_nonzero(~np.isnan(values), axis=1) > 1
    return several


def _unknown(like: Array) -> Any:
    return complex(np.nan, np.nan) if np.iscomplexobj(like) else np.nan


def as_complex(positions: Array) -> Array:
    """(..., 2) positions as complex numbers."""
    points = np.ascontiguousarray(positions).view(np.complex128)[..., 0]
    return np.where(np.isnan(points), _unknown(points), points)


def _velocities(points: Array, times: Array) -> Array:
    velocities = np.full_like(points, _unknown(points))
    velocities[1:] = np.diff(points, axis=0) * (1 / np.diff(times))[:, np.newaxis]
    return velocities


def _direction(vectors: Array, scale: Array | float = 0.0) -> Array:
    lengths = np.abs(vectors)
    directions: Array = vectors * (1 / np.where(lengths > ROUNDING * scale, lengths, np.nan))
    return directions


def _least(values: Array) -> Array:
    least: Array = np.fmin.reduce(values, axis=1, initial=np.nan)
    return least


def _furthest(offsets: Array, distances: Array) -> Array:
    if not offsets.shape[1]:
        return np.full((len(offsets), 1), np.nan)
    furthest = np.nan_to_num(distances).argmax(axis=1, keepdims=True)
    return np.take_along_axis(offsets, furthest, axis=1)


def _cosine(first: Array, second: Array) -> Array:
    cosine: Array = (_direction(first) * _direction(second).conj()).real
    return cosine


def _in_line(cosine: Array) -> Array:
    return np.where(np.isnan(cosine), np.nan, cosine > IN_LINE)
