import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_training import load_run
from tests.helpers import STROMBOM


@pytest.mark.parametrize("algorithm", ["ppo", "sac", "td3"])
def test_an_exported_dog_gives_the_sb3_policys_actions(shepherd, refusal, tmp_path, algorithm):
    run, weights = tmp_path / "run", tmp_path / "dog.npz"
    settings = ["--set", "frame=goal", "--set", "observation=knn", "--set", "max_ticks=50"]
    shepherd("train", STROMBOM, "--out", run, "--algo", algorithm, "--steps", 16, *settings)
    shepherd("export", run, "--out", weights)
    assert "exists" in refusal("export", run, "--out", weights)

    env, policy = load_run(run).make_env(), load_run(run).load_policy()
    agent = make_agent("learned", env, weights=weights)
    observation, _ = env.reset(seed=0)
    for _ in range(9):
        expected, _ = policy.predict(observation, deterministic=True)
        on_the_disc = expected / max(np.linalg.norm(expected), 1)
        np.testing.assert_allclose(agent.predict()[0], on_the_disc, atol=1e-5)
        observation, *_ = env.step(expected)
