"""The ellipse's task: it has no goal and no success, only a cost to keep low for a fixed time."""

from typing import Any

import numpy as np

from shepherd_gym.core.scales import Goal, Start
from shepherd_gym.scenarios.papers.base import PaperScenario


class LeastCost(PaperScenario[Any]):
    has_goal = False
    has_objective = True

    @property
    def goal(self) -> Goal:
        """The herd's middle, which the dog faces."""
        return Goal(goal_x=0.0, goal_y=0.0, goal_radius=0.0, field=self.params.start_distance)

    def draw_start(self, rng: np.random.Generator) -> Start:
        return Start(np.zeros((0, 2)), dogs=np.array([[-self.params.start_distance, 0.0]]))
