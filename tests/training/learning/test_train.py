import json
import shlex
import shutil

import numpy as np
import pytest
from PIL import Image

from shepherd_training import Task, load_run
from shepherd_training.cli import main
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.sb3.vec_env import ShepherdVecEnv
from tests.helpers import SAMPLES, STROMBOM, reads_the_sample_runs

SHORT = ["--set", "num_sheep=3", "--set", "max_ticks=50"]


def test_the_demo_trains_a_dog_that_beats_the_papers_shepherd(shepherd, tmp_path):
    paper, learned = json.loads(shepherd("demo", "--out", tmp_path, "--json"))
    assert learned["success_rate"] >= 0.98
    assert learned["completion_step"] <= 0.85 * paper["completion_step"]
    assert learned["control_cost"] <= 0.6 * paper["control_cost"]

    with Image.open(tmp_path / "demo.gif") as film, Image.open(tmp_path / "learning_curve.png"):
        assert film.n_frames > 20
    assert list((tmp_path / "tensorboard").glob("events.*"))
    assert json.loads((tmp_path / "run.json").read_text())["made_with"]["stable-baselines3"]


@pytest.mark.parametrize("algorithm", ["sac", "td3"])
def test_off_policy_runs_resume_with_their_replay_buffer(shepherd, tmp_path, algorithm):
    shepherd("train", STROMBOM, "--out", tmp_path, "--algo", algorithm, "--steps", 64, *SHORT)
    shepherd("train", STROMBOM, "--out", tmp_path, "--resume", "--steps", 5104)
    run = load_run(tmp_path)
    policy = run.load_policy()
    policy.load_replay_buffer(run.replay_buffer_path)
    assert type(policy).__name__.lower() == algorithm
    assert policy.replay_buffer.size() * policy.n_envs == 5104
    [row] = json.loads(shepherd("benchmark", STROMBOM, "--agent", tmp_path, *SHORT, "--json"))
    assert np.isfinite(row["mean_return"])


def test_ctrl_c_leaves_a_run_that_resumes(shepherd, tmp_path, monkeypatch, capsys):
    real_step, steps = ShepherdVecEnv.step_wait, iter(range(38))

    def step_until_interrupted(env):
        if next(steps, None) is None:
            raise KeyboardInterrupt
        return real_step(env)

    with monkeypatch.context() as patch:
        patch.setattr(ShepherdVecEnv, "step_wait", step_until_interrupted)
        assert main(["train", STROMBOM, "--out", str(tmp_path), "--steps", "8000", *SHORT]) == 130
    shepherd(*shlex.split(capsys.readouterr().err.partition("To go on: shepherd")[2]))
    # As an unbroken run: the half rollout does not count.
    assert [row["steps"] for row in load_run(tmp_path).read_progress()] == [4096, 8192]


def test_a_run_stopped_after_its_last_step_is_finished_by_resuming(shepherd, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("shepherd_training.learning.training.evaluate", interrupt)
        assert main(["train", STROMBOM, "--out", str(tmp_path), "--steps", "1", *SHORT]) == 130
    for _ in range(2):
        advice = shepherd("train", STROMBOM, "--out", tmp_path, "--resume")
    assert advice.endswith(f"--agent paper {' '.join(SHORT)}\n")
    assert [row["steps"] for row in load_run(tmp_path).read_progress()] == [4096]
    assert {"policy.zip", "learning_curve.png"} <= {path.name for path in tmp_path.iterdir()}


def test_a_team_shares_one_policy_that_serves_any_team(shepherd, refusal, tmp_path):
    senses = ["--set", "observation=knn", "--set", "k=2", "--set", "frame=goal"]
    shepherd(
        "train", STROMBOM, "--out", tmp_path, "--steps", 1, "--set", "num_dogs=3", *senses, *SHORT
    )
    run = load_run(tmp_path)
    assert run.load_policy().predict(run.make_env().reset()[0]["dog_2"])[0].shape == (2,)
    for dogs in (1, 5):
        options = ["--agent", tmp_path, "--set", f"num_dogs={dogs}", "--episodes", 2, *SHORT]
        assert np.isfinite(
            json.loads(shepherd("benchmark", STROMBOM, *options, "--json"))[0]["mean_return"]
        )
    assert "trained without obstacles" in refusal(
        "benchmark", STROMBOM, "--agent", tmp_path, "--set", "obstacles=gate"
    )


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(SAMPLES / "run-v1", tmp_path / "run")


@reads_the_sample_runs
def test_a_stored_run_still_herds(shepherd, stored):
    run = load_run(stored)
    env, policy = run.make_env(), run.load_policy()
    seen, info = env.reset(seed=0)
    while "is_success" not in info:
        seen, *_, info = env.step(policy.predict(seen, deterministic=True)[0])
    assert info["is_success"]
    assert run.best_of(run.read_progress())["success_rate"] == 1

    bare = shutil.copy(run.policy_path, stored.parent)
    rows = json.loads(
        shepherd(
            "benchmark", STROMBOM, "--agent", stored, "--agent", bare, "--episodes", 5, "--json"
        )
    )
    assert rows[0]["completion_step"] == rows[1]["completion_step"] < 450


@reads_the_sample_runs
def test_a_stored_run_on_stacked_sets_of_sheep_still_herds():
    assert evaluate(Task(STROMBOM), SAMPLES / "run-v1-sets", range(4)).success.all()


def test_numpy_1_is_told_why_it_cannot_read_a_run(stored, monkeypatch):
    def load(*arguments, **options):
        raise ModuleNotFoundError(name="numpy._core.numeric")

    monkeypatch.setattr("stable_baselines3.PPO.load", load)
    with pytest.raises(ValueError, match=r"saved under NumPy 2, .* upgrade NumPy"):
        load_run(stored).load_policy()


def test_train_never_overwrites_or_bends_a_run(refusal, stored):
    before = {path: path.read_bytes() for path in stored.iterdir()}
    train = ["train", STROMBOM, "--out", stored]
    assert "--resume" in refusal(*train)
    assert "has the seed 0, not 4" in refusal(*train, "--resume", "--seed", 4)
    assert "from 300,000 to" in refusal(*train, "--resume", "--steps", 4)
    assert "has the settings" in refusal(*train, "--resume", "--set", "num_sheep=4")
    assert {path: path.read_bytes() for path in stored.iterdir()} == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--algo", "dqn"], "Allowed: ppo, sac, td3"),
        (["--steps", "0"], "steps must be"),
        (["--set", "num_sheep=0"], "num_sheep must be"),
        (["--workers", "2"], "needs a --sweep"),
        (["--resume"], "is no run folder"),
    ],
)
def test_bad_input_leaves_no_folder(refusal, tmp_path, words, message):
    assert message in refusal("train", STROMBOM, "--out", tmp_path / "run", *words)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("run.json", lambda data: data.replace(b'"version": 1', b'"version": 9'), "upgrade it"),
        ("run.json", lambda data: data[:50], "run.json is damaged"),
        ("run.json", lambda data: data.replace(b'"seed"', b'"deed"'), "has no 'seed'"),
        ("policy.zip", lambda data: data[:-100], "policy.zip is damaged"),
    ],
)
def test_a_damaged_or_newer_run_is_named(refusal, stored, name, damage, message):
    (stored / name).write_bytes(damage((stored / name).read_bytes()))
    assert message in refusal("benchmark", STROMBOM, "--agent", stored)


@reads_the_sample_runs
def test_a_policy_for_another_observation_is_refused(refusal, stored):
    bare = shutil.copy(stored / "policy.zip", stored.parent)
    error = refusal("benchmark", STROMBOM, "--agent", bare, "--set", "observation=knn")
    assert "observation_space has shape (29,) and the env's has (39,)" in error
