import dataclasses

import pytest
import torch

from shepherd_training import Task
from shepherd_training.learning.learner import open_learner
from shepherd_training.learning.recipes import plan_run
from shepherd_training.learning.training import train
from tests.helpers import STROMBOM

UPDATES = 3


def saved_run(folder):
    run = plan_run(Task(STROMBOM, {"num_sheep": 3, "max_ticks": 20}), folder, "ppo", 1, 0, None)
    imitation = {"teacher": "outermost", "rounds": 3, "steps": 4, "updates": UPDATES}
    brief = {"imitation": imitation, "n_steps": 8, "validation_episodes": 1}
    run = dataclasses.replace(run, hyperparameters=run.hyperparameters | brief)
    run.save()
    return run


def test_imitation_goes_on_after_ctrl_c_to_the_same_weights(tmp_path, monkeypatch):
    expected = open_learner(saved_run(tmp_path / "unbroken")).policy.state_dict()
    run, losses, real_loss = saved_run(tmp_path / "broken"), [], torch.nn.functional.mse_loss

    def loss_until_the_last_round(*arguments):
        losses.append(real_loss(*arguments))
        if len(losses) == 2 * UPDATES + 1:
            raise KeyboardInterrupt
        return losses[-1]

    monkeypatch.setattr(torch.nn.functional, "mse_loss", loss_until_the_last_round)
    with pytest.raises(KeyboardInterrupt):
        train(run, print, print)
    torch.testing.assert_close(open_learner(run).policy.state_dict(), expected, rtol=0, atol=0)
    assert len(losses) == 3 * UPDATES + 1

    train(run, print, print)
    assert run.policy_path.exists()
    assert not run.imitation_path.exists()


def test_damaged_rounds_are_named(tmp_path):
    run = saved_run(tmp_path)
    run.imitation_path.write_bytes(b"PK")
    with pytest.raises(ValueError, match=r"imitation.pt cannot be read .* delete it"):
        open_learner(run)
