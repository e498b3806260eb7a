"""Components answer questions, run batches and serve policies, all without a simulation."""

import dataclasses

import numpy as np
import pytest

from shepherd_baselines.registry import make_policy
from shepherd_gym.core.batch import RUNNING, SUCCEEDED
from shepherd_gym.engine.components import resolve
from shepherd_gym.engine.simulation import Simulation
from shepherd_gym.registry import model_of
from shepherd_gym.state import take_snapshot
from tests.helpers import GATHER, MIXED, started


@pytest.fixture
def no_simulation(monkeypatch):
    monkeypatch.delattr(Simulation, "__init__")


def test_layout_clock_and_scales_are_known_for_each_flock(no_simulation):
    components = resolve(model_of(GATHER), {"observation": "knn", "k": 3})
    assert [each.flock_name for each in components] == list(MIXED)
    assert {each.layout["sheep"] for each in components} == {(3, 5)}
    assert [each.action_repeat for each in components] == [6, 1, 60, 3]
    assert [each.max_steps for each in components] == [500, 700, 1200, 2000]
    assert [each.scenario.scales.reach for each in components] == [65, 12, 20, 1.2]


@pytest.mark.parametrize("name", ["scripted", "learned"])
def test_a_policy_herds_a_batch_that_was_written_by_hand(name, no_simulation):
    keywords = {"flock": "jadhav", "level": "easy", "num_sheep": 9, "frame": "world"}
    [components] = resolve(model_of(GATHER), keywords)
    batch, scores = components.shape.allocate(2), np.zeros((2, components.reward.width))
    square = 2.0 * np.indices((3, 3)).reshape(2, -1).T
    components.write_state(batch, 0, sheep=square + np.array([30, 0]), dogs=[[70.0, 2.0]])
    components.write_state(batch, 1, sheep=square - np.array([0, 30]), dogs=[[2.0, -70.0]])
    policy = make_policy(name, components)
    memory = policy.initial_memory(2)

    [[west], [north]] = policy.act(batch, memory)
    assert west[0] < 0 < north[1], "each dog sets out for the flock of its own env"
    while (batch.episodes["status"] == RUNNING).any():
        actions = policy.act(batch, memory).astype(float)
        components.take_actions(batch, actions)
        components.advance(batch, components.action_repeat, scores)
    assert (batch.episodes["status"] == SUCCEEDED).all()


def assert_same(one, other):
    np.testing.assert_equal(dataclasses.asdict(one), dataclasses.asdict(other))


@pytest.mark.parametrize(
    ("env_id", "keywords", "steps"),
    [
        ("Shepherd-Fatigue-v0", {"num_dogs": 2}, 30),
        ("Shepherd-Vicsek-v0", {"obstacles": "gate"}, 30),
        ("Shepherd-Ellipse-v0", {}, 5),
        ("Shepherd-Course-v0", {"flock": "jadhav", "level": "easy"}, 70),
        ("Shepherd-Shed-v0", {"flock": "vicsek"}, 10),
    ],
)
def test_an_episode_goes_on_from_a_state_that_is_written(env_id, keywords, steps):
    played, fresh = started(env_id, **keywords), started(env_id, **keywords)
    for _ in range(steps):
        played.step(np.float32(np.resize(-played.state.dogs / 99, played.action_space.shape)))
    fresh.simulation.components.write_state(fresh.simulation.batch, 0, **vars(played.state))
    for _ in range(3):
        for env in (played, fresh):
            env.step(np.ones(played.action_space.shape))
        assert_same(*(dataclasses.replace(env.state, control_cost=0) for env in (played, fresh)))
        assert fresh.state.control_cost == pytest.approx(played.state.control_cost)


def test_sheep_are_taken_off_the_field_and_parameters_changed_by_writing():
    simulation = started(vary=1.5, params={"success": "delivered"}).simulation
    before, on_field = simulation.state(0), np.arange(50) % 3 > 0
    simulation.components.write_state(simulation.batch, 0, on_field=on_field, params={"noise": 0.7})
    after = simulation.state(0)
    assert np.array_equal(after.on_field, on_field)
    assert np.array_equal(after.sheep, before.sheep)
    assert after.params == before.params | {"noise": 0.7}


@pytest.mark.parametrize(
    "fields",
    [{"sheep": np.zeros((3, 2))}, {"dogs": [[np.nan, 0]]}, {"tick": -1}, {"shep": 0}, {"stage": 1}],
)
def test_a_state_that_does_not_fit_is_refused_and_changes_nothing(fields):
    simulation = started().simulation
    before = simulation.state(0)
    with pytest.raises(ValueError, match=next(iter(fields))):
        simulation.components.write_state(simulation.batch, 0, **{"goal": [1, 1]} | fields)
    assert_same(take_snapshot(simulation.batch, 0), before)
