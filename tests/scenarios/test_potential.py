"""The shaping potential, against a NumPy statement of docs/rewards.md."""

import numpy as np
import pytest
from numpy.linalg import norm

from tests.helpers import drive_ids, started, unit


def potential(state, scales, gathering, posting):
    sheep = state.sheep[state.on_field]
    centre = sheep.mean(axis=0)
    radii = norm(sheep - centre, axis=1)
    post = centre + (radii.max() + scales.standoff) * unit(centre - state.goal)
    work = (
        norm(centre - state.goal)
        + gathering * (radii.mean() + max(radii.max() - scales.flock_radius, 0))
        + posting * norm(state.dogs - post, axis=1).mean()
    )
    return -3 * work * state.on_field.mean() / scales.field


def check_steps(env, gathering, posting):
    scales, episodes = env.simulation.model.scales, env.simulation.batch.episodes
    for action in np.random.default_rng(0).uniform(-1, 1, (5, 4)):
        before = potential(env.state, scales, gathering, posting)
        reward = env.step(action)[1]
        after = potential(env.state, scales, gathering, posting)
        assert episodes["potential"].item() == pytest.approx(after, rel=1e-5)
        assert reward == pytest.approx(after - before, abs=1e-5)


@pytest.mark.parametrize("env_id", drive_ids())
def test_shaping_is_the_change_in_the_work_left(env_id):
    weights = (3, 0) if "Vicsek" in env_id else (1, 0.5)
    check_steps(started(env_id, num_dogs=2, reward={"shaping": 1}), *weights)


def test_delivered_sheep_count_as_work_done():
    sheep = [[0, 0], [1, 5], [100, 100], [103, 100], [100, 104]]
    keywords = {"num_sheep": 5, "num_dogs": 2, "reward": {"shaping": 1}}
    env = started("Shepherd-StrombomLarge-v0", options={"sheep": sheep}, **keywords)
    check_steps(env, 1, 0.5)
    assert env.state.on_field.sum() == 3
