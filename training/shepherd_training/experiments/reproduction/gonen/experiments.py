"""The report's runs of 370 frames: without fatigue, and with uniform and split rates."""

from typing import Any

import numpy as np

from shepherd_gym.analysis import Trajectory, flock_metrics
from shepherd_gym.models.fatigue import report_params
from shepherd_training.experiments.reproduction.experiment import Experiment

CONDITIONS = ("base", "as-run uniform", "as-run split", "stable uniform", "stable split")
EDGES = {
    "cohesion": np.linspace(0, 10, 51),
    "polarisation": np.linspace(0, 1, 41),
    "elongation": np.linspace(0, 4, 41),
    "dog_lateral_offset": np.linspace(-10, 10, 41),
}
"""The bins of each metric's distribution over frames."""

_FRAMES = 370


def studies(quick: bool) -> dict[str, list[Experiment]]:
    return {
        "conditions": [condition(name, 20 if quick else 300) for name in CONDITIONS],
        "sizes": [
            condition(name, 6 if quick else 50, num_sheep=sheep)
            for name in ("base", "as-run split")
            for sheep in ((8, 14, 28) if quick else (8, 11, 14, 17, 20, 28))
        ],
    }


def condition(name: str, episodes: int, **settings: Any) -> Experiment:
    env_id = "Shepherd-Jadhav-v0"
    if name != "base":
        variant, rates = name.split()
        env_id, settings = "Shepherd-Fatigue-v0", report_params(rates, variant) | settings
    return Experiment(
        env_id,
        "jadhav",
        episodes,
        {"ends_at_goal": False, "max_ticks": _FRAMES - 1, **settings},
        tags={"condition": name},
        probe=flock_shape,
        frame_ticks=1,
    )


def flock_shape(trajectory: Trajectory, model: Any) -> dict[str, Any]:
    metrics = flock_metrics(trajectory, headings="model")
    first_half = np.array_split(metrics.places(), 2)[0]
    return {
        **metrics.means(),
        "places": metrics.places(),
        "first_half_place": first_half.mean(),
        "sheep_fatigue": np.mean(trajectory.sheep_variables.get("fatigue", 0)),
        "dog_fatigue": np.mean(trajectory.dog_variables.get("fatigue", 0)),
        **{
            f"{name}_shares": np.histogram(getattr(metrics, name), edges)[0] / len(trajectory)
            for name, edges in EDGES.items()
        },
    }
