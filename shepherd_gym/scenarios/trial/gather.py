"""Gather: bring every sheep of up to three groups to the goal."""

import numpy as np

from shepherd_gym.core.scales import Start
from shepherd_gym.scenarios.trial.base import BuiltinScenario, between, log_uniform, polar

_NEAREST = 2.0
DISTANCES = {"easy": (_NEAREST, 3.5), "medium": (_NEAREST, 8.0), "hard": (_NEAREST, 12.0)}
_FAN = 70.0
_MOST_APART = 3.5  # from the middle of the fan; far groups stand in a narrower one


class Gather(BuiltinScenario):
    takes_layouts = True

    def draw_start(self, rng: np.random.Generator) -> Start:
        bearing, distance = between(rng, 0, 360), log_uniform(rng, *DISTANCES[self.level])
        fan = _FAN * min(_MOST_APART / distance, 1.0)
        centres = [polar(distance, bearing)]
        for _ in range(self.count_groups(rng) - 1):
            own = max(distance + between(rng, -1, 1), _NEAREST)
            centres.append(polar(own, bearing + between(rng, -fan, fan)))
        scale = self.roominess * self.reach
        return Start(self.draw_groups(rng, centres, scale), self.draw_dogs(rng, scale=scale))
