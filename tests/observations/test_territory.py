import numpy as np
import pytest

from shepherd_gym.core.limits import MAX_DOGS
from tests.helpers import DIFFUSIVE, started


def fields_of(env):
    return env.layout.unpack(env.simulation.observe()[0])


@pytest.mark.parametrize(("sheep", "dogs"), [(2, 3), (25, 5), (300, 80)])
def test_the_fields_are_as_the_manual_says(sheep, dogs):
    env = started(DIFFUSIVE, num_sheep=sheep, num_dogs=dogs)
    state, fields = env.state, fields_of(env)
    offsets = state.sheep - state.dogs[:, np.newaxis]
    distances, out = np.linalg.norm(offsets, axis=-1), np.linalg.norm(state.sheep, axis=1)
    radius = np.sqrt(25 + np.mean(np.maximum(out - 5, 0) ** 2))
    for dog, (offset, distance) in enumerate(zip(offsets, distances, strict=True)):
        own = distances.argmin(axis=0) == dog
        squashed = offset / np.hypot(distance, 2.5)[:, np.newaxis]
        rows = np.column_stack([squashed, distance / (distance + 10), out / radius, own])
        for name, ranked in {
            "nearest": rows[np.argsort(distance)],
            "handiest": rows[own][np.argsort(-((out - 5) / (distance + 10))[own])],
            "outermost": rows[own][np.argsort(-out[own])],
        }.items():
            expected = np.vstack([ranked, np.zeros((4, 5))])[: env.layout[name][0]]
            np.testing.assert_allclose(fields[name][dog], expected, atol=1e-5)
    dogs_out = np.linalg.norm(state.dogs, axis=1, keepdims=True)
    np.testing.assert_allclose(fields["outness"], dogs_out / radius, rtol=1e-5)
    np.testing.assert_allclose(fields["goal_outness"], 10 / radius, rtol=1e-5)
    np.testing.assert_allclose(fields["share_in_goal"], np.mean(out <= 10), rtol=1e-5)


def test_neither_size_nor_scale_depends_on_the_number_of_sheep():
    few = started(DIFFUSIVE)
    state = few.state
    doubled = {"sheep": np.tile(state.sheep, (2, 1)), "dogs": state.dogs}
    seen, again = fields_of(few), fields_of(started(DIFFUSIVE, num_sheep=50, options=doubled))
    for name in seen:
        rows = slice(1) if name in ("nearest", "handiest") else slice(None)
        np.testing.assert_allclose(again[name][:, rows], seen[name][:, rows], rtol=1e-5)


def test_each_dog_of_the_largest_team_senses_its_three_nearest_mates():
    env = started(DIFFUSIVE, num_dogs=MAX_DOGS)
    offsets = env.state.dogs - env.state.dogs[:, np.newaxis]
    nearest = np.argsort(np.linalg.norm(offsets, axis=-1), axis=1)[:, 1:4, np.newaxis]
    expected = np.take_along_axis(offsets, nearest, axis=1) / 11.25
    np.testing.assert_allclose(fields_of(env)["mates"][..., :2], expected, atol=1e-5)
