"""What holds for every registered id and observation."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as check_sb3_env

from shepherd_baselines import make_agent
from shepherd_baselines.registry import suitable_agents
from shepherd_gym.engine.config import EnvConfig
from shepherd_gym.registry import paper_ids
from shepherd_training.tasks.task import observation_keywords
from tests.helpers import flock_ids, for_all_dogs, started

OBSERVATIONS = ("summary", "global", "knn", "vision", "grid", "territory")

every_id = pytest.mark.parametrize("env_id", paper_ids())
every_flock = pytest.mark.parametrize("env_id", flock_ids())
every_observation = pytest.mark.parametrize(
    ("env_id", "observation"),
    [
        (env_id, observation)
        for env_id in paper_ids()
        for observation in (OBSERVATIONS if env_id in flock_ids() else ["summary"])
    ],
)


def random_actions(count, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (count, 2)).astype(np.float32)


def play(env, actions):
    """The steps up to the episode's end."""
    steps = []
    for action in actions:
        steps.append(env.step(for_all_dogs(env, action)))
        if steps[-1][2] or steps[-1][3]:
            break
    return steps


@every_observation
def test_checkers_pass_without_a_warning(env_id, observation):
    env = gym.make(env_id, observation=observation).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # The render check opens every mode, and does not depend on the observation.
        check_env(env, skip_render_check=observation != "summary")
        check_sb3_env(env)


@every_observation
def test_observations_stay_in_their_space_under_hostile_actions(env_id, observation):
    frames = ("world", "goal") if env_id in flock_ids() else ("world",)
    for frame in frames:
        env = started(env_id, observation=observation, frame=frame)
        actions = [*[(1, 1)] * 15, *[(0, 0)] * 3, *[(-1e30, 1e-30)] * 5, *random_actions(10)]
        for seen, reward, *_ in play(env, np.array(actions)):
            assert seen in env.observation_space
            assert np.isfinite(reward)


@every_id
def test_a_seed_gives_the_same_episode_alone_and_in_any_slot(env_id):
    actions = random_actions(8)
    alone = play(started(env_id, seed=7), actions)
    batch = gym.make_vec(env_id, 5, num_threads=2)
    batch.reset(seed=[7, 1, 7, 2, 7])
    for action, (seen, reward, *_) in zip(actions, alone, strict=False):
        action = np.resize(action, batch.single_action_space.shape)
        observations, rewards, *_ = batch.step(np.array([action, -action] * 2 + [action]))
        np.testing.assert_array_equal(observations[::2], [seen] * 3)
        np.testing.assert_array_equal(rewards[::2], [reward] * 3)


@every_id
def test_action_repeat_changes_nothing_but_when_the_dog_decides(env_id):
    fine, coarse = started(env_id, action_repeat=1), started(env_id, action_repeat=6)
    actions = random_actions(5)
    seen_fine, seen_coarse = play(fine, actions.repeat(6, axis=0)), play(coarse, actions)
    np.testing.assert_array_equal(seen_fine[-1][0], seen_coarse[-1][0])
    assert data_equivalence(fine.state.sheep, coarse.state.sheep, exact=True)
    assert fine.state.control_cost == coarse.state.control_cost > 0


@every_id
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_identically(env_id, clone):
    env = started(env_id, render_mode="rgb_array")
    play(env, random_actions(3))
    env.render()
    twin = clone(env)
    later = random_actions(5, seed=1)
    assert data_equivalence(play(env, later), play(twin, later), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


@every_id
def test_the_limit_truncates_at_the_exact_tick(env_id):
    env = started(env_id, max_ticks=7, action_repeat=3)
    steps = play(env, np.zeros((9, 2)))
    assert [step[2:4] for step in steps] == [(False, False), (False, False), (False, True)]
    assert (steps[-1][4]["completion_step"], steps[-1][4]["is_success"]) == (7, False)


@every_flock
def test_rewards_mirror_the_metrics(env_id):
    actions = random_actions(10)
    for term, metric in (("time", "completion_step"), ("control", "control_cost")):
        steps = play(started(env_id, reward={term: 1}, max_ticks=20, action_repeat=3), actions)
        assert sum(step[1] for step in steps) == pytest.approx(-steps[-1][4][metric])


@every_flock
def test_starts_vary_and_are_not_solved(env_id):
    batch = gym.make_vec(env_id, 32, action_repeat=1)
    batch.reset(seed=0)
    assert len({state.sheep.tobytes() for state in batch.states}) == 32
    assert not batch.step(np.zeros(batch.action_space.shape))[2].any()


@every_flock
def test_animals_on_one_spot_stay_finite(env_id):
    env = started(env_id, num_dogs=2, observation="vision", frame="goal")
    spot = env.state.sheep[0]
    env.reset(options={"sheep": np.tile(spot, (len(env.state.sheep), 1)), "dogs": [spot, spot]})
    for seen, reward, *_ in play(env, np.zeros((3, 4))):
        assert seen in env.observation_space
        assert np.isfinite(reward)
    assert np.isfinite(env.state.sheep).all()


@every_flock
def test_one_sheep_runs_or_the_least_number_is_named(env_id):
    least = started(env_id).simulation.model.least_sheep
    few = {"neighbours": None} if "Strombom" in env_id else None
    env = started(env_id, num_sheep=least, params=few)
    agent = make_agent("paper", env)
    assert all(env.step(agent.predict()[0])[0] in env.observation_space for _ in range(3))
    with pytest.raises(ValueError, match=f"num_sheep .* from {least} to"):
        gym.make(env_id, num_sheep=least - 1)


@every_id
def test_every_listed_shepherd_acts_within_the_action_space(env_id):
    env = started(env_id, action_repeat=2)
    names = suitable_agents(env.simulation.components)
    assert {"paper", "random", "idle", *env.simulation.model.shepherds} <= set(names)
    for name in names:
        agent = make_agent(name, env)
        env.reset(seed=1)
        for _ in range(5):
            action, _ = agent.predict()
            assert action in env.action_space
            env.step(action)


@every_id
def test_frames_show_the_episode_without_a_display(env_id):
    env = started(env_id, render_mode="rgb_array")
    first = env.render()
    play(env, np.full((5, 2), 0.7))
    assert (first.dtype, first.ndim, first.shape[2]) == (np.uint8, 3, 3)
    assert len(np.unique(first[::2, ::2, 1])) > 10
    assert (env.render() != first).any()


@every_id
def test_no_parameter_shares_a_name_with_a_keyword(env_id):
    """`--set` tells them apart by name, and only `start` by its value."""
    parameters = started(env_id).simulation.model.params.names()
    assert not set(parameters) & {*EnvConfig.names(), *observation_keywords()} - {"start"}
