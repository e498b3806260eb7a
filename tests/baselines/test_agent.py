import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecCheckNan, VecFrameStack, VecNormalize

from shepherd_baselines import make_agent
from shepherd_gym import aec_env, parallel_env
from shepherd_training import make_sb3_vec_env
from tests.helpers import STROMBOM, flock_ids, started, unit

SPARSE = {"env_kwargs": {"reward": "sparse"}}


@pytest.mark.parametrize("name", ["strombom", "random"])
def test_an_agent_acts_alike_on_every_kind_of_env(name):
    expected = [make_agent(name, started(seed=seed)).predict()[0] for seed in (4, 5)]
    for env in (gym.make_vec(STROMBOM, 2), gym.make_vec(STROMBOM, 2, "sync")):
        seen, _ = env.reset(seed=4)
        np.testing.assert_array_equal(make_agent(name, env).predict(seen)[0], expected)
    for env in (make_sb3_vec_env(STROMBOM, 2, seed=4), make_vec_env(STROMBOM, 2, seed=4)):
        seen = env.reset()
        np.testing.assert_array_equal(make_agent(name, env).predict(seen)[0], expected)


def test_the_env_decides_the_form_of_the_action():
    joint = started(num_dogs=2)
    expected = make_agent("strombom", joint).predict({"a dict": 0})[0].reshape(2, 2)
    together, in_turns = parallel_env(STROMBOM, num_dogs=2), aec_env(STROMBOM, num_dogs=2)
    together.reset(seed=0)
    actions, _ = make_agent("strombom", together).predict()
    np.testing.assert_array_equal([actions["dog_0"], actions["dog_1"]], expected)
    in_turns.reset(seed=0)
    agent = make_agent("strombom", in_turns)
    for action in expected:
        np.testing.assert_array_equal(agent.predict()[0], action)
        in_turns.step(action)


def test_sb3_evaluates_a_scripted_agent_like_its_own():
    env = make_sb3_vec_env(STROMBOM, 4, seed=0, reward="sparse")
    assert evaluate_policy(make_agent("paper", env), env, n_eval_episodes=8) == (1, 0)
    assert evaluate_policy(make_agent("idle", env), env, n_eval_episodes=4) == (0, 0)


@pytest.mark.parametrize("num_dogs", [1, 2])
def test_sb3_evaluates_an_agent_on_a_single_env(num_dogs):
    env = gym.make(STROMBOM, reward="sparse", num_dogs=num_dogs)
    env.reset(seed=0)
    assert evaluate_policy(make_agent("paper", env), env, 2, warn=False) == (1, 0)


@pytest.mark.parametrize("wrap", [VecCheckNan, VecNormalize, lambda env: VecFrameStack(env, 3)])
def test_an_agent_plays_through_changed_observations_but_not_on_another_env(wrap):
    own, other = (wrap(make_vec_env(STROMBOM, 2, seed, **SPARSE)) for seed in (0, 10))
    agent = make_agent("paper", own)
    assert evaluate_policy(agent, own, 2) == (1, 0)
    with pytest.raises(ValueError, match="this observation is from another"):
        evaluate_policy(agent, other, 2)


def test_two_envs_that_step_side_by_side_are_told_apart():
    own, other = started(seed=0), started(seed=1)
    agent = make_agent("paper", own)
    action, _ = agent.predict()
    own.step(action)
    with pytest.raises(ValueError, match="make_agent"):
        agent.predict(other.step(action)[0])


def test_an_observation_may_be_delayed_or_scaled_by_the_caller():
    env = started()
    agent, seen = make_agent("paper", env), [env.reset(seed=0)[0]]
    for step in range(9):
        action, _ = agent.predict(seen[step - 3] if step > 4 else 2 * seen[-1])
        seen.append(env.step(action)[0])
    assert env.state.tick == 45


def test_under_a_wrapper_a_mix_up_shows_once_the_own_env_stands_still():
    own, other = gym.Wrapper(started(seed=0)), started(seed=1)
    agent = make_agent("paper", own)
    action, _ = agent.predict()
    seen, strange = own.step(action)[0], other.step(action)[0]
    agent.predict(strange)
    with pytest.warns(UserWarning, match="make_agent"):
        agent.predict(seen)
    with pytest.raises(ValueError, match="make_agent"):
        agent.predict(strange)


def test_an_agent_herds_the_same_way_in_either_frame():
    ends = []
    for frame in ("world", "goal"):
        env = started(frame=frame)
        agent = make_agent("strombom", env)
        for _ in range(4):
            env.step(agent.predict()[0])
        ends.append(env.state.dogs)
    np.testing.assert_allclose(*ends, atol=1e-4)


@pytest.mark.parametrize("env_id", flock_ids())
def test_every_papers_shepherd_can_be_slowed(env_id):
    env = started(env_id, num_dogs=1)
    agent, speeds = make_agent("paper", env, speed=0.25), []
    for _ in range(100):
        speeds.append(np.linalg.norm(action := agent.predict()[0]))
        env.step(action)
    assert max(speeds) == pytest.approx(0.25, rel=1e-5)


def test_the_ellipses_shepherd_has_a_speed_for_each_control():
    env = started("Shepherd-Ellipse-v0", action_repeat=1)
    agent = make_agent("paper", env, approach_speed=0.25, turn_speed=0.5)
    action, _ = agent.predict()
    np.testing.assert_allclose(np.abs(action), 0.5 * unit([0.25, 0.5]), rtol=1e-6)


def test_misuse_is_explained():
    with pytest.raises(ValueError, match=r"Did you mean 'strombom'\? Allowed: paper"):
        make_agent("strombon", started())
    with pytest.raises(ValueError, match="Did you mean 'speed'"):
        make_agent("strombom", started(), sped=1)
    with pytest.raises(ValueError, match="needs a shepherd-gym env in this process"):
        make_agent("idle", gym.make("CartPole-v1"))
    with pytest.raises(
        ValueError, match="strombom cannot run on Ellipse: it steers by single sheep"
    ):
        make_agent("strombom", started("Shepherd-Ellipse-v0"))
    with pytest.raises(ResetNeeded):
        make_agent("idle", gym.make(STROMBOM)).predict()
