"""Functions and objects that a user has written."""

import types

import gymnasium as gym
import numpy as np
import pytest

from shepherd_training import Match, Task, collect_demonstrations
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.media.recording import record
from tests.helpers import STROMBOM

WORLD = {"num_sheep": 3, "max_ticks": 40}
TASK = Task(STROMBOM, WORLD)


class Spiral:
    """Turns a little further with every decision."""

    def __init__(self):
        self.decisions = 0

    def __call__(self, observation):
        self.decisions += 1
        angle = self.decisions**2 / 20
        return np.array([np.cos(angle), np.sin(angle)]) / self.decisions


class ForgetfulSpiral(Spiral):
    def reset(self):
        self.decisions = 0


class PredictingSpiral(Spiral):
    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        return self(observations)[np.newaxis], None


def made_for(env):
    return Spiral()


def returns_in_a_loop(dog, seeds):
    env, returns = gym.make(STROMBOM, **WORLD), np.zeros(len(seeds))
    for episode, seed in enumerate(seeds):
        observation, info = env.reset(seed=int(seed))
        getattr(dog, "reset", list)()
        while "is_success" not in info:
            observation, reward, *_, info = env.step(dog(observation))
            returns[episode] += reward
    return returns


@pytest.mark.parametrize("kind", [Spiral, ForgetfulSpiral, PredictingSpiral])
def test_a_dog_with_memory_plays_as_in_a_plain_loop(kind):
    expected = returns_in_a_loop(kind(), range(4))
    np.testing.assert_allclose(evaluate(TASK, kind(), range(4)).returns, expected, atol=1e-6)

    shown = collect_demonstrations(STROMBOM, kind(), 3, **WORLD)
    expected = returns_in_a_loop(kind(), shown.seeds)
    np.testing.assert_allclose(shown.rewards.reshape(3, -1).sum(1), expected, atol=1e-5)


def test_so_does_a_function_that_was_made_for_the_env():
    expected = returns_in_a_loop(Spiral(), range(4))
    np.testing.assert_allclose(evaluate(TASK, made_for, range(4)).returns, expected, atol=1e-6)


def test_a_picture_shows_the_first_episode_of_a_dog_with_memory(tmp_path):
    def picture(dog):
        record(TASK, dog, tmp_path / "trails.png", labels=["dog"], size=256)
        return (tmp_path / "trails.png").read_bytes()

    assert picture(Spiral()) == picture(ForgetfulSpiral())


def test_a_match_that_was_asked_for_a_batch_says_that_memory_is_shared(capsys):
    Match(TASK, Spiral(), num_envs=2)
    assert "num_envs=1" in capsys.readouterr().err


@pytest.mark.parametrize("shape", [(2, 3), (6, 1), (1, 2, 3), (3,), ()])
def test_a_teams_action_of_another_shape_is_refused(shape):
    with pytest.raises(ValueError, match=r"actions of shape \(6,\), not"):
        evaluate(Task(STROMBOM, WORLD | {"num_dogs": 3}), lambda _: np.zeros(shape), range(2))


@pytest.mark.parametrize("spoil", [np.transpose, np.ravel])
def test_a_batch_of_actions_of_another_shape_is_refused(spoil):
    class Dog:
        def __init__(self, env):
            self.actions = spoil(np.zeros((env.num_envs, 2)))

        def predict(self, observations, **_):
            return self.actions, None

    with pytest.raises(ValueError, match=r"actions of shape \(3, 2\), not"):
        evaluate(TASK, Dog, range(3))


def test_a_predict_without_its_state_is_named():
    dog = types.SimpleNamespace(predict=lambda observations, **_: np.zeros((1, 2)))
    with pytest.raises(ValueError, match="predict must give a pair"):
        evaluate(TASK, dog, range(1))


@pytest.mark.parametrize("kind", [Spiral, PredictingSpiral])
def test_a_class_in_place_of_its_object_is_named(kind):
    with pytest.raises(ValueError, match="Spiral is a class"):
        Match(TASK, kind)
