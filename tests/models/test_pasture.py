import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from shepherd_baselines import make_agent
from shepherd_gym.models.pasture import LJUBLJANA, Field
from tests.helpers import coming_noise, started
from tests.reference import pasture as reference
from tests.reference.pasture import Animals, Ground, bearing, heading, norm

PASTURE = "Shepherd-Pasture-v0"
EXTRAS = [{"wall": [-15, 5, 20, 12]}, {"disc": [5, -15, 4]}]

# A sharp corner, a thin spur, a tree that nearly meets the fence, and one beside the gate.
AWKWARD = Field(
    fence=[(0, 0), (30, 0), (12, 4), (12, 14), (6.1, 14), (6, 5), (5.9, 14), (0, 14), (0, 4)],
    gate=[(0, 0), (0, 4)],
    trees=[(10.8, 10, 1), (1.6, 2, 0.5)],
)


def sheep_of(state):
    own = state.sheep_variables
    wanted = np.column_stack([own["wanted_heading_x"], own["wanted_heading_y"]])
    parts = state.sheep, bearing(state.sheep_headings), own["speed"], bearing(wanted)
    return Animals(*(part[state.on_field] for part in parts))


def dogs_of(state):
    return Animals(state.dogs, bearing(state.dog_headings), 7.5 * state.dog_variables["speed"])


def assert_alike(ours, expected, rows=slice(None)):
    assert_allclose(ours.positions, expected.positions[rows], atol=2e-4)
    assert_allclose(heading(ours.headings), heading(expected.headings[rows]), atol=2e-3)
    assert_allclose(ours.speeds, expected.speeds[rows], atol=1e-5)


@pytest.mark.parametrize(
    ("num_dogs", "neighbours", "obstacles"), [(1, None, None), (3, 7, None), (2, None, EXTRAS)]
)
def test_ticks_throughout_an_episode_follow_the_equations(num_dogs, neighbours, obstacles):
    env = started(
        PASTURE,
        num_dogs=num_dogs,
        params={"neighbours": neighbours},
        obstacles=obstacles,
        action_repeat=1,
    )
    ground, dog = Ground(env.state.obstacles), make_agent("arc-priority", env)
    repelled = 0
    while env.state.tick < 9000 and env.state.on_field.any():
        before, action = env.state, dog.predict()[0]
        noise = np.array([coming_noise(env, stream, 100) for stream in range(3)])
        env.step(action)
        expected = reference.sheep_tick(
            ground, sheep_of(before), before.dogs, noise[:, before.on_field], neighbours
        )
        stays = expected.positions[:, 1] < reference.GATE_Y
        assert_array_equal(env.state.on_field[before.on_field], stays)
        assert_alike(sheep_of(env.state), expected, stays)
        dogs = reference.dog_tick(ground, dogs_of(before), action.reshape(-1, 2).astype(float))
        assert_alike(dogs_of(env.state), dogs)
        repelled += (ground.gaps(expected.positions) < 3).sum()
        for _ in range(5):
            env.simulation.step(dog.predict()[0].reshape(1, -1, 2).astype(float), 25)
    assert repelled > 50


def test_bodies_that_run_into_the_fence_are_pushed_out_of_it():
    sheep = np.column_stack([np.linspace(-8, 8, 20), np.full(20, -56.0)])
    env = started(
        PASTURE,
        options={"sheep": sheep, "dogs": [[0, -52]]},
        num_sheep=20,
        params={"obstacle_repulsion": 0.0, "obstacle_range": 0.1, "attraction": 0.0},
        action_repeat=1,
    )
    ground, gaps = Ground(env.state.obstacles), []
    for _ in range(150):
        env.step(np.array([0.0, -1.0]))
        gaps.append([ground.gaps(env.state.sheep).min(), ground.gaps(env.state.dogs).min()])
    assert_allclose(np.min(gaps, axis=0), [0.35, 0.6], atol=1e-4)


def test_a_dog_reverses_in_half_a_second_and_turns_on_the_spot():
    env = started(PASTURE, options={"dogs": [[0, 0]]})
    for _ in range(2):
        env.step(np.array([1.0, 0.0]))
    assert_allclose(env.state.dog_variables["speed"], 1)
    env.step(np.zeros(2))
    stopped = env.state
    assert_allclose(stopped.dog_headings, [[1, 0]], atol=1e-6)
    observation = env.step(np.array([-0.001, 0.0]))[0]
    assert_allclose(env.state.dog_headings, [[-1, 0]], atol=1e-4)
    assert norm(env.state.dogs - stopped.dogs) < 0.01
    assert_allclose(env.simulation.components.layout.unpack(observation)["speed"], 0.001, atol=1e-6)


def test_the_gate_stops_a_dog():
    env = started(PASTURE, options={"dogs": [[2, 30]]})
    for _ in range(8):
        env.step(np.array([0.0, 1.0]))
    assert env.state.dogs[0, 1] == pytest.approx(37.0, abs=1e-4)


def test_penned_sheep_stay_put_and_the_last_one_ends_the_episode():
    options = {"sheep": [[2, 36], [2, 28]], "dogs": [[2, 20]]}
    env = started(PASTURE, options=options, num_sheep=2, params={"attraction": 0.0})
    states, terminated = [], False
    while not terminated and len(states) < 20:
        _, _, terminated, _, info = env.step(np.array([0.0, 0.6]))
        states.append(env.state)
    first_in = next(state for state in states if not state.on_field[0])
    assert first_in.on_field[1]
    assert_array_equal(states[-1].sheep[0], first_in.sheep[0])
    assert info["is_success"]
    assert (states[-1].sheep[:, 1] >= 37.6 - 1e-5).all()


def test_a_field_may_reach_past_the_line_of_its_gate():
    fence = [(4, 10), (0, 10), (0, 0), (30, 0), (30, 30), (15, 30), (15, 10), (8, 10)]
    field = {"fence": fence, "gate": [(4, 10), (8, 10)], "sheep_box": [16, 12, 29, 29]}
    env = started(PASTURE, num_sheep=10, params={"field": field})
    env.step(np.zeros(2))
    assert env.state.on_field.all()


@pytest.mark.parametrize(
    ("params", "obstacles"),
    [
        ({}, EXTRAS),
        ({"field": AWKWARD}, None),
        ({"field": AWKWARD, "obstacle_repulsion": 0.0, "time_step": 0.046, "dog_speed": 13}, None),
    ],
)
def test_under_any_actions_no_animal_passes_through_a_fence_or_a_tree(params, obstacles):
    env = started(PASTURE, num_sheep=24, num_dogs=4, params=params, obstacles=obstacles)
    rng, ground = np.random.default_rng(0), Ground(env.state.obstacles)
    outline, closest = env.simulation.model.field.outline, np.inf
    for seed in range(2):
        env.reset(seed=seed)
        before = env.state
        for tick in range(500):
            if tick % 100 == 0:
                actions = rng.normal(scale=3, size=(1, 4, 2))
            env.simulation.step(actions, 1)
            after = env.state
            animals = np.vstack([after.sheep, after.dogs])
            assert not ground.blocks(np.vstack([before.sheep, before.dogs]), animals).any()
            assert outline.contains(np.vstack([after.sheep[after.on_field], after.dogs])).all()
            before, closest = after, np.minimum(closest, ground.gaps(animals))
    assert closest[:24].min() < 1, "no sheep came near an obstacle"
    assert closest[24:].min() < 0.61, "no dog touched an obstacle"


def test_the_start_is_as_published():
    states = [started(PASTURE, seed, num_dogs=4).state for seed in range(10)]
    sheep, dogs = (np.vstack([getattr(s, name) for s in states]) for name in ("sheep", "dogs"))
    discs = np.array(LJUBLJANA.sheep_discs)
    in_disc = norm(sheep[:, None] - discs[:, :2]) <= discs[:, 2] + 1e-4
    assert in_disc.any(axis=1).all()
    assert in_disc.sum(axis=0).min() > 100
    assert ((sheep >= [-50, -55]) & (sheep <= [50, 30])).all()
    assert ((dogs >= [-41, -51]) & (dogs <= [47, 15])).all()
    assert Ground(states[0].obstacles).gaps(np.vstack([sheep, dogs])).min() >= 1 - 1e-4

    speeds = np.concatenate([state.sheep_variables["speed"] for state in states])
    assert set(speeds) == {0, 1.5}
    assert (speeds > 0).mean() == pytest.approx(2 / 3, abs=0.05)
    assert norm(np.vstack([state.sheep_headings for state in states]).mean(axis=0)) < 0.1
    assert_allclose(dogs_of(states[0]).speeds, 5)


def test_the_size_of_the_team_leaves_the_sheep_as_they_start():
    alone, team = started(PASTURE).state, started(PASTURE, num_dogs=16).state
    assert_array_equal(alone.sheep, team.sheep)
    assert_array_equal(alone.sheep_headings, team.sheep_headings)


def test_a_turned_and_mirrored_field_is_herded_too():
    def moved(points):
        return np.array(points)[:, :2] @ [[0.6, 0.8], [0.8, -0.6]] + [500, -200]

    field = dataclasses.asdict(Field(fence=moved(LJUBLJANA.fence), gate=moved(LJUBLJANA.gate)))
    env = started(PASTURE, num_sheep=30, params={"field": field})
    dog, ended = make_agent("paper", env), False
    while not ended:
        _, _, terminated, truncated, info = env.step(dog.predict()[0])
        ended = terminated or truncated
    assert info["is_success"]
    assert norm(env.state.sheep - np.mean(field["gate"], axis=0)).max() < 4.25


def test_coincident_animals_stay_finite():
    options = {"sheep": np.zeros((20, 2)), "dogs": np.zeros((2, 2))}
    env = started(PASTURE, options=options, num_sheep=20, num_dogs=2, params={"inertia": 0.0})
    assert np.isfinite(env.step(make_agent("paper", env).predict()[0])[0]).all()
    assert_allclose(norm(env.state.sheep_headings), 1, atol=1e-6)


def test_a_start_outside_the_fence_is_refused():
    with pytest.raises(ValueError, match=r"dogs must be inside the fence.*\(60, 0\)"):
        started(PASTURE, options={"dogs": [[60, 0]]})


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"time_step": 0.1}, "run_speed × time_step must be under sheep_radius"),
        ({"dog_speed": 40}, "dog_speed × time_step must be under dog_radius"),
        ({"neighbours": 100}, "from 0 to 99"),
        ({"field": "meadow"}, "must be a Field or a dict"),
        ({"field": {"fence": [(0, 0), (9, 9), (-9, 9), (-0.5, 0)]}}, "needs a gate"),
        (
            {"field": {"fence": [(0, 0), (9, 9), (-9, 9), (-0.5, 0)], "gate": [(0, 0), (-0.5, 0)]}},
            "gate must be wider than a sheep",
        ),
    ],
)
def test_bad_parameters_are_refused_with_the_cause(params, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(PASTURE, params=params)
