import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_training import Match, Task, load_run
from tests.helpers import STROMBOM


@pytest.mark.parametrize(
    ("algorithm", "observation"),
    [("ppo", "summary"), ("ppo", "vision"), ("sac", "knn"), ("td3", "global")],
)
def test_an_exported_dog_gives_the_sb3_policys_actions(
    shepherd, refusal, tmp_path, algorithm, observation
):
    run, weights = tmp_path / "run", tmp_path / "dog.npz"
    settings = ["frame=goal", f"observation={observation}", "max_ticks=50", "num_sheep=9"]
    settings = [word for setting in settings for word in ("--set", setting)]
    shepherd("train", STROMBOM, "--out", run, "--algo", algorithm, "--steps", 16, *settings)
    shepherd("export", run, "--out", weights)
    assert "exists" in refusal("export", run, "--out", weights)

    env, policy = load_run(run).make_env(), load_run(run).load_policy()
    agent = make_agent("learned", env, weights=weights)
    for seed in range(2):
        seen, _ = env.reset(seed=seed)
        for _ in range(9):
            expected, _ = policy.predict(seen, deterministic=True)
            on_the_disc = expected / max(np.linalg.norm(expected), 1)
            np.testing.assert_allclose(agent.predict()[0], on_the_disc, atol=1e-5)
            seen, *_ = env.step(expected)

    # Both take another flock size, and forget an episode's frames when the next begins.
    task = Task(STROMBOM, {"num_sheep": 4, "max_ticks": 50})
    matches = Match(task, run), Match(task, "learned", agent_params={"weights": str(weights)})
    for seed in range(2):
        for match in matches:
            match.start([seed])
        ends = [list(match.states())[-1].dogs for match in matches]
        np.testing.assert_allclose(*ends, atol=1e-4)
