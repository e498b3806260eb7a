"""Every model with a tree against itself with all pairs."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_gym.core.batch import IDENTITY
from shepherd_gym.kernels.tree import Tree
from tests.helpers import STROMBOM, started

SHEEP = 600
FATIGUE, VICSEK = "Shepherd-Fatigue-v0", "Shepherd-Vicsek-v0"
RATES = np.linspace(0, 1, SHEEP).tolist()
LEAVING = {"neighbours": 20, "success": "delivered", "field_size": 60.0, "goal_radius": 42.0}
ACTION = np.array([0.3, 0.2])


def without_tree(env):
    twin = copy.deepcopy(env)
    batch = twin.simulation.batch
    assert any(isinstance(part, Tree) for part in batch.workspace)
    batch.workspace = [None if isinstance(part, Tree) else part for part in batch.workspace]
    return twin


@pytest.mark.parametrize(
    ("env_id", "params"),
    [
        (STROMBOM, {"detection_range": 500.0}),
        (STROMBOM, {"detection_range": 500.0, "neighbours": 20}),
        ("Shepherd-Jadhav-v0", {"sheep_square": 60.0, "detection_range": 40.0}),
        (FATIGUE, {"sheep_square": 60.0, "variant": "as-run"}),
        ("Shepherd-SocialForce-v0", {}),
        ("Shepherd-SocialForce-v0", {"body_occlusion": "all", "sheep_sight": 8.0}),
        (VICSEK, {}),
        (VICSEK, {"alignment_range": 0.3}),
        ("Shepherd-Pasture-v0", {}),
        ("Shepherd-Pasture-v0", {"neighbours": 7}),
    ],
)
def test_the_tree_changes_no_bit_between_sorts(env_id, params):
    env = started(env_id, num_sheep=SHEEP, action_repeat=1, params=params)
    env.step(ACTION)
    twin = without_tree(env)
    for each in (env, twin):
        for _ in range(4):
            each.step(ACTION)
    flock, expected = (each.simulation.batch.sheep[0, :, :SHEEP] for each in (env, twin))
    assert (flock[IDENTITY] != np.arange(SHEEP)).mean() > 0.9
    np.testing.assert_array_equal(flock, expected)


@pytest.mark.parametrize(
    ("env_id", "params"),
    [
        (STROMBOM, {"detection_range": 500.0, "neighbours": 20}),
        (FATIGUE, {"attracting": 0, "aligning": 0, "sheep_fatigue_rate": RATES}),
    ],
)
def test_a_sheep_keeps_its_noise_rates_and_row_when_it_changes_slots(env_id, params):
    env = started(env_id, num_sheep=SHEEP, action_repeat=2, observation="global", params=params)
    twin = without_tree(env)
    np.testing.assert_allclose(env.step(ACTION)[0], twin.step(ACTION)[0], atol=1e-2)
    for name, values in env.state.sheep_variables.items():
        assert values.any()
        np.testing.assert_allclose(values, twin.state.sheep_variables[name], atol=1e-3)


def test_an_episode_is_the_same_for_any_batch_threads_and_repeat_while_sheep_leave():
    dog, ticks = {"dogs": [[70, 70]]}, 60
    keywords = {"num_sheep": SHEEP, "params": LEAVING}
    single = started(STROMBOM, seed=2, options=dog, action_repeat=1, **keywords)
    for _ in range(ticks):
        single.step(np.zeros(2))
    batch = gym.make_vec(STROMBOM, 3, num_threads=2, action_repeat=5, **keywords)
    batch.reset(seed=[0, 1, 2], options=dog)
    for _ in range(ticks // 5):
        batch.step(np.zeros((3, 2)))
    assert 0 < single.state.on_field.sum() < SHEEP
    np.testing.assert_array_equal(batch.simulation.state(2).sheep, single.state.sheep)


def test_the_optimiser_looks_ahead_without_touching_the_flock():
    env = started(VICSEK, num_sheep=SHEEP)
    before = env.simulation.batch.sheep.copy()
    assert np.linalg.norm(make_agent("optimiser", env).predict()[0]) == pytest.approx(1, abs=1e-5)
    np.testing.assert_array_equal(env.simulation.batch.sheep, before)
