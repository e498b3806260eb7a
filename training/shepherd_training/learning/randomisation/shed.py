"""Shed with easier starts: small and half-sorted flocks lead up to large mixed ones."""

from typing import Any

import numpy as np

from shepherd_baselines.scripted.shedder import disorder
from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import Batch
from shepherd_gym.core.parameters import pack
from shepherd_gym.core.scales import Start
from shepherd_gym.scenarios.trial.base import toward
from shepherd_gym.scenarios.trial.shed import MARKED_SHARES, SIZES, Shed

_SHARE_HALF_SORTED = 0.5
_MOST_ASTRAY = 0.4  # as a share of the flock
_ASIDE = (0.1, 0.5)  # in reaches
_DISORDER = {"gap": 0.65, "huddle": 0.14, "sorting": 2.0, "huddling": 0.4}
_DISORDER_WEIGHT = 0.15


class RandomisedShed(Shed):
    worked_like = Shed

    @classmethod
    def sizes_for(cls, kind: Any, level: str) -> tuple[int, int]:
        return SIZES["easy"][0], SIZES[level][1]

    def draw_start(self, rng: np.random.Generator) -> Start:
        sheep, dogs = super().draw_start(rng)
        if rng.random() >= _SHARE_HALF_SORTED:
            return Start(sheep, dogs)
        marked = np.arange(self.num_sheep) < round(MARKED_SHARES[self.level] * self.num_sheep)
        astray = rng.random(self.num_sheep) < rng.uniform(0, _MOST_ASTRAY)
        aside = rng.uniform(*_ASIDE) * self.reach * toward(rng.uniform(0, 360))
        return Start(sheep + np.outer(np.where(marked != astray, 1, -1), aside), dogs)

    def measure_potential(self, batch: Batch) -> None:
        """By Shed's own potential, a dog does best to keep a large flock in one huddle."""
        super().measure_potential(batch)
        rules = pack(row=self.first_row, reach=float(self.reach), **_DISORDER)
        _penalise_disorder(batch.episodes, batch.sheep, rules)


@kernel
def _penalise_disorder(episodes: Array, sheep: Array, constants: Array) -> None:
    rules = constants[0]
    for env in range(len(episodes)):
        episode, flock = episodes[env], sheep[env]
        if episode.flock_size:
            mess = disorder(flock, flock[rules.row :], episode.num_sheep, rules)
            episode.potential -= _DISORDER_WEIGHT * mess / rules.reach
