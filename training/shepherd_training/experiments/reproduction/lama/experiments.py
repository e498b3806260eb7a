"""Teams on either side of the smallest that succeeds, within the paper's time limit."""

from typing import Any

import numpy as np

from shepherd_gym.analysis import Trajectory
from shepherd_training.experiments.reproduction.experiment import Experiment

LAMA, LEARNED = "lama", "learned"
SENSING_RANGE, SENSING_TEAM = 10, 25

_TIME_LIMIT = 166_667  # 5,000 s in ticks
# For each number of targets, the teams that play and their episodes. A failure takes long.
_TEAMS: dict[str, dict[int, dict[int, int]]] = {
    LAMA: {
        25: {2: 8, 3: 46, 4: 46, 5: 46},
        100: {7: 5, 8: 20, 10: 20},
        225: {11: 2, 12: 4, 13: 4},
        400: {16: 2, 17: 4, 20: 4, 25: 4},
    },
    LEARNED: {
        25: {1: 2, 2: 8, 3: 8},
        100: {5: 2, 6: 5, 7: 5},
        225: {9: 2, 10: 2, 11: 2},
        400: {13: 2, 14: 2, 15: 2},
    },
}
_MOST_QUICK_TARGETS, _QUICK_EPISODES = 100, 3


def studies(quick: bool) -> dict[str, list[Experiment]]:
    return {
        "teams": [
            _team(agent, targets, dogs, _QUICK_EPISODES if quick else episodes)
            for agent, sizes in _TEAMS.items()
            for targets, teams in sizes.items()
            for dogs, episodes in teams.items()
            if targets <= _MOST_QUICK_TARGETS or not quick
        ],
        "sensing": [
            _team(LAMA, targets, SENSING_TEAM, 5, sensing_range=SENSING_RANGE)
            for targets in ((25,) if quick else (25, 100))
        ],
    }


def _team(agent: str, targets: int, dogs: int, episodes: int, **constants: Any) -> Experiment:
    return Experiment(
        "Shepherd-Diffusive-v0",
        agent,
        episodes,
        {"num_sheep": targets, "num_dogs": dogs, "max_ticks": _TIME_LIMIT},
        constants=constants,
        probe=ending,
        frame_ticks=500,
    )


def ending(trajectory: Trajectory, model: Any) -> dict[str, Any]:
    inside = np.linalg.norm(trajectory.sheep[-1], axis=-1) <= model.scales.goal_radius
    return {"share_in_goal": inside.mean(), "tick_seconds": model.tick_seconds}
