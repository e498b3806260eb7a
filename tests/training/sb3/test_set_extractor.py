import gymnasium as gym
import numpy as np
import pytest
import torch

from shepherd_training import SheepSetExtractor
from tests.helpers import STROMBOM


def extractor_and_observation(**keywords):
    env = gym.make(STROMBOM, **keywords)
    torch.manual_seed(0)
    layout = env.unwrapped.layout
    extractor = SheepSetExtractor(env.observation_space, layout)
    return extractor, layout.unpack(env.reset(seed=1)[0])


def features(extractor, fields, **changes):
    flat = np.concatenate([field.ravel() for field in (fields | changes).values()])
    return extractor(torch.from_numpy(flat)[None]).detach().numpy()


@pytest.mark.parametrize("observation", ["global", "knn", "vision"])
def test_only_which_sheep_are_listed_matters(observation):
    extractor, fields = extractor_and_observation(observation=observation)
    sheep, expected = fields["sheep"], features(extractor, fields)
    assert expected.shape == (1, extractor.features_dim)

    shuffled = np.random.default_rng(0).permutation(sheep)
    for same in (shuffled, np.tile(sheep, (2, 1)), np.pad(sheep, ((3, 0), (0, 0)))):
        np.testing.assert_allclose(features(extractor, fields, sheep=same), expected, atol=1e-6)
    assert np.abs(features(extractor, fields, sheep=sheep[1:]) - expected).max() > 1e-4


def test_no_sheep_in_sight_gives_zeros_and_the_other_fields():
    extractor, fields = extractor_and_observation(observation="vision")
    seen = features(extractor, fields, sheep=np.zeros_like(fields["sheep"]))[0]
    np.testing.assert_array_equal(seen, [*np.zeros(64), *fields["goal"], *fields["heading"]])


def test_an_observation_that_does_not_fit_is_named():
    with pytest.raises(ValueError, match="must begin with a list of 'sheep'"):
        extractor_and_observation()
    layout = gym.make(STROMBOM, observation="knn").unwrapped.layout
    with pytest.raises(ValueError, match=r"39 numbers, which do not fit the shape \(40,\)"):
        SheepSetExtractor(gym.spaces.Box(-1, 1, (40,)), layout)
