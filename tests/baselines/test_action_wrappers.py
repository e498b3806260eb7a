"""Our dogs on envs whose actions a wrapper has changed: the env gets what the dog means."""

import random

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.spaces import Box, Discrete
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from shepherd_baselines import make_agent
from shepherd_gym import aec_env, parallel_env
from tests.helpers import STROMBOM, direction

COMPASS = direction(np.arange(8) / 8).astype(np.float32)


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(0), np.float32(10))


def changed(change, space=None):
    return lambda env: wrappers.TransformAction(env, change, space or env.action_space)


def turned(action, angle):
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos, -sin], [sin, cos]]) @ action


class TurnsWithTheClock(gym.ActionWrapper):
    """At the start it changes nothing, so one look at it would not do."""

    def action(self, action):
        return turned(action, self.unwrapped.state.tick / 10)


class Remembers(gym.ActionWrapper):
    """Gives its env `output(memory, action)`, after `memory = update(memory, action)`."""

    def __init__(self, env, update, output=lambda memory, action: memory, space=None):
        super().__init__(env)
        self.memory, self._update, self._output = np.zeros(2), update, output
        self.action_space = space or env.action_space

    def action(self, action):
        self.memory = self._update(self.memory, action)
        return self._output(self.memory, action)


def steered(rate):
    """A speed and a rate of turn."""
    return lambda env: Remembers(
        env, lambda turns, new: turns + rate * new, lambda turns, new: new[0] * direction(turns[1])
    )


class HeldAtTimes(gym.ActionWrapper):
    def __init__(self, env, ticks, factors):
        super().__init__(env)
        self._ticks, self._factors = ticks, factors

    def action(self, action):
        return action * (self._factors if self.unwrapped.state.tick in self._ticks else 1)


class TurnsOnceReset(gym.ActionWrapper):
    matrix = np.zeros((2, 2))

    def reset(self, **keywords):
        self.matrix = turned(np.eye(2), 1.0)
        return super().reset(**keywords)

    def action(self, action):
        return self.matrix @ action


def dogs_after(env, cores, steps=6, **params):
    agent = make_agent("strombom", env, **params)
    observation, _ = env.reset(seed=3)
    for _ in range(steps):
        action, _ = agent.predict(observation)
        assert env.action_space.contains(action)
        observation, *_ = env.step(action)
    return np.array([state.dogs for state in cores(env.unwrapped)])


def single(env, **options):
    return dogs_after(env, lambda core: [core.state], **options)


@pytest.mark.parametrize(
    "wrap",
    [
        rescaled,
        wrappers.ClipAction,
        lambda env: wrappers.ClipAction(rescaled(env)),
        lambda env: rescaled(wrappers.RecordEpisodeStatistics(changed(np.negative)(env))),
        changed(np.flip),
        changed(lambda action: turned(action, 0.1)),
        changed(lambda action: 2 * action),
        changed(lambda action: action / 3, Box(-3, 3, (2,))),
        TurnsWithTheClock,
        TurnsOnceReset,
    ],
)
def test_a_dog_goes_where_it_would_without_the_wrapper(wrap):
    expected = single(gym.make(STROMBOM), speed=0.8)
    np.testing.assert_allclose(single(wrap(gym.make(STROMBOM)), speed=0.8), expected, atol=1e-2)


def test_so_does_a_team_in_every_kind_of_batch():
    def batch(mode, **options):
        return gym.make_vec(STROMBOM, 2, mode, num_dogs=2, **options)

    def members(core):
        return core.get_attr("state")

    expected = dogs_after(batch(None), members)
    for env in (
        wrappers.vector.RescaleAction(batch(None), np.float32(0), np.float32(10)),
        batch("sync", wrappers=[rescaled]),
        wrappers.vector.RescaleAction(batch("sync", wrappers=[rescaled]), *np.float32([-5, 1])),
    ):
        np.testing.assert_allclose(dogs_after(env, members), expected, atol=1e-2)

    env = make_vec_env(STROMBOM, 2, 3, wrapper_class=rescaled, env_kwargs={"num_dogs": 2})
    env = VecNormalize(env)
    agent, observations = make_agent("strombom", env), env.reset()
    for _ in range(6):
        observations, *_ = env.step(agent.predict(observations)[0])
    np.testing.assert_allclose([state.dogs for state in members(env)], expected, atol=1e-2)


@pytest.mark.parametrize("make", [parallel_env, aec_env])
def test_so_does_a_team_under_supersuit(make):
    supersuit = pytest.importorskip("supersuit")

    def dogs(env):
        agent = make_agent("strombom", env)
        env.reset(seed=3)
        for _ in range(6):
            env.step(agent.predict()[0])
        return env.unwrapped.simulation.state(0).dogs

    env = supersuit.action_lambda_v1(
        make(STROMBOM, num_dogs=2), lambda action, _: action - 1, lambda _: Box(0, 2, (2,))
    )
    np.testing.assert_allclose(dogs(env), dogs(make(STROMBOM, num_dogs=2)), atol=1e-2)


@pytest.mark.parametrize("shift", [0, 3])
def test_among_discrete_actions_the_nearest_is_chosen(shift):
    env = changed(COMPASS.__getitem__, Discrete(8))(gym.make(STROMBOM))
    env = changed(lambda choice: (choice + shift) % 8)(env)
    chooser, free = make_agent("strombom", env), make_agent("strombom", env.unwrapped)
    env.reset(seed=0)
    choices = set()
    for _ in range(30):
        choice, _ = chooser.predict()
        assert (choice + shift) % 8 == np.linalg.norm(COMPASS - free.predict()[0], axis=1).argmin()
        choices.add(int(choice))
        env.step(choice)
    assert len(choices) > 1


@pytest.mark.parametrize(
    "wrap",
    [
        changed(lambda action: action / 2),
        changed(lambda action: action.clip(-0.3, 0.3)),
        changed(lambda action: action + np.random.normal(0, 0.1, 2)),  # noqa: NPY002
        changed(lambda action: action * random.random()),
        changed(lambda action: action + np.random.normal(0, 1.0, 2)),  # noqa: NPY002
        changed(lambda action: action * (np.hypot(*action) > 0.5)),
        lambda env: wrappers.StickyAction(env, 0.5),
        lambda env: HeldAtTimes(env, range(20), 0),
        lambda env: HeldAtTimes(env, range(20, 40), [1, 0]),
        lambda env: Remembers(env, lambda old, new: 0.95 * old + 0.05 * new),
    ],
)
def test_a_handicap_is_left_in_force_and_its_noise_is_not_used_up(wrap):
    ends = []
    for sees_the_wrapper in (True, False):
        np.random.seed(0)  # noqa: NPY002
        random.seed(0)
        env = wrap(gym.make(STROMBOM))
        agent = make_agent("strombom", env if sees_the_wrapper else env.unwrapped)
        env.reset(seed=0)
        for _ in range(10):
            env.step(agent.predict()[0])
        ends.append(env.unwrapped.state.dogs)
    np.testing.assert_array_equal(*ends)


class HidesItsChange(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = Discrete(8)

    def step(self, action):
        return self.env.step(COMPASS[action])


@pytest.mark.parametrize(
    "wrap",
    [
        changed(lambda polar: polar[0] * direction(polar[1]), Box(0, 1, (2,))),
        changed(lambda action: action**3),
        changed(lambda turns: direction(turns[0]), Box(0, 1, (1,))),
        changed(lambda choice: direction(choice / 5000), Discrete(5000)),
        HidesItsChange,
        *map(steered, (0.001, 0.02, 0.2)),
        lambda env: Remembers(env, lambda velocity, push: (velocity + push / 10).clip(-1, 1)),
        lambda env: Remembers(
            env, np.add, lambda turns, _: COMPASS[int(turns[0]) % 8], Discrete(3)
        ),
        changed(lambda action: action * [1, 0]),
        changed(lambda action: action.clip(0, 1)),
        changed(lambda action: np.random.normal(0, 0.1, 2) - action),  # noqa: NPY002
    ],
)
def test_a_change_that_cannot_be_undone_is_refused(wrap):
    env = wrap(gym.make(STROMBOM))
    with pytest.raises(ValueError, match=type(env).__name__):
        make_agent("strombom", env)
