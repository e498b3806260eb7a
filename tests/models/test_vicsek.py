import numpy as np
import pytest

from shepherd_gym.models.vicsek import VicsekParams
from tests.helpers import coming_noise, direction, started, unit
from tests.reference import vicsek as reference

VICSEK = "Shepherd-Vicsek-v0"


@pytest.mark.parametrize(
    ("num_sheep", "num_dogs", "changes"),
    [
        (50, 1, {}),
        (1, 1, {}),
        (33, 3, {"alignment_range": 0.03, "sheep_size": 0.02, "post_squared": False}),
        (16, 16, {"alignment_range": 0.3, "alignment": 2.0, "attraction": 1.0, "goal_x": 7.0}),
    ],
)
def test_ticks_and_their_cost_follow_the_equations(num_sheep, num_dogs, changes):
    rng, params = np.random.default_rng(num_sheep), VicsekParams(**changes)
    start = {"sheep": rng.normal(0, 0.15, (num_sheep, 2)), "dogs": rng.normal(0, 1, (num_dogs, 2))}
    keywords = {"num_sheep": num_sheep, "num_dogs": num_dogs, "params": params}
    env = started(VICSEK, options=start, action_repeat=1, reward="objective", **keywords)
    for _ in range(10):
        before, noise = env.state, coming_noise(env, 0, num_sheep)
        action = rng.uniform(-0.7, 0.7, (num_dogs, 2))
        reward = env.step(action.ravel())[1]

        angles = before.sheep_variables["heading_angle"]
        free = reference.free_velocities(params, before.sheep, angles, noise)
        dogs = before.dogs + params.dt * params.dog_speed * action
        sheep = reference.moved(params, before.sheep, free, dogs)
        after = env.state
        np.testing.assert_allclose(after.dogs, dogs, atol=1e-12)
        np.testing.assert_allclose(after.sheep, sheep, rtol=0, atol=2e-7)
        np.testing.assert_allclose(after.sheep_headings, unit(sheep - before.sheep), atol=1e-4)
        turns = after.sheep_variables["heading_angle"] / (2 * np.pi)
        np.testing.assert_allclose(direction(turns), after.sheep_headings, atol=1e-6)
        assert reward == pytest.approx(-reference.cost(params, sheep, dogs), rel=1e-6)


def test_the_start_is_the_papers_whatever_the_team():
    alone, team = (started(VICSEK, num_sheep=400, num_dogs=dogs).state for dogs in (1, 3))
    assert alone.dogs.tolist() == [[0, -2]]
    assert alone.goal.tolist() == [-5, 5]
    assert 0.99 < np.abs(alone.sheep).max() <= 1
    assert 6 < np.abs(alone.sheep_variables["heading_angle"]).max() <= 2 * np.pi
    np.testing.assert_array_equal(alone.sheep, team.sheep)
    np.testing.assert_array_equal(alone.sheep_headings, team.sheep_headings)
    assert len(np.unique(team.dogs, axis=0)) == 3


@pytest.mark.parametrize(
    ("off_goal", "radius", "params", "solved"),
    [
        (0.69, 0.5, {}, True),
        (0.72, 0.5, {}, False),
        (0.0, 2.0, {}, False),
        (0.0, 2.0, {"gathered_spread": 2.0}, True),
        (0.0, 2.0, {"success": "centre"}, True),
    ],
)
def test_a_wide_ring_round_the_goal_succeeds_only_by_the_papers_rule(
    off_goal, radius, params, solved
):
    ring = (-5 + off_goal, 5) + radius * direction(np.arange(50) / 50)
    env = started(VICSEK, options={"sheep": ring}, params=params, action_repeat=1)
    assert env.step(np.zeros(2))[2] == solved


def test_state_stays_finite_at_the_ends_of_every_range():
    rng = np.random.default_rng(0)
    fields = VicsekParams.__dataclass_fields__
    free = [name for name in fields if fields[name].type is float and "goal" not in name]
    for _ in range(30):
        params = {name: fields[name].metadata[rng.choice(["low", "high"])] for name in free}
        params |= {"goal_x": 1e6}
        start = {"sheep": rng.choice([0, 1e-20, 1, 1e6], (20, 2)), "dogs": np.zeros((1, 2))}
        env = started(VICSEK, options=start, num_sheep=20, params=params, action_repeat=200)
        observation, reward, *_ = env.step(rng.choice([0.0, 1.0], 2))
        assert np.isfinite([*observation, reward, *env.state.sheep.ravel()]).all(), params
        lengths = np.linalg.norm(env.state.sheep_headings, axis=1)
        assert np.isin(lengths.round(5), (0, 1)).all(), params


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"params": {"goal_x": 1.2, "goal_y": 0}}, "sheep would start in the goal"),
        ({"num_sheep": 4000}, "Move goal_x and goal_y further out"),
        ({"params": {"dog_range": 0}}, "dog_range must be a number from"),
        ({"params": {"success": "center"}}, "Did you mean 'centre'"),
    ],
)
def test_bad_settings_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        started(VICSEK, **keywords)
