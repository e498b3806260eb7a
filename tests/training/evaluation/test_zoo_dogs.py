"""A model from RL Zoo scores in the benchmark what it scores in the Zoo's own evaluation."""

import importlib.util
import json
import subprocess
import sys

import pytest

from shepherd_training import benchmark_seeds
from tests.helpers import STROMBOM

if not importlib.util.find_spec("rl_zoo3"):
    pytest.skip("RL Zoo is not installed.", allow_module_level=True)

SEEDS = benchmark_seeds(0, 3)
COMMON = {"policy": "MlpPolicy", "n_timesteps": 32, "normalize": True}
PPO = COMMON | {"n_envs": 2, "n_steps": 8, "batch_size": 16, "policy_kwargs": {"ortho_init": False}}
WRAPPERS = [
    {"rl_zoo3.wrappers.ActionSmoothingWrapper": {"smoothing_coef": 0.5}},
    {"rl_zoo3.wrappers.FrameSkip": {"skip": 2}},
    "rl_zoo3.wrappers.HistoryWrapper",
    "sb3_contrib.common.wrappers.TimeFeatureWrapper",
]
DOGS = {
    "normalised": ("ppo", PPO),
    "off_policy": ("sac", COMMON | {"buffer_size": 64}),
    "stacked": ("ppo", PPO | {"frame_stack": 3}),
    "wrapped": ("ppo", PPO | {"env_wrapper": WRAPPERS}),
}

# Importing the Zoo patches Gymnasium, so it gets a process of its own. Its `enjoy` takes no seed
# as large as the benchmark's, so the env is built by the functions that `enjoy` calls.
TRAIN_AND_EVALUATE = """
import json, pathlib, sys
from rl_zoo3 import ALGOS, create_test_env, get_saved_hyperparams, train
from stable_baselines3.common.evaluation import evaluate_policy

env_id, dogs, seeds = json.load(sys.stdin)
scores = {}
for name, (algorithm, settings) in dogs.items():
    pathlib.Path("settings.yml").write_text(json.dumps({env_id: settings}))
    sys.argv[1:] = [
        f"--algo={algorithm}", f"--env={env_id}", f"--log-folder={name}", "--seed=0",
        "--gym-packages=shepherd_gym", "--conf-file=settings.yml", "--eval-freq=16",
        "--eval-episodes=1", "--save-freq=32", "--env-kwargs", "max_ticks:60", "frame:'goal'",
    ]
    train.train()
    folder = pathlib.Path(name, algorithm, f"{env_id}_1")
    for path in folder.glob("*.zip"):
        saved, statistics = get_saved_hyperparams(str(folder / env_id), test_mode=True)
        env = create_test_env(
            env_id, stats_path=statistics, should_render=False, hyperparams=saved,
            env_kwargs={"max_ticks": 60, "frame": "goal"},
        )
        model, returns = ALGOS[algorithm].load(path), []
        for seed in seeds:
            env.seed(seed)
            returns.append(evaluate_policy(model, env, 1)[0])
        scores[str(path.resolve())] = returns
pathlib.Path("scores.json").write_text(json.dumps(scores))
"""


@pytest.fixture
def returns_in_the_zoo(tmp_path_factory):
    """By each zip's path."""
    folder = tmp_path_factory.mktemp("zoo")
    done = subprocess.run(
        [sys.executable, "-c", TRAIN_AND_EVALUATE],
        input=json.dumps([STROMBOM, DOGS, list(SEEDS)]),
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "scores.json").read_text(encoding="utf-8"))


def test_the_last_the_best_and_a_checkpoint_score_as_in_the_zoo(
    returns_in_the_zoo, shepherd, tmp_path
):
    agents = returns_in_the_zoo
    assert len(agents) == 3 * len(DOGS)
    blind = f"{next(iter(agents))},normaliser=none"
    words = [f"--agent={agent}" for agent in (*agents, blind)]
    shepherd("benchmark", STROMBOM, *words, "--episodes=3", "--set=max_ticks=60", "--out", tmp_path)
    rows = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))["results"]
    *scores, blind_score = (row["by_episode"]["returns"] for row in rows)
    for (path, expected), score in zip(agents.items(), scores, strict=True):
        assert score == pytest.approx(expected, abs=1e-5), path
    assert blind_score != pytest.approx(scores[0], abs=1e-3)
