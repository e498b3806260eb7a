import sys

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from shepherd_training import make_sb3_vec_env
from shepherd_training.learning.imitation import freeze_actor
from shepherd_training.sb3.fused.perceptron import _apply_tanh
from shepherd_training.sb3.fused.ppo import FusedPPO
from shepherd_training.sb3.fused.standard_inputs import StandardInputs
from tests.helpers import STROMBOM

STEPS, ENVS = 16, 8
BUFFERED = ("actions", "rewards", "episode_starts", "values", "log_probs", "advantages", "returns")
SETTINGS = {
    "defaults": {},
    "relu": {
        "policy_kwargs": {
            "activation_fn": torch.nn.ReLU,
            "net_arch": {"pi": [20], "vf": [24, 9, 5]},
            "log_std_init": -1,
            "optimizer_kwargs": {"fused": True},
        }
    },
    "other weights": {"ent_coef": 0.02, "vf_coef": 2, "max_grad_norm": 50, "clip_range": 0.05},
    "raw advantages": {"normalize_advantage": False, "gamma": 0.9, "gae_lambda": 0.5},
}


def make_env():
    # Episodes run out of time within a rollout, and their last values count.
    return make_sb3_vec_env(STROMBOM, ENVS, seed=0, num_sheep=3, max_ticks=35)


def make(kind, **settings):
    sizes = {"n_steps": STEPS, "batch_size": 32, "n_epochs": 2, "learning_rate": 2e-3}
    model = kind("MlpPolicy", make_env(), seed=3, device="cpu", **sizes | settings)
    model.set_logger(Logger(None, []))
    return model


def learn(model, rollouts=1):
    model.set_random_seed(5)
    return model.learn(rollouts * STEPS * ENVS, log_interval=None)


def weights(model):
    return torch.nn.utils.parameters_to_vector(model.policy.parameters()).detach().numpy().copy()


def assert_moved_alike(ours, theirs, start):
    """Adam makes a full step of a gradient that is all rounding, so single weights may stray."""
    moved = np.linalg.norm(weights(theirs) - start)
    assert moved > 0.1
    assert np.linalg.norm(weights(ours) - weights(theirs)) < 1e-3 * moved


@pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)
def test_a_rollout_and_an_update_are_sb3s_own(settings):
    start = weights(make(PPO, **settings))
    ours, theirs = (learn(make(kind, **settings)) for kind in (FusedPPO, PPO))

    assert ours._fused
    assert ours.rollout_buffer.episode_starts[1:].any()
    for name in BUFFERED:
        own, expected = (getattr(model.rollout_buffer, name) for model in (ours, theirs))
        own = own if own.shape == expected.shape else ours.rollout_buffer.swap_and_flatten(own)
        np.testing.assert_allclose(own, expected, atol=1e-4, err_msg=name)
    assert_moved_alike(ours, theirs, start)
    assert ours.logger.name_to_value == pytest.approx(theirs.logger.name_to_value, 1e-3, 1e-5)
    assert [each["l"] for each in ours.ep_info_buffer] == [7] * 2 * ENVS
    assert ours.ep_success_buffer == theirs.ep_success_buffer


def test_a_step_on_standard_inputs_is_the_step_of_a_network_that_is_given_them():
    ours, plain = (make(FusedPPO) for _ in range(2))
    rng, size = np.random.default_rng(0), ours.observation_space.shape[0]
    raw = rng.normal(rng.normal(size=size), rng.uniform(0.05, 2, size), (64, size)).astype("f4")
    factor = 0.5 / raw.std(axis=0)
    standard, slopes = factor * (raw - raw.mean(axis=0)), rng.normal(size=(64, 2)).astype("f4")
    weight, _, bias, _ = plain._actor.first_layer
    bias += weight @ raw.mean(axis=0)
    weight /= factor

    before = ours._actor.forward(raw).copy()
    np.testing.assert_allclose(plain._actor.forward(standard), before, atol=1e-6)
    for model in (ours, plain):
        model._actor.backward(slopes)
        model._update_learning_rate(model._adam)
    with StandardInputs(raw).assumed_by([ours._actor]):
        ours._adam.step(0.5)
    plain._adam.step(0.5)

    assert np.abs(ours._actor.forward(raw) - before).max() > 0.01
    np.testing.assert_allclose(ours._actor.forward(raw), plain._actor.forward(standard), atol=1e-5)


def test_standardising_changes_the_update_and_not_the_rollout():
    ours, plain = make(FusedPPO), make(FusedPPO)
    ours.standardises = True
    np.testing.assert_array_equal(*(learn(each).rollout_buffer.actions for each in (ours, plain)))
    assert np.linalg.norm(weights(ours) - weights(plain)) > 0.1


def test_a_held_actor_stays_and_then_starts_its_own_adam_steps():
    start, models = weights(make(PPO)), [make(FusedPPO), make(PPO)]
    for model in models:
        actor = model.policy.action_net.weight.clone()
        freeze_actor(model.policy, held=True)
        assert learn(model).policy.action_net.weight.equal(actor)
        freeze_actor(model.policy, held=False)
        learn(model)
    assert_moved_alike(*models, start)


@pytest.mark.parametrize("saver", [FusedPPO, PPO])
def test_either_class_goes_on_from_what_the_other_saved(saver, tmp_path):
    first = learn(make(saver))
    first.save(path := tmp_path / "model.zip")
    models = [kind.load(path, make_env(), device="cpu") for kind in (FusedPPO, PPO)]
    for model in models:
        model.set_logger(Logger(None, []))
        learn(model)
    assert_moved_alike(*models, weights(first))


def test_a_saved_model_opens_without_this_package(tmp_path, monkeypatch):
    model = learn(make(FusedPPO))
    model.save(tmp_path / "model.zip")
    for name in [name for name in sys.modules if name.startswith("shepherd_")]:
        monkeypatch.setitem(sys.modules, name, None)
    loaded = PPO.load(tmp_path / "model.zip", device="cpu")
    assert type(loaded.policy.optimizer) is torch.optim.Adam
    np.testing.assert_array_equal(weights(loaded), weights(model))


@pytest.mark.parametrize(
    "settings",
    [{"target_kl": 0.001}, {"use_sde": True}, {"policy_kwargs": {"activation_fn": torch.nn.ELU}}],
)
def test_anything_else_is_left_to_sb3(settings):
    ours, theirs = (learn(make(kind, **settings)) for kind in (FusedPPO, PPO))
    np.testing.assert_array_equal(weights(ours), weights(theirs))


def test_divergence_is_an_error_that_spares_the_weights():
    model = learn(make(FusedPPO))
    before = weights(model)
    model.rollout_buffer.returns[:] = np.nan
    with pytest.raises(ValueError, match="diverged"):
        model.train()
    np.testing.assert_array_equal(weights(model), before)


def test_the_fraction_is_tanh():
    sums = np.linspace(-30, 30, 600_000, dtype=np.float32)
    expected = np.tanh(sums.astype(float))
    _apply_tanh(sums)
    assert abs(sums - expected).max() < 4e-7
