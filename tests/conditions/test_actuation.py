"""Delay, action noise and the limit on acceleration, each against a statement of its meaning."""

import gymnasium as gym
import numpy as np
import pytest

from tests.conditions.flocks import drifters
from tests.helpers import STROMBOM, started

TOP_SPEED, TICKS = 1.5, 5  # Strömbom's


def actions(count, dogs=1):
    return np.random.default_rng(3).uniform(-0.7, 0.7, (count, 2 * dogs))


def path(env, actions):
    states = [env.state]
    for action in actions:
        env.step(action)
        states.append(env.state)
    return np.array([np.vstack([state.dogs, state.sheep]) for state in states])


def velocities(env, actions):
    """The first dog's, in top speeds, for an env that makes a tick in a step."""
    return np.diff(path(env, actions)[:, 0], axis=0) / TOP_SPEED


@pytest.mark.parametrize(
    "model", ["Strombom", "Jadhav", "Fatigue", "SocialForce", "Vicsek", "Pasture"]
)
def test_a_delay_of_three_is_the_path_of_the_actions_shifted_by_three(model):
    keywords = {"env_id": f"Shepherd-{model}-v0", "num_dogs": 2, "num_sheep": 12}
    ordered = actions(10, dogs=2)
    shifted = np.vstack([np.zeros((3, 4)), ordered[:-3]])
    late = path(started(**keywords, delay=3), ordered)
    assert np.array_equal(late, path(started(**keywords), shifted))


@pytest.mark.parametrize(("delay", "ticks"), [(1, 5), (0.4, 2), (0.35, 2), (0.05, 0)])
def test_a_delay_counts_default_steps_and_rounds_to_ticks(delay, ticks):
    ordered = actions(12)
    moved = velocities(started(delay=delay, action_repeat=1), ordered)
    np.testing.assert_allclose(moved, np.vstack([np.zeros((ticks, 2)), ordered])[:12], atol=1e-12)


def test_a_range_of_delays_is_drawn_for_each_episode():
    envs = gym.make_vec(STROMBOM, 64, delay=[0.2, 1], action_repeat=1)
    envs.reset(seed=0)
    start = [state.dogs[0, 0] for state in envs.states]
    for _ in range(8):
        envs.step(np.tile([1.0, 0.0], (64, 1)))
    idled = [
        round(8 - (s.dogs[0, 0] - x) / TOP_SPEED) for s, x in zip(envs.states, start, strict=True)
    ]
    assert set(idled) == {1, 2, 3, 4, 5}
    assert idled == [
        round(TICKS * envs.simulation.components.draws(envs.simulation.batch, env)["delay"])
        for env in range(64)
    ]


def test_commands_under_way_end_with_their_episode():
    env = started(delay=2, max_acceleration=0.1)
    first = path(env, actions(5))
    env.reset(seed=0)
    assert np.array_equal(path(env, actions(5)), first)


def test_action_noise_is_normal_and_drawn_once_a_step():
    ordered = np.tile([0.2, -0.1], (5000, 1))
    errors = velocities(started(action_noise=0.1, action_repeat=1, num_sheep=1), ordered) - ordered
    by_step = errors.reshape(-1, TICKS, 2)
    np.testing.assert_allclose(by_step, by_step[:, :1].repeat(TICKS, axis=1), atol=1e-9)
    draws = by_step[:, 0]
    np.testing.assert_allclose(draws.mean(axis=0), 0, atol=0.01)
    np.testing.assert_allclose(np.cov(draws.T), 0.01 * np.eye(2), atol=0.0012)
    assert np.mean(np.abs(draws) < 0.1) == pytest.approx(0.683, abs=0.03)


def test_noise_never_lifts_a_dog_over_its_top_speed():
    moved = velocities(started(action_noise=2, action_repeat=1), np.tile([1.0, 0.0], (100, 1)))
    assert np.linalg.norm(moved, axis=1).max() == pytest.approx(1)


def test_the_velocity_approaches_the_command_by_the_limit():
    ordered = actions(6).repeat(15, axis=0)
    velocity, expected = np.zeros(2), []
    for command in ordered:
        change = command - velocity
        velocity = velocity + change * min(1, 0.25 / TICKS / max(np.linalg.norm(change), 1e-30))
        expected.append(velocity)
    moved = velocities(started(max_acceleration=0.25, action_repeat=1), ordered)
    np.testing.assert_allclose(moved, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("make", "full_cost"),
    [
        (started, TICKS * TOP_SPEED**2),
        (lambda **given: started("Shepherd-SocialForce-v0", **given), 40 * 5.0**2),
        (drifters, 2 * 3.0**2),
    ],
)
def test_a_dog_pays_for_what_it_commands(make, full_cost):
    env, ordered = make(delay=2, action_noise=0.3, max_acceleration=0.1), actions(6)
    paid = [env.step(action)[4]["reward_control"] for action in ordered]
    costs = full_cost * np.square(ordered).sum(axis=1)
    assert env.state.control_cost == pytest.approx(costs.sum())
    np.testing.assert_allclose(paid, -env.simulation.reward.weights["control"] * costs)


def test_the_price_of_a_command_follows_a_drawn_top_speed():
    env = started(delay=1, vary={"dog_speed": [1, 3]})
    for seed in range(3):
        env.reset(seed=seed)
        env.step(np.array([1.0, 0.0]))
        assert env.state.control_cost == pytest.approx(TICKS * env.state.params["dog_speed"] ** 2)
