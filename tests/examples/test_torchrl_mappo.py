import pytest

pytest.importorskip("torchrl")

import torch

from examples import torchrl_mappo as example


def mean_reward(policy):
    with torch.no_grad():
        played = example.make_env(32, seed=0).rollout(40, policy, break_when_any_done=False)
    return played["next", "agents", "reward"].mean()


def test_a_few_rounds_raise_the_reward(capsys):
    trained = example.main(rounds=6, episodes=2)
    assert "Untrained, the team wins 0 of 2" in capsys.readouterr().out
    untrained, _ = example.make_networks(example.make_env(1, 0).team.layout.size)
    assert mean_reward(trained) > mean_reward(untrained) + 0.005
