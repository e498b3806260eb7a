import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_gym.engine.setup import Setup
from shepherd_gym.models.strombom import Strombom
from shepherd_training import Task
from shepherd_training.evaluation.episodes import evaluate
from tests.helpers import STROMBOM, started

QUICK = {"samples": 8, "horizon": 8, "leg": 2}
LEG_TICKS = 2 * Strombom.default_action_repeat


def play(env, agent, steps):
    actions = []
    for _ in range(steps):
        actions.append(agent.predict()[0])
        env.step(actions[-1])
    return np.array(actions)


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (STROMBOM, {"max_ticks": 1000}),
        (STROMBOM, {"max_ticks": 1000, "num_dogs": 2, "frame": "goal"}),
        (STROMBOM, {"max_ticks": 1000, "obstacles": [{"disc": [45, 45, 8]}]}),
        ("Shepherd-Jadhav-v0", {}),
    ],
)
def test_it_brings_the_flock_home(env_id, keywords):
    assert evaluate(Task(env_id, keywords), "planner", [0]).success.all()


def test_it_beats_an_idle_dog_on_the_ellipse():
    task = Task("Shepherd-Ellipse-v0", {"max_ticks": 2000})
    assert evaluate(task, "planner", [0]).returns > evaluate(task, "idle", [0]).returns


def test_it_follows_the_reward_of_the_env():
    def effort(weight):
        task = Task(STROMBOM, {"max_ticks": 50, "reward": {"control": weight}})
        return evaluate(task, "planner", [0]).control_cost[0]

    assert effort(1) < effort(-1) / 4


def test_it_does_not_know_the_noise_to_come(monkeypatch):
    env = started(options={"dogs": [[70, 70]]})
    twin = copy.deepcopy(env)
    twin.simulation.batch.episodes["key"] += 1
    keys, advance = set(), Setup.advance

    def spy(setup, batch, *arguments):
        keys.update(batch.episodes["key"].tolist())
        advance(setup, batch, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Setup, "advance", spy)
        actions = [make_agent("planner", each).predict()[0] for each in (env, twin)]
    np.testing.assert_array_equal(*actions)
    assert keys
    for each in (env, twin):
        assert each.simulation.batch.episodes["key"].item() not in keys
        each.step(actions[0])
    assert (env.state.sheep != twin.state.sheep).any()


def test_planning_leaves_the_episode_alone():
    env, twin = started(), started()
    for action in play(env, make_agent("planner", env, **QUICK), 6):
        twin.step(action)
    assert env.simulation.batch.episodes == twin.simulation.batch.episodes
    np.testing.assert_array_equal(env.state.sheep, twin.state.sheep)


@pytest.mark.parametrize(("repeat", "held"), [(1, LEG_TICKS), (4, 3), (100, 1)])
def test_a_choice_is_held_for_a_leg_of_whole_repeats(repeat, held):
    env = started(action_repeat=repeat)
    actions = play(env, make_agent("planner", env, **QUICK), 3 * held)
    changes = np.flatnonzero(np.diff(actions, axis=0).any(axis=1)) + 1
    assert changes.tolist() == [held, 2 * held]


def test_an_episode_is_the_same_in_any_slot_and_after_any_other():
    env = started(seed=7)
    alone = play(env, make_agent("planner", env, **QUICK), 5)
    envs = gym.make_vec(STROMBOM, 3)
    agent = make_agent("planner", envs, **QUICK)
    for seeds in ([1, 2, 7], [7, 3, 4]):
        envs.reset(seed=seeds)
        np.testing.assert_array_equal(play(envs, agent, 5)[:, seeds.index(7)], alone)


def test_a_copy_goes_on_with_the_plan():
    env = started()
    agent = make_agent("planner", env, **QUICK)
    play(env, agent, 3)
    twin = pickle.loads(pickle.dumps((env, agent)))
    np.testing.assert_array_equal(play(env, agent, 4), play(*twin, 4))


def test_copies_that_would_not_fit_are_refused():
    with pytest.raises(ValueError, match=r"60,000 copies .* lower samples"):
        make_agent("planner", started(num_sheep=1000), samples=60_000)
