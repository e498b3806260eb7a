"""A flock in plain NumPy runs in every scenario, under every condition, and can break nothing."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_gym.envs.single import ShepherdEnv
from shepherd_gym.extend import NumpyFlock, register_flock
from shepherd_gym.models import registry
from tests.helpers import started, unit

GATHER = "Shepherd-Gather-v0"
DUCKS = f"{__name__}:Ducks"


class Ducks(NumpyFlock):
    reach, spacing, dog_step = 15.0, 1.0, 1.0
    default_params = {"speed": 0.5, "huddle": 0.4, "wobble": [0.1, 0.1]}

    def move(self, state, rng):
        away = state.sheep[:, None] - state.dogs
        near = np.linalg.norm(away, axis=-1, keepdims=True) < self.reach
        wish = (near * unit(away)).sum(axis=1)
        wish += state.params["huddle"] * unit(state.sheep.mean(axis=0) - state.sheep)
        wish += rng.normal(0, state.params["wobble"], wish.shape)
        return state.params["speed"] * near.any(axis=1) * unit(wish)


@pytest.fixture
def with_move(monkeypatch):
    def make(move, **keywords):
        monkeypatch.setattr(Ducks, "move", move)
        return started(GATHER, flock=DUCKS, **{"level": "easy", "num_sheep": 3} | keywords)

    return make


@pytest.mark.parametrize(
    ("job", "level"), [("Gather", "hard"), ("Pen", "easy"), ("Course", "easy")]
)
def test_scripted_herds_it(job, level):
    env = started(f"Shepherd-{job}-v0", flock=DUCKS, level=level, sensor_dropout=0.1)
    agent, info = make_agent("scripted", env), {}
    while "flock" not in info:
        *_, info = env.step(agent.predict()[0])
    assert (info["is_success"], info["flock"]) == (True, DUCKS)


def test_a_plugin_keeps_a_name_that_a_later_release_has_taken(monkeypatch):
    monkeypatch.setattr(registry, "_flocks", dict(registry._flocks))
    register_flock("ewes", Ducks)
    assert registry.load_flock("ewes") is Ducks


def test_it_mixes_with_others_under_its_name_and_plays_as_it_does_alone(monkeypatch):
    monkeypatch.setattr(registry, "_flocks", dict(registry._flocks))
    register_flock("ducks", Ducks)
    with pytest.raises(ValueError, match="already"):
        register_flock("ducks", Ducks)
    envs = gym.make_vec("Shepherd-Shed-v0", 6, flock=["ducks", "vicsek"], level="hard")
    envs.reset(seed=0)
    env = next(at for at, state in enumerate(envs.states) if "huddle" in state.params)
    alone = pickle.loads(
        pickle.dumps(started("Shepherd-Shed-v0", env, flock="ducks", level="hard"))
    )
    for _ in range(15):
        assert np.array_equal(
            envs.step(np.full((6, 2), 0.5))[0][env], alone.step(np.full(2, 0.5))[0]
        )


def test_a_step_is_derived_from_its_lengths_and_its_size_and_parameters_are_drawn():
    envs = gym.make_vec(GATHER, 100, flock=DUCKS)
    envs.reset(seed=0)
    envs.step(np.zeros((100, 2)))
    sizes, speeds = zip(*((len(s.sheep), s.params["speed"]) for s in envs.states), strict=True)
    assert {state.tick for state in envs.states} == {2}
    assert (min(sizes), max(sizes), envs.spec.max_episode_steps) == (10, 30, 2000)
    assert 0.5 / 1.3 <= min(speeds) < 0.42 < 0.6 < max(speeds) <= 0.5 * 1.3


def test_a_heading_is_that_of_the_last_step_that_was_not_zero(with_move):
    env = with_move(lambda self, state, rng: np.full((3, 2), (0, -0.25)) * (state.tick == 0))
    before = env.state.sheep
    env.step(np.zeros(2))
    np.testing.assert_allclose(env.state.sheep - before, np.full((3, 2), (0, -0.25)), atol=1e-5)
    assert env.state.sheep_headings.tolist() == [[0, -1]] * 3


def test_its_generator_depends_on_the_episode_and_the_tick_alone(with_move):
    drawn = []

    def move(self, state, rng):
        drawn.append(rng.random(1 + len(drawn))[0])
        return np.zeros((3, 2))

    for keywords in ({"seed": 0}, {"seed": 0, "num_dogs": 2}, {"seed": 1}):
        env = with_move(move, **keywords)
        env.step(np.zeros(env.action_space.shape))
    assert drawn[:2] == drawn[2:4]
    assert len(set(drawn)) == 4


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        (np.zeros(2), r"shape \(3, 2\), but gave shape \(2,\)"),
        (np.zeros((2, 3)), r"shape \(3, 2\), but gave shape \(2, 3\)"),
        ([[0, 0], [np.nan, 0], [0, 0]], r"finite steps.*\[nan, 0.0\] in row 1"),
        (np.full((3, 2), 1e30), "finite steps"),
        (None, "real numbers, but gave None"),
    ],
)
def test_a_bad_step_names_the_class_and_the_tick_and_moves_nothing(with_move, steps, words):
    env = with_move(lambda self, state, rng: steps if state.tick == 1 else np.zeros((3, 2)))
    before = env.state.sheep
    with pytest.raises(ValueError, match=f"Ducks.move must give .*{words}.* at tick 1"):
        env.step(np.zeros(2))
    assert np.array_equal(env.state.sheep, before)


def test_it_cannot_write_into_the_batch(with_move):
    def move(self, state, rng):
        with pytest.raises(ValueError, match="read-only"):
            state.sheep[0] = 0
        state.params["speed"] = 9
        state.params["wobble"][0] = 9
        state.dogs.flags.writeable = True
        state.dogs[:] = np.nan
        return np.zeros((3, 2))

    env = with_move(move)
    before = env.state
    env.step(np.zeros(2))
    assert np.array_equal(env.state.dogs, before.dogs)
    assert env.state.params == {"speed": 0.5, "huddle": 0.4, "wobble": [0.1, 0.1]}


def test_what_it_lacks_is_named(monkeypatch):
    with pytest.raises(ValueError, match="Ducks has no task of its own"):
        ShepherdEnv(Ducks)
    with pytest.raises(ValueError, match="subclass of NumpyFlock or Flock"):
        register_flock("geese", Ducks(Ducks.default_params, 3, 1))
    with pytest.raises(ValueError, match=r"last of Odd\.sheep_range must be a whole number from 9"):
        type("Odd", (Ducks,), {"sheep_range": (9, 3)})
    monkeypatch.delattr(Ducks, "reach")
    with pytest.raises(ValueError, match=r"Ducks\.reach must be a number"):
        gym.make(GATHER, flock=DUCKS)
