"""Fatigue against the report's equations. Its headings are tested with Jadhav's."""

import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_gym.models.fatigue import report_params
from tests.helpers import started, unit
from tests.reference import jadhav as reference

FATIGUE = "Shepherd-Fatigue-v0"
TIRELESS = {"sheep_fatigue_rate": 0, "dog_fatigue_rate": 0}


def fractions(variables):
    return np.array([variables["active"], variables["fatigue"]])


def run_alone(effort, ticks, **params):
    """The states of a dog that runs away from the flock at a constant effort."""
    env = started(FATIGUE, options={"dogs": [[900, 0]]}, action_repeat=1, params=params)
    states = []
    for _ in range(ticks):
        env.step(np.array([effort, 0]))
        states.append(env.state)
    return states


@pytest.mark.parametrize(
    ("params", "rates", "num_dogs"),
    [
        ({}, (0.01, 0.02), 1),
        (report_params("uniform", "stable"), (0.1, 0.02), 2),
        (report_params("split", "stable"), (np.repeat([0.5, 0.1], 9), 0.01), 1),
        (report_params("split", "as-run"), (np.repeat([0.5, 0.1], 9), 0.01), 1),
        ({"sheep_recovery_rate": np.linspace(0, 0.3, 18)}, (0.01, np.linspace(0, 0.3, 18)), 3),
    ],
)
@pytest.mark.parametrize(("stray", "mode"), [(0, "drive"), (14, "collect")])
def test_loads_fractions_and_speeds_follow_the_equations(params, rates, num_dogs, stray, mode):
    rng = np.random.default_rng(1)
    sheep = 99 + rng.normal(size=(18, 2)) * 3
    sheep[0] += stray
    options = {"sheep": sheep, "dogs": sheep[1 : 1 + num_dogs] + 0.5}
    keywords = {"num_sheep": 18, "num_dogs": num_dogs, "action_repeat": 1, "params": params}
    env = started(FATIGUE, options=options, **keywords)
    dog = make_agent("jadhav", env)
    as_run, by_mode = params.get("variant") == "as-run", "dog_load" in params
    gain, flock_speed, modes = 10 if as_run else 1, 0.0, set()
    for _ in range(40):
        old = env.state
        actions = dog.predict()[0].reshape(-1, 2) * rng.uniform(0.5, 1, (num_dogs, 1))
        env.step(actions.ravel())
        new, efforts = env.state, np.linalg.norm(actions, axis=1)

        load = reference.sheep_load(old.sheep, old.dogs, as_run)
        expected = reference.three_compartments(*fractions(old.sheep_variables), load, *rates, gain)
        np.testing.assert_allclose(fractions(new.sheep_variables), expected, atol=1e-4)
        steps = np.where(load > 0, 1 - 0.9 * expected[1], 0)[:, None] * new.sheep_headings
        np.testing.assert_allclose(new.sheep - old.sheep, steps, atol=1e-4)

        mode_loads = [reference.mode_load(old.sheep, each, flock_speed) for each in old.dogs]
        load = np.array(mode_loads) if by_mode else efforts**3
        expected = reference.three_compartments(
            *fractions(old.dog_variables), load, 0.1, 0.02, gain
        )
        np.testing.assert_allclose(fractions(new.dog_variables), expected, atol=1e-4)
        close = reference.dog_distances(old.sheep, old.dogs).min(0) <= 2
        limits = np.where(close, 0.5 if by_mode else 0.05, 1.5 - expected[1])
        steps = np.minimum(1.5 * efforts, limits)[:, None] * unit(actions)
        np.testing.assert_allclose(new.dogs - old.dogs, steps, atol=1e-4)

        flock_speed = 0 if as_run else np.linalg.norm((new.sheep - old.sheep).mean(0))
        modes |= {reference.dog_mode(old.sheep, each) for each in old.dogs}
    assert modes >= {"close", mode}


def test_the_controller_under_a_constant_load():
    states = run_alone(0.3, 600, effort_exponent=1)
    seen = [fractions(states[ticks - 1].dog_variables).ravel() for ticks in (2, 10, 600)]
    np.testing.assert_allclose(seen, [[0.27, 0.03], [0.2727, 0.2288], [0.1639, 0.8197]], atol=1e-4)


def test_a_gain_of_ten_flips_activity_and_erases_fatigue():
    states = run_alone(0.3, 6, effort_exponent=1, gain=10)
    seen = [fractions(state.dog_variables).ravel() for state in states]
    np.testing.assert_allclose(seen, [[1, 0], [0, 0.1]] * 3, atol=1e-9)


@pytest.mark.parametrize(("effort", "speed"), [(1, 0.68), (0.53, 0.795)])
def test_a_paced_dog_outruns_a_spent_one(effort, speed):
    *_, before, last = run_alone(effort, 700)
    assert (last.dogs - before.dogs)[0, 0] == pytest.approx(speed, abs=0.005)


def test_without_tiring_it_is_the_jadhav_flock():
    envs = [
        started(FATIGUE, action_repeat=1, params=TIRELESS),
        started("Shepherd-Jadhav-v0", action_repeat=1),
    ]
    for env in envs:
        dog = make_agent("jadhav", env)
        for _ in range(150):
            env.step(dog.predict()[0])
    np.testing.assert_array_equal(envs[0].state.sheep, envs[1].state.sheep)


def test_the_dog_observes_its_own_fractions_and_a_reset_clears_them():
    env = started(FATIGUE)
    for _ in range(5):
        observation, *_ = env.step(np.array([0.9, 0]))
    own = fractions(env.state.dog_variables).ravel()
    assert (own > 0).all()
    assert np.isin(own.astype(np.float32), observation).all()
    env.reset()
    assert not fractions(env.state.dog_variables).any()
    assert not fractions(env.state.sheep_variables).any()


def test_the_first_half_of_an_odd_flock_has_the_middle_sheep():
    env = started(FATIGUE, num_sheep=5, params={"sheep_fatigue_rate": [0.5, 0], "sheep_square": 1})
    env.step(np.zeros(2))
    assert (env.state.sheep_variables["fatigue"] > 0).tolist() == [True, True, True, False, False]


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ([0.1] * 13, "one for each of the 14 sheep, not 13"),
        ([], "one for each of the 14 sheep, not 0"),
        ([0.1, np.nan], "Each sheep_fatigue_rate must be a number from 0 to 1, not nan"),
        ([[0.1, 0.2]], "Each sheep_fatigue_rate must be a number"),
        (1.5, "from 0 to 1, not 1.5"),
        ("split", "unless it is a list, must be a number"),
    ],
)
def test_bad_rates_are_refused(rates, message):
    with pytest.raises(ValueError, match=message):
        started(FATIGUE, params={"sheep_fatigue_rate": rates})


def test_an_unknown_experiment_is_refused():
    with pytest.raises(ValueError, match="Did you mean 'split'"):
        report_params("splt")
