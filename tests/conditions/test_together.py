"""All conditions at once: on every interface, in copies, and changed by `configure`."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from shepherd_gym import aec_env, parallel_env
from shepherd_training import Task, make_sb3_vec_env
from tests.helpers import STROMBOM, flock_ids, started

ALL = {
    "vary": 1.3,
    "individuality": 0.3,
    "start": "anywhere",
    "delay": [0, 2],
    "action_noise": 0.2,
    "sensor_noise": 0.02,
    "sensor_dropout": 0.1,
    "max_acceleration": 0.25,
    "max_turn_rate": 60,
}
OFF = {
    "vary": 1,
    "start": "paper",
    "max_acceleration": None,
    "max_turn_rate": None,
} | dict.fromkeys(["individuality", "delay", "action_noise", "sensor_noise", "sensor_dropout"], 0)
ACTIONS = np.random.default_rng(0).uniform(-1, 1, (12, 2))


def play(env, actions=ACTIONS):
    return [[*observation, reward] for observation, reward, *_ in map(env.step, actions)]


@pytest.mark.parametrize("env_id", flock_ids())
def test_an_episode_is_the_same_alone_in_a_batch_on_threads_and_in_a_team(env_id):
    keywords = ALL | {"num_dogs": 2, "num_sheep": 25, "action_repeat": 3, "max_ticks": 15}
    alone, team = started(env_id, 7, **keywords), parallel_env(env_id, **keywords)
    team.reset(seed=7)
    batch = gym.make_vec(env_id, 5, num_threads=2, **keywords)
    batch.reset(seed=4)
    for step, action in enumerate(np.hstack([ACTIONS, -ACTIONS])[:11]):
        rows = batch.step(np.tile(action, (5, 1)))[0]
        if step == 5:
            observation, by_dog = alone.reset()[0], team.reset()[0]
        else:
            observation = alone.step(action)[0]
            by_dog = team.step({"dog_0": action[:2], "dog_1": action[2:]})[0]
        assert rows[3].tolist() == observation.tolist() == np.hstack([*by_dog.values()]).tolist()


def test_the_action_repeat_changes_nothing_but_when_a_dog_decides():
    often, seldom = started(action_repeat=1, **ALL), started(action_repeat=7, **ALL)
    play(often, ACTIONS.repeat(7, axis=0))
    play(seldom)
    assert np.array_equal(often.state.sheep, seldom.state.sheep)
    assert np.array_equal(often.state.dogs, seldom.state.dogs)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike_with_the_commands_under_way(clone):
    env = started(**ALL | {"delay": 2}, action_repeat=3)
    play(env)
    twin = clone(env)
    assert play(twin) == play(env)


def test_conditions_that_are_off_change_no_bit_and_no_space():
    plain = started()
    assert play(started(**OFF)) == play(plain)
    assert started(**ALL).observation_space == plain.observation_space


@pytest.mark.parametrize(
    ("made", "changes"),
    [
        ({}, ALL),
        (ALL, OFF),
        ({"delay": 1}, {"delay": 4, "vary": {"num_sheep": [60, 70]}}),
        ({}, {"params": {"attraction": 0.9}}),
        ({}, {"params": {"field_size": 80, "detection_range": 30}}),
    ],
)
def test_configure_takes_effect_at_each_envs_next_reset(made, changes):
    changed, kept = (gym.make_vec(STROMBOM, 3, **made) for _ in range(2))
    fresh = gym.make_vec(STROMBOM, 3, **made | changes)
    for envs in (changed, kept):
        envs.reset(seed=0)
        envs.step(ACTIONS[:3])
    changed.configure(**changes)
    changed.reset(seed=10, options={"reset_mask": np.array([False, True, False])})
    fresh.reset(seed=10)
    for action in ACTIONS:
        now, old, new = (envs.step(np.tile(action, (3, 1))) for envs in (changed, kept, fresh))
        for part in range(2):
            assert np.array_equal(now[part][::2], old[part][::2])
            assert np.array_equal(now[part][1], new[part][1])
    assert not np.array_equal(now[0][1], old[0][1])


def test_configured_params_add_to_those_given_before():
    env = started(params={"noise": 0.1})
    env.configure(params={"inertia": 0.2})
    assert env.state.params["inertia"] == 0.5
    env.reset()
    assert (env.state.params["noise"], env.state.params["inertia"]) == (0.1, 0.2)


def test_every_interface_reaches_configure():
    for change in (
        lambda envs: envs.env_method("configure", params={"noise": 0.7}),
        lambda envs: envs.set_attr("params", {"noise": 0.7}),
        lambda envs: envs.set_attr("vary", {"noise": [0.7, 0.7]}),
    ):
        envs = make_sb3_vec_env(STROMBOM, 2)
        change(envs)
        envs.reset()
        assert [state.params["noise"] for state in envs.get_attr("state")] == [0.7, 0.7]
    for env in (gym.make(STROMBOM), parallel_env(STROMBOM), aec_env(STROMBOM)):
        env.unwrapped.configure(delay=2)
        assert env.unwrapped.delay == 2


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"vary": {"attraction": [-1, 1]}}, "could draw attraction=-1.*from 0 to"),
        ({"vary": {"atraction": [0, 1]}}, "Did you mean 'attraction'"),
        ({"vary": {"success": [0, 1]}}, "Unknown parameter to vary 'success'"),
        ({"vary": {"noise": [1, 0]}}, r"reversed: write \[0, 1\]"),
        ({"vary": {"noise": 0.3}}, r"must be a range, \[low, high\]"),
        ({"vary": {"noise": [0, float("nan")]}}, "must be a number"),
        ({"vary": {"num_sheep": [2.5, 9]}}, "whole number"),
        ({"vary": {"num_sheep": [0, 9]}}, "num_sheep must be a whole number from 1"),
        ({"vary": {"num_sheep": [5, 50], "neighbours": [1, 9]}}, "less than num_sheep"),
        ({"vary": {"goal_radius": [5, 200]}}, "would start in the goal"),
        ({"vary": 0.5}, "from 1 to 10"),
        ({"vary": True}, "from 1 to 10"),
        ({"delay": -1}, "from 0 to 100"),
        ({"delay": [2, 1]}, "reversed"),
        ({"start": "everywhere"}, "Allowed: paper, anywhere, scattered, groups"),
        ({"individuality": 1.5}, "from 0 to 1"),
        ({"sensor_dropout": -0.1}, "from 0 to 1"),
        ({"max_acceleration": 0}, "from 1e-06"),
        ({"max_turn_rate": 0}, "max_turn_rate must be a number from 1e-06"),
        ({"max_turn_rate": "fast"}, "max_turn_rate must be a number"),
    ],
)
def test_bad_conditions_are_refused_and_change_nothing(keywords, words):
    with pytest.raises(ValueError, match=words):
        gym.make(STROMBOM, **keywords)
    env = started()
    with pytest.raises(ValueError, match=words):
        env.configure(**{"action_noise": 1} | keywords)
    env.reset(seed=0)
    assert play(env) == play(started())


@pytest.mark.parametrize(
    ("make", "changes", "words"),
    [
        (started, {"num_dogs": 2}, "Unknown keyword of configure"),
        (started, {"attraction": 1}, "is a model parameter"),
        (started, {"params": {"success": "delivered"}}, "alter the observation space"),
        (lambda: started(observation="global"), {"vary": {"num_sheep": [9, 60]}}, "num_sheep=60"),
        (lambda: parallel_env(STROMBOM), {"vary": {"num_sheep": [9, 60]}}, "alter state_space"),
    ],
)
def test_configure_refuses_what_would_alter_a_space(make, changes, words):
    with pytest.raises(ValueError, match=words):
        make().configure(**changes)


@pytest.mark.parametrize("name", ALL)
def test_a_herd_without_sheep_takes_no_condition(name):
    with pytest.raises(ValueError, match=f"Ellipse cannot take {name}=.*no single sheep"):
        gym.make("Shepherd-Ellipse-v0", **{name: ALL[name]})


def test_a_setting_named_start_is_still_the_social_force_parameter():
    task = Task("Shepherd-SocialForce-v0")
    assert task.with_settings({"start": "example"}).keywords == {"params": {"start": "example"}}
    assert task.with_settings({"start": "groups"}).keywords == {"start": "groups"}
