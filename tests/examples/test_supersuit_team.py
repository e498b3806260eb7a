import runpy
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "supersuit_team.py"


def test_the_example_trains_one_policy_on_every_dog_and_plays_it(capsys):
    pytest.importorskip("supersuit")
    model = runpy.run_path(str(EXAMPLE))["main"](steps=1, episodes=1)
    assert (model.n_envs, model.num_timesteps) == (16 * 3, 16 * 3 * 64)
    assert "of 1 episodes" in capsys.readouterr().out
