import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from benchmarks.controller import growth, wins
from examples.robot import run
from shepherd_baselines import Controller, UnsuitableError
from shepherd_baselines.learned.policy import SHIPPED
from shepherd_baselines.robot.keeping_off import keep_distance

SETTINGS = {"reach": 12.0, "top_speed": 2.0, "goal": (0.0, 0.0), "goal_radius": 6.0}
FLOCK = np.random.default_rng(0).normal((40, 0), 2, (12, 2))
BEHIND = np.array([50.0, 1.0])


def make(agent="learned", **settings):
    return Controller(agent, **SETTINGS | settings)


def warmed(agent="learned", **settings):
    dog = make(agent, **settings)
    for call in range(5):
        dog.act(0.2 * call, FLOCK, BEHIND)
    return dog


@pytest.mark.parametrize("agent", ["learned", "scripted"])
@pytest.mark.parametrize(("rate", "turn_rate"), [(1.0, None), (5.0, 45), (20.0, None)])
def test_it_herds_the_examples_sheep_and_keeps_its_distance(agent, rate, turn_rate):
    won, nearest = run(make(agent, keep_off=5), 0, rate, turn_rate)
    assert won
    assert turn_rate or nearest >= 5


def test_on_an_envs_true_positions_it_wins_as_the_envs_agent_does():
    assert all(wins("learned", range(4), True, flock="strombom"))


def test_neither_order_nor_origin_nor_units_change_a_command():
    rng, shift = np.random.default_rng(0), np.array([4e5, 5.6e6])
    plain, far = make(), make(reach=24.0, top_speed=4.0, goal=shift, goal_radius=12.0)
    for call in range(20):
        seen, place = FLOCK - (0.1 * call, 0), BEHIND - (0.1 * call, 0)
        moved = far.act(1.7e9 + 0.25 * call, shift + 2 * rng.permutation(seen), shift + 2 * place)
        np.testing.assert_allclose(moved, 2 * plain.act(0.25 * call, seen, place), atol=1e-3)
    np.testing.assert_allclose(np.sort(plain.sheep, 0), np.sort(seen, 0), atol=0.05)


def test_a_missed_sheep_is_kept_and_a_false_one_is_not_believed():
    dog = warmed()
    dog.act(1.0, np.vstack([FLOCK[3:], [(-30, 80)]]), BEHIND)
    np.testing.assert_allclose(np.sort(dog.sheep, 0), np.sort(FLOCK, 0), atol=1e-3)
    stray = np.vstack([FLOCK, [(60, 20)]])
    assert [(dog.act(time, stray, BEHIND), len(dog.sheep))[1] for time in (1.2, 1.4)] == [12, 13]


def test_no_command_leads_within_the_distance_and_one_from_within_leads_out():
    rng = np.random.default_rng(0)
    for _ in range(500):
        sheep, wish = rng.normal(0, 0.5, (rng.integers(1, 9), 2)), rng.uniform(-0.7, 0.7, 2)
        command = np.array(keep_distance(sheep.copy(), *wish, 0.25, 0.05, 0.2))
        path = np.linspace(0, 0.2, 20)[:, None, None] * command
        gaps = np.linalg.norm(sheep - path, axis=-1)
        assert (gaps >= np.minimum(gaps[0], 0.3) - 1e-9).all()
        assert np.hypot(*command) <= 1 + 1e-6
        if gaps[0].min() > 0.5:
            np.testing.assert_allclose(command, wish, atol=1e-6)
    away = make(keep_off=3).act(0, [(42, 0)], (40, 0))
    np.testing.assert_allclose(away, (-2, 0), atol=1e-5)


@pytest.mark.parametrize("agent", ["learned", "scripted"])
def test_it_stands_still_without_sheep_and_after_a_silence(agent):
    assert not make(agent).act(0, [], BEHIND).any()
    assert not make(agent).act(0, [(np.nan, 0), (np.inf, 1), (1e300, 0)], BEHIND).any()
    dog, twin = warmed(agent), warmed(agent)
    with_nan = dog.act(1, np.vstack([FLOCK, [(np.nan, 0)]]), BEHIND)
    np.testing.assert_array_equal(with_nan, twin.act(1, FLOCK, BEHIND))
    speeds = [np.hypot(*dog.act(1.2 + 0.2 * call, np.empty((0, 2)), BEHIND)) for call in range(12)]
    assert 0 < speeds[0] <= max(speeds) <= 2 + 1e-9
    assert speeds[-1] == 0
    np.testing.assert_array_equal(dog.act(1e6, FLOCK, BEHIND), make(agent).act(0, FLOCK, BEHIND))


def test_a_long_pause_does_not_lame_a_dog_that_keeps_its_distance():
    free = make().act(0, FLOCK, (100, 0))
    assert np.hypot(*free) > 1
    np.testing.assert_allclose(warmed(keep_off=3).act(1e6, FLOCK, (100, 0)), free, atol=1e-5)


def test_once_the_flock_is_in_the_goal_it_backs_out_of_their_reach_and_waits():
    dog, place = make(), np.array([8.0, 0.0])
    for call in range(150):
        velocity = dog.act(0.2 * call, FLOCK / 2 - (20, 0), place)
        place = place + 0.2 * velocity
    assert dog.done
    assert np.hypot(*velocity) < 0.01
    assert np.linalg.norm(dog.sheep - place, axis=1).min() > 11.9


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ((0.5, FLOCK, BEHIND), "backward"),
        ((np.nan, FLOCK, BEHIND), "time"),
        ((1.0, FLOCK, (np.nan, 0)), "position"),
        ((1.0, FLOCK, (1e9, 0)), "same metres"),
        ((1.0, FLOCK, FLOCK), "position"),
        ((1.0, FLOCK.T, BEHIND), r"\(n, 2\)"),
        ((1.0, FLOCK[0], BEHIND), r"\(n, 2\)"),
        ((1.0, None, BEHIND), "sheep"),
    ],
)
def test_a_bad_call_is_refused_and_changes_nothing(arguments, named):
    dog, twin = warmed(), warmed()
    with pytest.raises(ValueError, match=named):
        dog.act(*arguments)
    np.testing.assert_array_equal(dog.act(2, FLOCK, BEHIND), twin.act(2, FLOCK, BEHIND))


@pytest.mark.parametrize(
    ("agent", "settings", "named"),
    [
        ("learned", {"reach": 0}, "reach"),
        ("learned", {"goal": None}, "either a goal"),
        ("learned", {"map": "sample"}, "either a goal"),
        ("learned", {"gates": [[0, 0]]}, "without a map"),
        ("learned", {"keep_off": 12}, "keep_off must be under"),
        ("collie", {}, "agent"),
        ("planner", {}, "no model"),
        ("scripted,offset=far", {}, "offset"),
        (f"learned,weights={SHIPPED / 'Pen.npz'}", {}, "trained"),
    ],
)
def test_bad_settings_are_refused_by_name(agent, settings, named):
    with pytest.raises((ValueError, UnsuitableError), match=named):
        make(agent, **settings)


def test_weights_may_be_named_by_their_file():
    commands = [make(each).act(0, FLOCK, BEHIND) for each in ("learned", SHIPPED / "Gather.npz")]
    np.testing.assert_array_equal(*commands)


@pytest.mark.parametrize("agent", ["scripted", "learned"])
def test_it_works_a_map_and_leaves_a_neighbours_sheep_alone(agent):
    pytest.importorskip("pyogrio")
    env = gym.make("Shepherd-Farm-v0", flock="ewes", map="sample", level="easy", frame="world")
    flock = env.unwrapped.simulation.model
    reach, speed = flock.reach_metres, flock.params.dog_speed
    dog = Controller(agent, reach=reach, top_speed=speed, map="sample")
    np.testing.assert_allclose(dog.plane.to_metres(dog.plane.to_degrees([9, 5])), [9, 5], atol=1e-6)
    env.reset(seed=0)
    ended = False
    while not ended:
        state = env.unwrapped.state
        seen = np.vstack([state.sheep, [(3000, 0)]])
        action = dog.act(state.tick * flock.tick_seconds, seen, state.dogs[0]) / speed
        *_, terminated, truncated, info = env.step(action)
        ended = terminated or truncated
    assert info["is_success"]
    assert np.abs(dog.sheep).max() < 2000


def test_its_memory_does_not_grow():
    assert growth("scripted", 2_000) < 2_000


def test_it_imports_no_torch():
    code = "import sys, shepherd_baselines as b; b.Controller; sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
