import numpy as np
import pytest

from shepherd_gym.models.ellipse import EllipseParams
from shepherd_gym.models.ellipse.equations import Variables
from tests.helpers import started
from tests.reference import ellipse as reference

ELLIPSE = "Shepherd-Ellipse-v0"


def variables(env):
    return np.array([env.state.herd_variables[name] for name in Variables._fields])


def play(env, action):
    """The return and the last step of an episode with one action."""
    total = 0.0
    while True:
        observation, reward, terminated, truncated, info = env.step(np.array(action, float))
        assert observation in env.observation_space
        total += reward
        if terminated or truncated:
            return total, terminated, info


def test_steps_and_rewards_follow_the_equations():
    rng, params = np.random.default_rng(0), EllipseParams(goal_bearing=-7.0, squeezing=0.5)
    env = started(ELLIPSE, params=params, action_repeat=5)
    expected, last_turn, control_cost = np.array([5.0, 0, 0, 0, 2, 1]), 0.0, 0.0
    for action in rng.uniform(-0.7, 0.7, (40, 2)):
        stretched = action * np.linalg.norm(action) / np.abs(action).max()
        approach, turn = stretched * (params.max_approach, params.max_turn)
        costs = []
        for _ in range(5):
            expected, last_turn = reference.step(params, expected, approach, turn, last_turn), turn
            costs.append(reference.cost(params, expected))
            control_cost += approach**2 + turn**2
        assert env.step(action)[1] == pytest.approx(-np.mean(costs), rel=1e-12)
        np.testing.assert_allclose(variables(env), expected, rtol=0, atol=1e-13)
    assert env.state.control_cost == pytest.approx(control_cost)


def test_the_corner_of_the_action_box_is_the_corner_of_the_controls():
    env = started(ELLIPSE, action_repeat=1)
    env.step(np.array([1.0, -1.0]))
    assert env.state.herd_variables["last_turn"] == pytest.approx(-2.2)
    assert env.state.control_cost == pytest.approx(0.5**2 + 2.2**2)


def test_an_episode_has_a_fixed_length():
    _, terminated, info = play(started(ELLIPSE), (0, 0))
    assert not terminated
    assert (info["completion_step"], info["is_success"]) == (7999, False)
    assert "failure" not in info


@pytest.mark.parametrize(
    ("params", "action", "reason"),
    [
        ({"dog_repulsion": 0.1}, (1, 0), "distance R"),
        ({"squeezing": 50.0}, (0, 1), "area A"),
        ({"dog_range": 1e-4, "max_approach": 5.0}, (1, 0), "diverged"),
    ],
)
def test_a_run_that_aborts_says_why_and_pays_worse_than_any_that_lasts(params, action, reason):
    env = started(ELLIPSE, params=params)
    aborted, terminated, info = play(env, action)
    assert terminated
    assert reason in info["failure"]
    assert env.state.herd_variables["distance"] > 0
    assert env.state.herd_variables["area"] >= 0
    for other in [(0, 0), (-1, 0), (-1, -0.1)]:
        lasting, terminated, _ = play(started(ELLIPSE, params=params), other)
        assert not terminated
        assert aborted < lasting


def test_state_stays_finite_at_the_ends_of_every_range():
    rng = np.random.default_rng(0)
    for _ in range(100):
        params = {
            name: rng.choice([field.metadata["low"], field.default, field.metadata["high"]])
            for name, field in EllipseParams.__dataclass_fields__.items()
        }
        params |= {
            name: min(params[name], 2 / params["time_step"]) for name in params if "damp" in name
        }
        env = started(ELLIPSE, params=params, max_ticks=200)
        total, _, _ = play(env, rng.uniform(-1, 1, 2))
        outline = env.simulation.model.outline(env.state.herd_variables)
        assert np.isfinite([total, *variables(env), *outline.ravel()]).all(), params


def test_an_unstable_step_is_refused():
    with pytest.raises(ValueError, match=r"area_damping must be at most 4 at time_step 0\.5"):
        started(ELLIPSE, params={"dt": 0.5})


@pytest.mark.parametrize(
    ("env_id", "ring"), [(ELLIPSE, False), ("Shepherd-EllipseDriving-v0", True)]
)
def test_the_outline_bends_round_the_dog(env_id, ring):
    env = started(env_id)
    play(env, (1, 0.2))
    herd, (dog,) = env.state.herd_variables, env.state.dogs
    points = (env.simulation.model.outline(herd) - dog) @ (1, 1j)
    radii, angles = np.abs(points), np.angle(points * np.exp(-1j * herd["bearing"]))

    half_depth = np.sqrt(herd["area"] / (np.pi * herd["aspect"]))
    across = angles * herd["distance"] / (herd["aspect"] * half_depth)
    on_ellipse = ((radii - herd["distance"]) / half_depth) ** 2 + across**2
    np.testing.assert_allclose(on_ellipse, 1, atol=1e-4)
    assert (np.abs(angles).max() > np.pi - 1e-4) == ring
