import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from examples import sb3_tools
from shepherd_training import benchmark_seeds
from tests.helpers import STROMBOM


def test_workers_train_a_dog_that_is_evaluated_and_benchmarked_with_its_normaliser(
    capsys, mean_return
):
    model = sb3_tools.train(steps=1024, workers=2)
    assert model.num_timesteps == 1024
    assert "Success rate:" in capsys.readouterr().out
    with np.load(sb3_tools.FOLDER / "evaluations.npz") as log:
        # Only success ends an episode before its 1600 steps are up.
        np.testing.assert_array_equal(log["successes"], log["ep_lengths"] < 1600)
        assert log["successes"].shape == (1, 10)

    env = make_vec_env(STROMBOM, env_kwargs={"max_ticks": 200})
    env.seed(benchmark_seeds(0, 1)[0])
    env = VecNormalize.load(sb3_tools.FOLDER / "vecnormalize.pkl", env)
    env.training = False
    best = sb3_tools.FOLDER / "best_model.zip"
    expected, _ = evaluate_policy(PPO.load(best), env, n_eval_episodes=1)
    assert mean_return(best, 1, max_ticks=200) == pytest.approx(expected, abs=1e-5)


def test_an_earlier_run_is_not_overwritten():
    sb3_tools.FOLDER.mkdir(parents=True)
    with pytest.raises(FileExistsError):
        sb3_tools.train(steps=1)
