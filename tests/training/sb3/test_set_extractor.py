import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from shepherd_training import SheepSetExtractor, load_run, make_sb3_vec_env
from tests.helpers import SAMPLES, STROMBOM, reads_the_sample_runs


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


@pytest.mark.parametrize("observation", ["knn", "vision"])
def test_a_normalised_flag_still_marks_a_listed_sheep(observation, tmp_path):
    envs = VecNormalize(make_sb3_vec_env(STROMBOM, 8, seed=0, observation=observation))
    keywords = {
        "features_extractor_class": SheepSetExtractor,
        "features_extractor_kwargs": {"layout": dict(envs.layout)},
    }
    PPO("MlpPolicy", envs, n_steps=8, policy_kwargs=keywords).learn(64).save(tmp_path / "dog")
    extractor = PPO.load(tmp_path / "dog").policy.features_extractor

    plain = envs.get_original_obs()
    flags = envs.layout.unpack(plain)["sheep"][..., -1]
    env = flags.sum(1).argmax()
    fields = envs.layout.unpack(envs.normalize_obs(plain[env]))
    flagged = np.column_stack([fields["sheep"][:, :-1], flags[env]])
    assert features(extractor, fields)[0, :64].max() > 0.1
    np.testing.assert_array_equal(
        features(extractor, fields), features(extractor, fields, sheep=flagged)
    )


def test_gymnasiums_normaliser_is_warned_of():
    env = gym.wrappers.NormalizeObservation(gym.make(STROMBOM, observation="knn"))
    with pytest.warns(UserWarning, match="NormalizeObservation"):
        SheepSetExtractor(env.observation_space, env.unwrapped.layout)


@reads_the_sample_runs
def test_weights_of_the_first_version_keep_the_rule_that_they_learnt_with(tmp_path):
    load_run(SAMPLES / "run-v1-sets").load_policy().save(tmp_path / "again")
    extractor = PPO.load(tmp_path / "again").policy.features_extractor
    seen = torch.full((1, *extractor._observation_space.shape), 0.5)
    old = extractor(seen)
    extractor._version = 2
    assert extractor(seen)[0, 32:64].tolist() == (2 * old[0, 32:64]).tolist() != 32 * [0]
