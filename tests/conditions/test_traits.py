"""`individuality`: each sheep's speed, and its response to dogs, times a draw from 1 ± this."""

import numpy as np
import pytest

from shepherd_gym.core.batch import PACE, RESPONSE
from shepherd_gym.envs.single import ShepherdEnv
from tests.conditions.flocks import Drifters, drifters
from tests.helpers import started


def traits(env):
    return env.simulation.batch.sheep[0, [PACE, RESPONSE], : len(env.state.sheep)].astype(float)


def first_steps(env):
    before = env.state.sheep
    env.step(np.zeros(2))
    return env.state.sheep - before


def test_the_draws_are_uniform_and_apart():
    pace, response = traits(started(individuality=0.3, num_sheep=500))
    for draws in (pace, response):
        np.testing.assert_allclose(np.quantile(draws, [0, 0.5, 1]), [0.7, 1, 1.3], atol=0.03)
    assert abs(np.corrcoef(pace, response)[0, 1]) < 0.12


@pytest.mark.parametrize(
    "model", ["Strombom", "Jadhav", "Fatigue", "SocialForce", "Vicsek", "Pasture"]
)
def test_a_sheep_steps_as_if_dog_repulsion_were_scaled_and_then_by_its_pace(model):
    env_id = f"Shepherd-{model}-v0"
    keywords = {"env_id": env_id, "num_sheep": 12, "action_repeat": 1}
    # A sheep that turns at once shows its whole response in one tick.
    params = {"sheep_turn_rate": 1e5, "sheep_acceleration": 1e4} if model == "Pasture" else {}
    plain = started(**keywords)
    near = (
        plain.state.sheep.mean(axis=0) + np.array([0.4, 0.1]) * plain.simulation.model.scales.reach
    )
    keywords["options"] = {"dogs": [near]}

    env = started(**keywords, params=params, individuality=0.5)
    paces, responses = traits(env)
    steps, felt = first_steps(env), 0
    usual = first_steps(started(**keywords, params=params))
    for sheep, (pace, response) in enumerate(zip(paces, responses, strict=True)):
        scaled = params | {"dog_repulsion": response * plain.params.dog_repulsion}
        expected = first_steps(started(**keywords, params=scaled))[sheep]
        tolerance = 2e-3 * np.abs(usual).max()
        np.testing.assert_allclose(steps[sheep], pace * expected, atol=tolerance)
        felt += np.abs(expected - usual[sheep]).max() > 3 * tolerance
    assert felt >= 3


def test_a_users_sheep_departs_from_its_calm_step_by_its_response():
    env = drifters(individuality=0.4, action_repeat=3)
    pace, response = traits(env)
    expected = 3 * pace[:, np.newaxis] * np.column_stack([np.full(20, 0.5), 0.25 * response])
    np.testing.assert_allclose(first_steps(env), expected, atol=1e-4)


@pytest.mark.parametrize("condition", [{"individuality": 0.1}, {"delay": 1}])
def test_a_flock_whose_tick_would_escape_a_condition_is_refused_by_name(condition):
    class Lawless(Drifters):
        def advance(self, batch, ticks):
            batch.sheep[:, 0] += ticks
            batch.episodes["tick"] += ticks
            batch.episodes["step_ticks"] += ticks

    env = ShepherdEnv(Lawless, **condition)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"Lawless cannot run .* move_sheep"):
        env.step(np.zeros(2))
