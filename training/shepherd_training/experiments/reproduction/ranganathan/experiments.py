"""The three strategies in both models, the phase diagram, and the herd's breathing."""

import dataclasses
from typing import Any

from shepherd_gym.analysis import Trajectory, classify_strategy
from shepherd_gym.models.ellipse import Ellipse
from shepherd_gym.models.ellipse.shape import half_angle_of
from shepherd_gym.models.vicsek import Vicsek, VicsekParams
from shepherd_training.experiments.reproduction.experiment import Experiment, goal_disc, thinned

STRATEGIES = {"droving": "", "mustering": "Mustering", "driving": "Driving"}
"""Each strategy, and what its presets add to the env's name."""
BREATHING = {
    "droving": {"dog_speed": 1.0, "goal_x": -10.0, "goal_y": 10.0, "max_ticks": 12_000},
    "mustering": {"dog_speed": 0.4, "max_ticks": 30_000},
}
"""The settings of the runs behind Fig 3B, with limits that leave time for all but wide rings."""
BREATHING_SHEEP = 100

_FRAME_TICKS = {"droving": 5, "mustering": 20, "driving": 200}
_AUTHORS_LIMIT = 100_000
# N and ls. A tick's cost grows as N², so the larger herds are partly made by a shorter range.
_HERDS = [(n, 0.3) for n in (10, 25, 50, 100)] + [(n, 0.1) for n in (25, 50, 100, 200)]


def studies(quick: bool) -> dict[str, list[Experiment]]:
    droving, mustering, driving = (16, 5, 2) if quick else (100, 40, 20)
    return {
        "presets": [
            preset("droving", droving),
            preset("mustering", mustering),
            preset("driving", driving),
        ],
        "variations": [
            preset("droving", droving // 2, spread_weight=0.5),
            preset("mustering", mustering // 2, spread_weight=0.5),
            preset("driving", driving // 2, attraction=0.0),
        ],
        "ellipses": [ellipse(strategy) for strategy in STRATEGIES],
        "breathing": [
            _breathing(strategy, dog_range, 2 if quick else 6)
            for strategy in BREATHING
            for dog_range in ((0.4, 0.8) if quick else (0.4, 0.6, 0.8, 1.0, 1.2))
        ],
        "phases": _phases(quick),
        "extremes": _extremes(quick),
    }


def preset(strategy: str, episodes: int, **settings: Any) -> Experiment:
    return Experiment(
        f"Shepherd-Vicsek{STRATEGIES[strategy]}-v0",
        "optimiser",
        episodes,
        {"success": "centre", **settings},
        tags={"strategy": strategy},
        probe=flock_strategy_and_paths,
        frame_ticks=_FRAME_TICKS[strategy],
    )


def ellipse(strategy: str) -> Experiment:
    env_id = f"Shepherd-Ellipse{STRATEGIES[strategy]}-v0"
    return Experiment(
        env_id, "optimiser", 1, tags={"strategy": strategy}, probe=ellipse_strategy, frame_ticks=10
    )


def _breathing(strategy: str, dog_range: float, episodes: int) -> Experiment:
    settings = {"num_sheep": BREATHING_SHEEP, "dog_range": dog_range, **BREATHING[strategy]}
    return dataclasses.replace(preset(strategy, episodes, **settings), probe=flock_strategy)


def _phases(quick: bool) -> list[Experiment]:
    herds, speeds = _HERDS, [0.05, 0.1, 0.2, 0.4, 0.8, 1.3]
    if quick:
        herds, speeds = [(10, 0.3), (50, 0.3), (50, 0.1)], [0.05, 0.4, 1.3]
    return [_phase(*herd, speed, quick) for herd in herds for speed in speeds]


def _extremes(quick: bool) -> list[Experiment]:
    """A dog that is far slower than the sheep, and a herd that is far wider than its range."""
    if quick:
        return [_phase(25, 0.3, 0.01, quick), _phase(25, 0.01, 0.2, quick)]
    slow = [_phase(*herd, 0.01, quick) for herd in _HERDS]
    return slow + [_phase(100, 0.02, speed, quick) for speed in (0.05, 0.2, 1.3)]


def _phase(sheep: int, dog_range: float, speed: float, quick: bool) -> Experiment:
    params = VicsekParams()
    return Experiment(
        "Shepherd-Vicsek-v0",
        "optimiser",
        2 if quick else 3,
        {
            "success": "centre",
            "max_ticks": _AUTHORS_LIMIT,
            "num_sheep": sheep,
            "dog_range": dog_range,
            "dog_speed": speed,
        },
        tags={
            "scaled_size": round(sheep**0.5 * params.sheep_size / dog_range, 3),
            "scaled_speed": round(params.sheep_speed / speed, 3),
        },
        probe=flock_strategy,
        # Close enough for the dog to make under half a turn from one frame to the next.
        frame_ticks=max(10, round(1.5 * dog_range / (speed * params.time_step))),
    )


def flock_strategy(trajectory: Trajectory, model: Vicsek) -> dict[str, Any]:
    strategy = classify_strategy(trajectory, model.scales.goal_radius)
    return vars(strategy) | {"sheep_drift": model.num_sheep * strategy.drift_speed}


def flock_strategy_and_paths(trajectory: Trajectory, model: Vicsek) -> dict[str, Any]:
    return flock_strategy(trajectory, model) | {
        "centre_path": thinned(trajectory.sheep.mean(axis=1)),
        "dog_path": thinned(trajectory.dogs[:, 0]),
        "last_sheep": trajectory.sheep[-1],
        "goal": goal_disc(model),
    }


def ellipse_strategy(trajectory: Trajectory, model: Ellipse) -> dict[str, Any]:
    herd = trajectory.herd_variables
    last = {name: values[-1] for name, values in herd.items()}
    return {
        "name": classify_strategy(trajectory).name,
        **last,
        "half_angle": half_angle_of(last),
        "times": thinned(trajectory.times),
        "bearings": thinned(herd["bearing"]),
        "outline": model.outline(last),
        "last_dog": trajectory.dogs[-1, 0],
    }
