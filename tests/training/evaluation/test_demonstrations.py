from collections import UserDict, deque

import gymnasium as gym
import numpy as np
import pytest

from shepherd_gym import registry
from shepherd_gym.models.strombom import Strombom
from shepherd_training.evaluation import demonstrations
from shepherd_training.evaluation.demonstrations import collect_demonstrations
from tests.helpers import STROMBOM

SMALL = {"num_sheep": 5, "max_ticks": 490}


def assert_replays(env, seed, observations, actions, rewards, terminations, truncations):
    """`observations` includes the last one. Gives the last info."""
    assert np.array_equal(env.reset(seed=int(seed))[0], observations[0])
    for step, action in enumerate(actions):
        assert action in env.action_space
        observation, *outcome, info = env.step(action)
        assert np.array_equal(observation, observations[step + 1])
        assert outcome == [rewards[step], terminations[step], truncations[step]]
    return info


@pytest.mark.parametrize(
    ("agent", "keywords"),
    [
        ("strombom", {}),
        ("random", {"num_dogs": 2, "observation": "knn", "k": 3, "frame": "goal"}),
        (lambda observation: 9 * observation[:2], {"action_repeat": 7}),
    ],
)
def test_every_episode_replays_in_the_env(monkeypatch, agent, keywords):
    monkeypatch.setattr(demonstrations, "_BATCH", 3)
    shown = collect_demonstrations(STROMBOM, agent, 5, **SMALL, **keywords)
    env = gym.make(shown.env_id, **shown.keywords)
    assert len(set(shown.seeds)) == 5
    for rows, seed, success in zip(shown.episodes(), shown.seeds, shown.successes, strict=True):
        assert np.array_equal(shown.observations[rows][1:], shown.next_observations[rows][:-1])
        observations = [shown.observations[rows][0], *shown.next_observations[rows]]
        steps = (shown.actions, shown.rewards, shown.terminations, shown.truncations)
        info = assert_replays(env, seed, observations, *(each[rows] for each in steps))
        assert info["is_success"] == success


def test_only_successes():
    every = collect_demonstrations(STROMBOM, episodes=20, **SMALL)
    good = collect_demonstrations(STROMBOM, episodes=20, only_successes=True, **SMALL)
    assert 0 < every.successes.sum() < 20
    assert np.array_equal(good.seeds, every.seeds[every.successes])
    kept = [rows for rows, won in zip(every.episodes(), every.successes, strict=True) if won]
    assert np.array_equal(good.actions, np.concatenate([every.actions[rows] for rows in kept]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"episodes": 0}, "episodes"),
        ({"agent": "strombon"}, "Did you mean"),
        ({"agent": "idle", "only_successes": True}, "None of the"),
        ({"agent": lambda observation: [np.nan, 0]}, "finite"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        collect_demonstrations(STROMBOM, **{"episodes": 2} | SMALL | arguments)


def test_the_size_is_limited(monkeypatch):
    monkeypatch.setattr(demonstrations, "MAX_NUMBERS", 1000)
    with pytest.raises(ValueError, match="fewer episodes"):
        collect_demonstrations(STROMBOM, **SMALL)


def test_far_too_many_episodes_are_refused_after_the_first_batch():
    decisions = []

    def counting(observation):
        decisions.append(1)
        return [0, 0]

    with pytest.raises(ValueError, match="fewer episodes"):
        collect_demonstrations(STROMBOM, counting, 10_000_000, num_sheep=3, max_ticks=50)
    assert len(decisions) == 64 * 10


class Docile(Strombom):
    default_params = Strombom.default_params.updated({"noise": 0.0})


@pytest.fixture
def docile_id(monkeypatch):
    """The id of a user's flock, which other tests do not see."""
    monkeypatch.setattr(registry, "_models", dict(registry._models))
    monkeypatch.setattr(registry, "pettingzoo", None)
    registry.register_env("Docile-v0", Docile)
    yield "Docile-v0"
    del gym.registry["Docile-v0"]


@pytest.mark.parametrize(
    "keywords",
    [
        {"num_dogs": np.int32(2), "params": {"dog_speed": np.float32(1.25)}},
        {"obstacles": deque([{"wall": np.arange(20, 24)}]), "reward": UserDict(success=2)},
    ],
)
def test_minari_recovers_a_users_flock_and_any_keywords(minari, docile_id, keywords):
    shown = collect_demonstrations(docile_id, "strombom", 1, max_ticks=20, **keywords)
    shown.to_minari("herd/docile-v0")
    dataset = minari.load_dataset("herd/docile-v0")
    env, episode = dataset.recover_environment(), dataset[0]
    steps = (episode.actions, episode.rewards, episode.terminations, episode.truncations)
    assert_replays(env, shown.seeds[0], episode.observations, *steps)
    assert isinstance(env.unwrapped.simulation.model, Docile)
    assert dataset.recover_environment(max_ticks=10**5).spec.max_episode_steps == 20_000


def test_minari_loads_the_dataset_and_recovers_its_env(minari):
    shown = collect_demonstrations(STROMBOM, episodes=3, params={"neighbours": 3}, **SMALL)
    with pytest.raises(ValueError, match="looks like"):
        shown.to_minari("no version")
    with pytest.raises(TypeError):
        shown.to_minari("herd/small-v0", description=object())
    shown.to_minari("herd/small-v0")
    with pytest.raises(FileExistsError):
        shown.to_minari("herd/small-v0")

    dataset = minari.load_dataset("herd/small-v0")
    assert (dataset.total_episodes, dataset.total_steps) == (3, len(shown))
    env = dataset.recover_environment()
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata(range(3)), strict=True):
        steps = (episode.actions, episode.rewards, episode.terminations, episode.truncations)
        info = assert_replays(env, about["seed"], episode.observations, *steps)
        assert episode.infos["is_success"][-1] == info["is_success"]
