import numpy as np
import pytest
from numpy.testing import assert_allclose

from shepherd_baselines import UnsuitableError, make_agent
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.tasks.task import Task
from tests.helpers import STROMBOM, started
from tests.reference import pasture as reference

PASTURE = "Shepherd-Pasture-v0"
GLOBAL = {"most": None, "blind_angle": 0, "occlusion": False}


def assert_follows_the_rule(env, agent, route, priority, sight, steps=120):
    ground = reference.Ground(env.state.obstacles)
    speeds = np.full(len(env.state.dogs), 7.5)
    for _ in range(steps):
        state, actions = env.state, agent.predict()[0].reshape(-1, 2)
        if not state.on_field.any():
            break
        for index, facing in enumerate(reference.bearing(state.dog_headings)):
            sheep, dog = state.sheep[state.on_field], state.dogs[index]
            known = reference.sheep_in_sight(ground, sheep, dog, facing, **sight)
            speeds[index], angle = reference.shepherd(
                ground, known, state.dogs, index, facing, speeds[index], route, priority
            )
            pace = max(speeds[index] / 7.5, 0.001)
            assert_allclose(actions[index] / pace, reference.heading(angle), atol=1e-3)
        env.step(actions.ravel())


@pytest.mark.parametrize("num_dogs", [1, 3])
@pytest.mark.parametrize(
    ("name", "route", "priority", "sight"),
    [
        ("strombom", "straight", False, GLOBAL),
        ("strombom-local", "straight", False, {}),
        ("arc", "constant", False, {}),
        ("arc-priority", "constant", True, {}),
        ("arc-weighted", "weighted", False, {}),
        ("arc-weighted-priority", "weighted", True, {}),
    ],
)
def test_decisions_follow_the_rule(name, route, priority, sight, num_dogs):
    env = started(PASTURE, num_dogs=num_dogs, action_repeat=50)
    assert_follows_the_rule(env, make_agent(name, env), route, priority, sight)


def test_sight_can_be_set():
    env = started(PASTURE, action_repeat=50)
    agent = make_agent("paper", env, known_sheep=7, blind_angle=110, occlusion=False)
    sight = {"most": 7, "blind_angle": 110, "occlusion": False}
    assert_follows_the_rule(env, agent, "weighted", True, sight)


@pytest.mark.parametrize("occlusion", [True, False])
def test_sight_in_a_large_flock(occlusion):
    env = started(PASTURE, num_sheep=530, action_repeat=3)
    agent = make_agent("paper", env, occlusion=occlusion)
    assert_follows_the_rule(env, agent, "weighted", True, {"occlusion": occlusion}, steps=3)


def test_a_dog_that_sees_nothing_walks_in_a_clockwise_circle():
    behind_a_tree = {"sheep": [[-25.8, 10]], "dogs": [[-25.8, -10]]}
    env = started(PASTURE, options=behind_a_tree, num_sheep=1, action_repeat=1)
    facing = reference.bearing(env.state.dog_headings)
    action = make_agent("paper", env).predict()[0]
    env.step(action)
    assert reference.norm(action) == pytest.approx(0.2)
    turned = reference.wrap(reference.bearing(env.state.dog_headings) - facing)
    assert_allclose(turned, -7.2, atol=1e-3)


def test_the_arcs_need_the_pasture_and_the_shared_names_do_not():
    env = started(STROMBOM)
    with pytest.raises(UnsuitableError, match="pasture's dog"):
        make_agent("arc", env)
    assert make_agent("strombom", env).predict()[0].any()


def test_the_full_proposal_pens_the_flock_and_three_dogs_are_much_quicker():
    one, three = (
        evaluate(Task(PASTURE, {"num_dogs": dogs}), "arc-weighted-priority", range(20))
        for dogs in (1, 3)
    )
    assert min(one.success.mean(), three.success.mean()) >= 0.95
    assert np.median(one.ticks) * 0.02 == pytest.approx(150, rel=0.1)
    assert three.ticks[three.success].mean() <= 0.7 * one.ticks[one.success].mean()
