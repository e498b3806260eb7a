import numpy as np
import pytest

from shepherd_gym.models import ewes
from shepherd_training import Task
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.tasks.seeds import validation_seeds
from tests.helpers import GATHER, coming_noise, started
from tests.reference import ewes as reference


def flock(sheep, dogs, **keywords):
    keywords = {"num_sheep": len(sheep), "num_dogs": len(dogs), "level": "easy", **keywords}
    return started(GATHER, options={"sheep": sheep, "dogs": dogs}, flock="ewes", **keywords)


def huddle(count, x=60.0, radius=1.0, seed=0):
    return (x, 0) + radius * np.random.default_rng(seed).standard_normal((count, 2))


def run(env, steps, action=(0, 0)):
    for _ in range(steps):
        env.step(np.resize(action, env.action_space.shape))
    return env.state


@pytest.mark.parametrize(
    ("count", "radius", "top"), [(1, 1, 7), (14, 1, 0.4), (40, 9, 7), (600, 6, 7)]
)
def test_a_tick_is_that_of_its_equations(count, radius, top):
    dogs = [[55.0, 1.0], [48.0, -6.0]]
    keywords = {"action_repeat": 1, "frame": "world", "params": {"sheep_speed": top}}
    env = flock(huddle(count, radius=radius), dogs, **keywords)
    for _ in range(10):
        before, params = env.state, env.simulation.model.params
        streams = ewes.OWN_STREAM, ewes.SHARED_STREAM, ewes.HEEDED_STREAM
        own, shared, lots = (coming_noise(env, stream, count) for stream in streams)
        velocity, alarm = reference.tick(params, before, own, shared[0], lots)
        after = run(env, 1, [0.6, 0.1, -0.2, 0.5])
        np.testing.assert_allclose(after.sheep - before.sheep, 0.2 * velocity, atol=3e-4)
        np.testing.assert_allclose(after.sheep_variables["alarm"], alarm, atol=1e-4)
        np.testing.assert_allclose(
            reference.pair(after.dog_variables, "velocity"), [[2.4, 0.4], [-0.8, 2.0]], atol=1e-6
        )


@pytest.mark.parametrize("count", [14, 200])
def test_when_the_dog_leaves_it_comes_to_rest_and_stays_together(count):
    env = flock(huddle(count, radius=0.25 * count**0.5), [[50.0, 0.0]], frame="world")
    driven = run(env, 5, (1, 0)).sheep
    assert reference.norm(reference.pair(env.state.sheep_variables, "velocity")).mean() > 0.5
    resting = run(env, 150, (-1, 0)).sheep
    np.testing.assert_allclose(run(env, 300).sheep, resting, atol=0.02)
    cohesion = [reference.norm(each - each.mean(axis=0)).mean() for each in (driven, resting)]
    assert cohesion[1] == pytest.approx(cohesion[0], rel=0.3)


def test_a_group_far_from_the_dog_and_the_others_stays_where_it_is():
    far = (60, 50) + np.arange(6)[:, None] * (1.0, 0)
    state = run(flock(np.vstack([huddle(10), far]), [[55.0, 0.0]], frame="world"), 10, (0.4, 0))
    assert state.sheep[:10, 0].mean() > 61
    np.testing.assert_array_equal(state.sheep[10:], far)


@pytest.mark.parametrize("task", ["Gather", "Pen"])
def test_the_shipped_dog_herds_it(task):
    played = evaluate(
        Task(f"Shepherd-{task}-v0", {"flock": "ewes"}), "learned", validation_seeds(0, 20)
    )
    assert played.success.mean() >= 0.9
