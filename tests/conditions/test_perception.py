"""Sensor noise and dropout, as observations and scripted shepherds meet them."""

import numpy as np
import pytest

from shepherd_baselines import make_agent
from tests.conditions.flocks import drifters
from tests.helpers import started

STILL = np.zeros(2)


def seen_and_true(env, steps):
    """Each sheep's position by the `global` observation and in truth, as (steps, sheep, 2)."""
    near, seen, true = env.simulation.components.sensor.views["near"].item(), [], []
    for _ in range(steps):
        observation = env.step(STILL)[0]
        seen.append(env.state.dogs[0] + near * env.layout.unpack(observation)["sheep"][:, :2])
        true.append(env.state.sheep)
    return np.array(seen), np.array(true)


def test_each_position_errs_by_a_normal_number_of_reaches_drawn_once_a_step():
    seen, true = seen_and_true(
        started(observation="global", sensor_noise=0.02, action_repeat=1), 504
    )
    errors = (seen - true)[4:].reshape(100, 5, 50, 2) / 65
    np.testing.assert_allclose(errors, errors[:, :1].repeat(5, axis=1), atol=1e-5)
    draws = errors[:, 0]
    assert draws.std() == pytest.approx(0.02, rel=0.03)
    assert abs(draws.mean()) < 0.001
    assert np.mean(np.abs(draws) < 0.04) == pytest.approx(0.954, abs=0.01)
    for one, other in ((draws[1:], draws[:-1]), (draws[:, 1:], draws[:, :-1]), draws.T):
        assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 0.05


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_missed_sheep_is_perceived_where_it_was_last_seen(noise):
    keywords = {"observation": "global", "sensor_noise": noise, "num_sheep": 60}
    seen, _ = seen_and_true(drifters(sensor_dropout=0.3, **keywords), 40)
    if_seen, _ = seen_and_true(drifters(**keywords), 40)
    missed = np.abs(seen - if_seen).max(axis=-1) > 1e-3
    assert missed.mean() == pytest.approx(0.3, abs=0.03)
    assert np.array_equal(seen[1:][missed[1:]], seen[:-1][missed[1:]])


def test_what_is_missed_does_not_depend_on_the_action_repeat():
    keywords = {"observation": "global", "sensor_dropout": 0.5, "sensor_noise": 0.01}
    often, _ = seen_and_true(drifters(action_repeat=1, **keywords), 24)
    seldom, _ = seen_and_true(drifters(action_repeat=6, **keywords), 4)
    assert np.array_equal(often[5::6], seldom)


def test_the_world_and_the_reward_know_nothing_of_it():
    clear, blurred = started(), started(sensor_noise=0.5, sensor_dropout=0.5)
    for _ in range(30):
        one, other = clear.step(np.ones(2)), blurred.step(np.ones(2))
        assert one[1:] == other[1:]
        assert not np.array_equal(one[0], other[0])
    assert np.array_equal(clear.state.sheep, blurred.state.sheep)


@pytest.mark.parametrize("agent", ["paper", "outermost", "learned", "planner"])
def test_a_shepherd_acts_as_if_the_sheep_stood_where_they_seem_to(agent):
    start = {"dogs": [[100.0, 60.0]]}
    blurred = started(sensor_noise=0.2, options=start)
    seeming = blurred.simulation.components.imagine(blurred.simulation.batch, 0).sheep[0, :2, :50].T
    deceived, clear = started(options=start | {"sheep": seeming}), started(options=start)
    actions = [make_agent(agent, env).predict()[0] for env in (blurred, deceived, clear)]
    assert np.array_equal(actions[0], actions[1])
    assert not np.array_equal(actions[0], actions[2])
