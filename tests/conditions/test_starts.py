"""`start`: the paper's start, turned, stretched or split."""

import numpy as np
import pytest

from shepherd_gym.models.pasture import LJUBLJANA
from shepherd_gym.world.obstacles import NOTHING, touching
from tests.helpers import drive_ids, started

OPEN_GROUND = ["Shepherd-Strombom-v0", "Shepherd-SocialForce-v0", "Shepherd-Jadhav-v0"]


def pairs(env_id, start, count=400):
    """Each seed's sheep and dogs, from the goal as complex numbers, by the paper and by `start`."""
    envs = started(env_id), started(env_id, start=start)
    for seed in range(count):
        for env in envs:
            env.reset(seed=seed)
        states = [env.state for env in envs]
        yield [(points - s.goal) @ [1, 1j] for s in states for points in (s.sheep, s.dogs)]


@pytest.mark.parametrize("env_id", OPEN_GROUND)
def test_anywhere_turns_flock_and_dog_apart_about_the_goal(env_id):
    turns = []
    for sheep, dogs, turned_sheep, turned_dogs in pairs(env_id, "anywhere"):
        turn = turned_sheep / sheep
        np.testing.assert_allclose(turn, turn[0], atol=1e-5)
        turns.append([turn[0], turned_dogs[0] / dogs[0]])
    flock, dog = np.array(turns).T
    np.testing.assert_allclose(np.abs(turns), 1, atol=1e-5)
    assert max(abs(each.mean()) for each in (flock, dog, flock / dog)) < 0.15


@pytest.mark.parametrize("env_id", OPEN_GROUND)
def test_scattered_is_twice_as_wide(env_id):
    for sheep, dogs, scattered, same_dogs in pairs(env_id, "scattered", 3):
        np.testing.assert_allclose(scattered, 2 * sheep - sheep.mean(), atol=1e-3)
        assert np.array_equal(dogs, same_dogs)


@pytest.mark.parametrize("env_id", OPEN_GROUND)
def test_groups_are_two_or_three_at_clearly_different_bearings(env_id):
    counts = set()
    for sheep, _, grouped, _ in pairs(env_id, "groups", 20):
        np.testing.assert_allclose(abs(grouped), abs(sheep), rtol=1e-5)
        turns = np.sort(np.angle(grouped / sheep, deg=True))
        gaps = np.diff(turns)[np.diff(turns) > 0.01]
        assert gaps.min() >= 60
        counts.add(len(gaps) + 1)
    assert counts == {2, 3}


def test_on_the_pasture_all_stay_within_the_fence():
    def spreads_and_places(start):
        env, spreads, places = started("Shepherd-Pasture-v0", start=start), [], []
        for seed in range(20):
            env.reset(seed=seed)
            state = env.state
            assert LJUBLJANA.outline.contains(np.vstack([state.sheep, state.dogs])).all()
            spreads.append(state.sheep.std(axis=0).sum())
            places.append(state.sheep.mean(axis=0))
        return np.mean(spreads), np.std(places, axis=0).sum()

    paper, scattered, anywhere, groups = map(
        spreads_and_places, ["paper", "scattered", "anywhere", "groups"]
    )
    assert scattered[0] > 1.3 * paper[0]
    assert anywhere[1] > 3 * paper[1]
    assert groups[1] > paper[1]


@pytest.mark.parametrize("env_id", drive_ids())
@pytest.mark.parametrize("start", ["anywhere", "scattered", "groups"])
def test_every_start_keeps_clear_of_trees(env_id, start):
    state = started(env_id, start=start, obstacles="orchard", num_dogs=2).state
    assert (touching(state.obstacles, np.vstack([state.sheep, state.dogs])) == NOTHING).all()
