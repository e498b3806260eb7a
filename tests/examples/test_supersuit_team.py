import pytest

pytest.importorskip("supersuit")

from examples import supersuit_team


def test_the_example_trains_one_policy_on_every_dog_and_plays_it(capsys):
    model = supersuit_team.main(steps=1, episodes=1)
    assert (model.n_envs, model.num_timesteps) == (16 * 3, 16 * 3 * 64)
    assert "of 1 episodes" in capsys.readouterr().out
