"""Moments from all through a shepherd's episodes, so that a short replay stands for whole ones.

A batch that starts from them has the true mix of scattered and gathered flocks, all under the
dog's pressure, and its episodes end at the true rate.
"""

import numpy as np

from shepherd_gym.core.batch import RUNNING, Batch
from shepherd_training.evaluation.match import Match
from shepherd_training.tasks.task import Task

_MOST_EPISODES = 16
_MOST_SHEEP = 400
_MOST_SNAPSHOTS = 1024


class Moments:
    """Evenly spaced states from the first few episodes of an agent that decides every tick."""

    def __init__(self, task: Task, agent: str) -> None:
        fitting = _MOST_SHEEP // max(task.components()[0].model.num_sheep, 1)
        episodes = min(max(fitting, 1), _MOST_EPISODES)
        match = Match(task, agent, episodes)
        match.start(range(episodes))

        snapshots: list[Batch] = []
        tick, spacing = 0, 1
        while match.running:
            if tick % spacing == 0:
                running = match.simulation.status == RUNNING
                snapshots.append(match.simulation.batch_of(0).copy(running))
            if len(snapshots) == _MOST_SNAPSHOTS:
                snapshots, spacing = snapshots[::2], 2 * spacing
            match.step()
            tick += 1
        self._moments = Batch.joined(snapshots)

    def spread(self, envs: int) -> Batch:
        """A batch with each env at another moment, shuffled so that threads share alike."""
        chosen = np.linspace(0, len(self._moments) - 1, envs).astype(int)
        np.random.default_rng(0).shuffle(chosen)
        return self._moments.copy(chosen)

    def restore(self, batch: Batch) -> None:
        batch.restore(self.spread(len(batch)))
