import numpy as np
import pytest

from shepherd_gym.core.batch import TIMED_OUT
from shepherd_training import Task


@pytest.mark.parametrize("keywords", [{"level": "hard"}, {"flock": "jadhav", "observation": "knn"}])
def test_episodes_that_have_ended_do_not_change_what_the_others_observe(keywords):
    simulation = Task("Shepherd-Pen-v0", keywords).simulation(12)
    simulation.reset({env: np.random.default_rng(env) for env in range(12)}, {})
    simulation.step(np.ones(simulation.action_shape), None)
    whole, running = simulation.observe(), [1, 4, 9]
    for env in {*range(12)} - {*running}:
        simulation.simulation_of(env).status[env] = TIMED_OUT
    some = simulation.observe_running()
    assert np.array_equal(some[running], whole[running])
    assert np.flatnonzero(some.any(axis=(1, 2))).tolist() == running
