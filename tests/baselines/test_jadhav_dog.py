"""Jadhav's dog against the paper's rule."""

import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_gym.kernels.noise import SHEPHERD_STREAM
from shepherd_gym.models.fatigue import report_params
from tests.helpers import coming_noise, direction, started
from tests.reference import jadhav as reference


@pytest.mark.parametrize(
    ("env_id", "params", "name", "constants", "effort", "creep"),
    [
        ("Shepherd-Jadhav-v0", {}, "jadhav", {}, 1, 0.05 / 1.5),
        ("Shepherd-Jadhav-v0", {}, "jadhav", {"speed": 0.8, "creep_speed": 0.01}, 0.8, 0.01),
        ("Shepherd-Fatigue-v0", {}, "jadhav-paced", {}, 0.55, 0.05 / 1.5),
        ("Shepherd-Fatigue-v0", report_params(), "paper", {}, 1, 0.5 / 1.5),
        ("Shepherd-Strombom-v0", {}, "jadhav", {}, 1, 0.05 / 1.5),
    ],
)
def test_it_follows_the_rule(env_id, params, name, constants, effort, creep):
    rng = np.random.default_rng(0)
    env = started(env_id, num_sheep=14, params=params)
    agent, modes = make_agent(name, env, **constants), set()
    for spread in np.linspace(1, 8, 80):
        sheep, dogs = (60 + spread * rng.normal(size=(count, 2)) for count in (14, 1))
        env.reset(options={"sheep": sheep, "dogs": dogs})
        state, noise = env.state, direction(coming_noise(env, SHEPHERD_STREAM, 1))
        modes.add(mode := reference.dog_mode(state.sheep, state.dogs[0]))
        heading = reference.steer_dog(state.sheep, state.dogs[0], state.dog_headings[0], noise[0])
        share = creep if mode == "close" else effort
        np.testing.assert_allclose(agent.predict()[0], share * heading, atol=1e-4)
    assert modes == {"close", "collect", "drive"}


@pytest.mark.parametrize("seed", range(3))
def test_two_dogs_bring_the_flock_home_without_getting_in_each_others_way(seed):
    env = started("Shepherd-Jadhav-v0", seed, num_dogs=2, action_repeat=1)
    agent, info = make_agent("jadhav", env), {}
    while "is_success" not in info:
        *_, info = env.step(agent.predict()[0])
    assert info["is_success"]


def test_mates_push_each_other_as_hard_as_in_stromboms_team():
    env = started("Shepherd-Jadhav-v0", num_dogs=2)
    gap = 0.75 * env.simulation.model.scales.standoff
    env.reset(options={"sheep": env.state.sheep, "dogs": [(90, 90), (90 + gap, 90)]})
    pushed, unpushed = (make_agent("jadhav", env, mate_distance=d).predict()[0] for d in (1, 0))
    np.testing.assert_array_equal(pushed, make_agent("strombom", env).predict()[0])
    assert not np.allclose(pushed, unpushed)
