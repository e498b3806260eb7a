"""A trajectory's figures as plain data."""

import math
from typing import Any

import numpy as np

from shepherd_gym.analysis.metrics import flock_metrics
from shepherd_gym.analysis.trajectory import Trajectory


def summarise(trajectory: Trajectory) -> dict[str, Any]:
    """What `shepherd analyse --json` gives for a file. A figure that is not defined is None."""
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
