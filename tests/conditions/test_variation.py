"""`vary`: an episode is that of an env which was made with the parameters that it drew."""

import gymnasium as gym
import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_baselines.registry import suitable_agents
from shepherd_gym import parallel_env
from shepherd_gym.envs.vector import ShepherdVectorEnv
from tests.conditions.flocks import Drifters, drifters
from tests.helpers import DIFFUSIVE, STROMBOM, flock_ids, started


def drawn(name, count=400, **keywords):
    envs = gym.make_vec(STROMBOM, count, **keywords)
    envs.reset(seed=0)
    return np.array(
        [(state.params | {"num_sheep": len(state.sheep)})[name] for state in envs.states]
    )


@pytest.mark.parametrize("env_id", flock_ids())
@pytest.mark.parametrize("vary", [2, {"num_sheep": [21, 40], "noise": [0.1, 0.4]}])
def test_each_env_of_a_batch_plays_as_one_made_with_its_draws(env_id, vary):
    if env_id == DIFFUSIVE and vary != 2:
        vary = {"num_sheep": vary["num_sheep"], "diffusion": vary["noise"]}
    envs = gym.make_vec(env_id, 3, vary=vary, num_sheep=30, action_repeat=4)
    envs.reset(seed=5)
    twins = [
        started(env_id, 5 + env, params=state.params, num_sheep=len(state.sheep), action_repeat=4)
        for env, state in enumerate(envs.states)
    ]
    assert len({twin.params for twin in twins}) == 3
    for actions in np.random.default_rng(0).uniform(-1, 1, (10, *envs.action_space.shape)):
        envs.step(actions)
        for twin, action in zip(twins, actions, strict=True):
            twin.step(action)
    for twin, state in zip(twins, envs.states, strict=True):
        assert np.array_equal(twin.state.sheep, state.sheep)
        assert twin.state.control_cost == state.control_cost


def test_a_users_flock_gets_each_envs_own_draws():
    envs = ShepherdVectorEnv(Drifters, 4, vary=1.5)
    envs.reset(seed=0)
    before = envs.states
    envs.step(np.zeros((4, 2)))
    assert len({state.params["drift"] for state in before}) == 4
    for old, new in zip(before, envs.states, strict=True):
        step = 2 * old.params["drift"], 2 * old.params["fear"]
        np.testing.assert_allclose(new.sheep - old.sheep, np.tile(step, (20, 1)), atol=1e-5)


def test_a_factor_leaves_a_users_goal_and_dog_alone():
    simulation = drifters(vary=1.5).simulation
    assert list(simulation.components.draws(simulation.batch, 0)) == ["drift", "fear"]


def test_a_factor_is_log_uniform():
    logs = np.log(drawn("attraction", vary=2) / 1.05) / np.log(2)
    np.testing.assert_allclose(
        np.quantile(logs, np.linspace(0, 1, 5)), np.linspace(-1, 1, 5), atol=0.1
    )
    assert set(drawn("goal_radius", 8, vary=2)) == {10}


def test_a_range_is_uniform_and_whole_numbers_reach_both_ends():
    vary = {"attraction": [0, 4], "num_sheep": [10, 13]}
    quartiles = np.quantile(drawn("attraction", vary=vary), np.linspace(0, 1, 5))
    np.testing.assert_allclose(quartiles, range(5), atol=0.25)
    sizes, counts = np.unique(drawn("num_sheep", vary=vary), return_counts=True)
    assert sizes.tolist() == [10, 11, 12, 13]
    assert counts.min() > 75


def test_a_draw_moves_neither_the_start_nor_another_draw():
    few, many = started(vary={"noise": [0, 1]}), started(vary={"inertia": [0, 1], "noise": [0, 1]})
    assert few.state.params["noise"] == many.state.params["noise"]
    assert np.array_equal(many.state.sheep, started().state.sheep)


def test_the_observation_keeps_its_scale_and_shows_a_drawn_goal():
    vary = {"detection_range": [20, 200], "num_sheep": [80, 90]}
    env = started(vary=vary)
    state, seen = env.state, env.layout.unpack(env.reset(seed=0)[0])
    np.testing.assert_allclose(
        65 * seen["flock"], state.sheep.mean(axis=0) - state.dogs[0], rtol=1e-4
    )

    env = started("Shepherd-Vicsek-v0", vary={"goal_x": [-9, -4]})
    state, seen = env.state, env.layout.unpack(env.reset(seed=0)[0])
    assert state.goal.tolist() == [state.params["goal_x"], 5]
    np.testing.assert_allclose(np.hypot(5, 5) * seen["goal"], state.goal - state.dogs[0], rtol=1e-5)


def test_absent_sheep_are_empty_rows():
    team = parallel_env(STROMBOM, observation="global", vary={"num_sheep": [7, 7]})
    rows = team.layout.unpack(team.reset(seed=0)[0]["dog_0"])["sheep"]
    for listed in (rows, team.state_layout.unpack(team.state())["sheep"]):
        assert listed.any(axis=1).tolist() == [True] * 7 + [False] * 43


def test_given_sheep_take_the_place_of_the_drawn_number():
    env = started(vary={"num_sheep": [5, 20]}, options={"sheep": np.full((6, 2), 99.0)})
    assert len(env.state.sheep) == 6
    with pytest.raises(ValueError, match="There may be 5 to 20"):
        env.reset(options={"sheep": np.full((4, 2), 99.0)})


@pytest.mark.parametrize("model", ["Strombom", "SocialForce", "Vicsek", "Pasture"])
def test_shepherds_follow_a_flock_that_outgrows_the_one_they_were_made_for(model):
    env = started(f"Shepherd-{model}-v0", num_sheep=5)
    names = [name for name in suitable_agents(env.simulation.components) if "planner" not in name]
    agents = [make_agent(name, env) for name in names]
    env.configure(vary={"num_sheep": [70, 70]})
    env.reset(seed=1)
    for name, agent in zip(names, agents, strict=True):
        assert np.array_equal(agent.predict()[0], make_agent(name, env).predict()[0]), name
