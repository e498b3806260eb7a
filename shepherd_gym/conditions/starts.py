"""`start`: a paper's start, rearranged."""

import numpy as np

from shepherd_gym.core.draws import draw_whole
from shepherd_gym.core.scales import Scales, Start
from shepherd_gym.scenarios.base import BatchScenario

# Animals that stand in an obstacle are drawn again at the same bearings, but not for ever.
_DRAWS_AT_A_BEARING = 25
_MOST_REFUSALS = 200


class Rearranged:
    """The ground of a scenario under the keyword `start`."""

    def __init__(self, scenario: BatchScenario, name: str, key: int) -> None:
        self._scenario, self._name, self._key = scenario, name, key
        self._draws = 0
        self.own_obstacles = scenario.own_obstacles
        self.check_start = scenario.check_start

    @property
    def scales(self) -> Scales:
        return self._scenario.scales

    @property
    def max_obstacles(self) -> int:
        return self._scenario.max_obstacles

    def checked_start(self, rng: np.random.Generator) -> Start:
        paper = self._scenario.checked_start(rng)
        rounds, self._draws = self._draws // _DRAWS_AT_A_BEARING, self._draws + 1
        for refusals in range(_MOST_REFUSALS):
            own_key = draw_whole(self._key, f"start {rounds} {refusals}", 0, 2**53)
            start = self._scenario.rearrange(paper, self._name, own_key)
            try:
                self.check_start(start)
            except ValueError as error:
                cause = error
            else:
                return start
        raise ValueError(f"start={self._name!r} finds no room in {_MOST_REFUSALS} tries. {cause}")
