import copy

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.wrappers.vector import RescaleAction

from shepherd_baselines import make_agent
from shepherd_gym import env_ids, parallel_env, team_vector_env
from shepherd_gym.core.limits import MAX_DOGS
from tests.helpers import DIFFUSIVE, STROMBOM, flock_ids


def stacked(by_dog):
    return np.array(list(by_dog.values()))


def actions_for(env, steps):
    return np.random.default_rng(0).uniform(-1, 1, (steps, *env.action_space.shape))


@pytest.mark.parametrize("env_id", env_ids())
def test_it_plays_the_episodes_of_parallel_envs_through_ends_and_resets(env_id):
    keywords = {"num_dogs": 1 if "Ellipse" in env_id else 3}
    team = team_vector_env(env_id, 3, max_episode_steps=3, **keywords)
    twins = [parallel_env(env_id, max_cycles=3, **keywords) for _ in range(3)]
    observations, _ = team.reset(seed=5)
    for env, twin in enumerate(twins):
        np.testing.assert_array_equal(observations[env], stacked(twin.reset(seed=5 + env)[0]))

    for actions in actions_for(team, 7):
        observations, rewards, terminated, truncated, info = team.step(actions)
        assert observations in team.observation_space
        assert team.state() in team.state_space
        for env, twin in enumerate(twins):
            seen, earned, *ends, infos = twin.step(
                dict(zip(twin.agents, actions[env], strict=True))
            )
            assert rewards[env].tolist() == list(earned.values())
            assert [terminated[env], truncated[env]] == [end["dog_0"] for end in ends]
            told = info if twin.agents else info["final_info"]
            for name in infos["dog_0"]:
                assert np.all(told[name][env] == np.array([own[name] for own in infos.values()]))
            if not twin.agents:
                np.testing.assert_array_equal(info["final_obs"][env], stacked(seen))
                seen, _ = twin.reset()
            np.testing.assert_array_equal(observations[env], stacked(seen))
            np.testing.assert_array_equal(team.state()[env], twin.state())


def test_a_lone_dog_observes_as_one_of_a_team():
    lone, team = team_vector_env(STROMBOM, 2), team_vector_env(STROMBOM, 2, num_dogs=4)
    assert lone.observation_space.shape == (2, 1, team.layout.size)
    assert team.single_action_space.shape == (4, 2)


def test_the_next_step_mode_gives_the_last_observation_and_then_a_step_without_reward():
    at_once = team_vector_env(DIFFUSIVE, 2, max_episode_steps=1)
    later = team_vector_env(DIFFUSIVE, 2, max_episode_steps=1, autoreset_mode="NextStep")
    [actions] = actions_for(later, 1)
    at_once.reset(seed=0), later.reset(seed=0)
    first, rewards, *_, info = at_once.step(actions)
    last, same_rewards, _, truncated, _ = later.step(actions)
    assert truncated.all()
    np.testing.assert_array_equal(last, np.stack(info["final_obs"]))
    np.testing.assert_array_equal(rewards, same_rewards)
    observations, rewards, _, truncated, _ = later.step(actions)
    np.testing.assert_array_equal(observations, first)
    assert (rewards.any(), truncated.any()) == (False, False)


def test_without_autoreset_the_caller_resets_by_a_mask():
    team = team_vector_env(DIFFUSIVE, 2, max_episode_steps=1, autoreset_mode="Disabled")
    [actions] = actions_for(team, 1)
    team.reset(seed=0)
    last = team.step(actions)[0]
    observations, _ = team.reset(options={"reset_mask": np.array([True, False])})
    assert (observations == last).all(axis=(1, 2)).tolist() == [False, True]
    with pytest.raises(ResetNeeded, match="env 1"):
        team.step(actions)


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        (np.zeros((2, 10)), r"shape \(2, 5, 2\), not \(2, 10\)"),
        (np.zeros((5, 2, 2)), r"shape \(2, 5, 2\), not \(5, 2, 2\)"),
        (np.zeros((5, 2)), r"shape \(2, 5, 2\)"),
        ({"dog_0": [0, 0]}, "The actions must"),
        (np.append(np.ones(19), np.nan).reshape(2, 5, 2), "dog_4 in env 1 must be finite"),
        (np.append(np.ones(19), np.inf).reshape(2, 5, 2), "dog_4 in env 1 must be finite"),
    ],
)
def test_bad_actions_are_refused_before_any_env_moves(actions, message):
    team = team_vector_env(DIFFUSIVE, 2)
    team.reset(seed=0)
    twin = copy.deepcopy(team)
    with pytest.raises(ValueError, match=message):
        team.step(actions)
    np.testing.assert_array_equal(team.state(), twin.state())
    [good] = actions_for(team, 1)
    np.testing.assert_array_equal(team.step(good)[0], twin.step(good)[0])


def test_there_is_no_state_before_a_reset_and_its_space_cannot_grow():
    team = team_vector_env(DIFFUSIVE, 2)
    with pytest.raises(ResetNeeded):
        team.state()
    with pytest.raises(ValueError, match="state_space"):
        team.configure(vary={"num_sheep": [20, 30]})


@pytest.mark.parametrize("wrap", [lambda env: env, lambda env: RescaleAction(env, 0, 5)])
def test_a_shepherd_plays_it_to_success(wrap):
    team = wrap(team_vector_env(STROMBOM, 4, num_dogs=2))
    agent, (observations, _), won = make_agent("outermost", team), team.reset(seed=0), 0
    for _ in range(200):
        observations, _, terminated, *_ = team.step(agent.predict(observations)[0])
        won += terminated
    assert won.all()


@pytest.mark.parametrize("env_id", flock_ids())
def test_the_largest_team_plays_every_flock(env_id):
    team = team_vector_env(env_id, num_dogs=MAX_DOGS, action_repeat=1)
    team.reset(seed=0)
    observations, rewards, *_ = team.step(make_agent("paper", team).predict()[0])
    assert observations in team.observation_space
    assert np.isfinite(rewards).all()
