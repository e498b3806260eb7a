"""A copy of a batch holds all that its episodes' future depends on."""

import numpy as np
import pytest

from shepherd_gym.core.batch import Batch
from shepherd_gym.kernels.frames import clear_tallies
from shepherd_training import Task


def run_on(simulation, batch):
    scores = np.zeros((len(batch), simulation.reward.width))
    clear_tallies(batch.episodes, batch.dogs)
    simulation.components.advance(batch, 7, scores)
    return scores


@pytest.mark.parametrize("model", ["Fatigue", "Pasture", "Ellipse"])
def test_copies_go_on_as_their_episodes_do_and_leave_them_alone(model):
    simulation = Task(f"Shepherd-{model}-v0").simulation(3)
    simulation.reset({env: np.random.default_rng(env) for env in range(3)}, {})
    simulation.step(np.random.default_rng(0).uniform(-1, 1, (3, 1, 2)), 5)
    batch, chosen = simulation.batch, np.array([2, 0, 2])
    copies = Batch.joined([batch.copy(chosen[:1]), batch.copy(chosen[1:])])

    copied_scores = run_on(simulation, copies)
    assert batch.episodes["tick"].tolist() == [5, 5, 5]
    assert np.array_equal(copied_scores, run_on(simulation, batch)[chosen])
    for copied, own in zip(copies.state, batch.state, strict=True):
        assert np.array_equal(copied, own[chosen])
