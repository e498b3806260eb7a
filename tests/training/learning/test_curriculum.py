import numpy as np
import pytest

from shepherd_training import Task, load_run
from shepherd_training.learning.curriculum import CurriculumVecEnv
from shepherd_training.learning.export import export_policy
from tests.helpers import STROMBOM

STAGES = [[{"num_sheep": 2}, {"num_sheep": 3}], [{"num_sheep": 5, "neighbours": 1}]]


def flock_sizes(env):
    return [len(state.sheep) for state in env.get_attr("state")]


def test_a_new_stage_cuts_every_episode_short_and_brings_its_own_settings():
    env = CurriculumVecEnv(Task(STROMBOM), STAGES, 5)
    env.seed(0)
    env.reset()
    actions = np.ones((5, 2))
    env.set_progress(0.49)
    assert not env.step(actions)[2].any()
    assert flock_sizes(env) == [2, 2, 2, 3, 3]

    env.set_progress(0.5)
    observations, _, dones, infos = env.step(actions)
    assert dones.all()
    assert all(info["TimeLimit.truncated"] for info in infos)
    assert not np.array_equal(infos[0]["terminal_observation"], observations[0])
    assert flock_sizes(env) == [5] * 5

    env.set_progress(1.1)
    assert not env.step(actions)[2].any()


def test_each_env_has_its_own_seed_and_action():
    env = CurriculumVecEnv(Task(STROMBOM), [[{}, {}]], 4)
    env.seed(0)
    assert len(np.unique(env.reset(), axis=0)) == 4
    before = np.array([state.dogs[0] for state in env.get_attr("state")])
    actions = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    env.step(actions)
    after = np.array([state.dogs[0] for state in env.get_attr("state")])
    np.testing.assert_allclose(after - before, 7.5 * actions, atol=1e-4)


def test_a_named_recipe_is_recorded_in_the_dog(shepherd, refusal, tmp_path, monkeypatch):
    monkeypatch.setattr("shepherd_training.learning.learner.imitate", lambda *_, **__: None)
    train = ["train", STROMBOM, "--out", tmp_path]
    shepherd(*train, "--recipe", "plane", "--steps", 1, "--set", "max_ticks=10")
    network = export_policy(load_run(tmp_path))
    assert "--recipe plane" in network.command
    assert network.teacher == "outermost"
    assert "has the recipe plane, not other" in refusal(*train, "--resume", "--recipe", "other")


@pytest.mark.parametrize(
    ("env_id", "words", "message"),
    [
        (STROMBOM, ["plain"], "Allowed: plane"),
        ("Shepherd-Jadhav-v0", ["plane"], "has only its default recipe"),
        (STROMBOM, ["plane", "--set", "num_sheep=9"], "curriculum sets num_sheep"),
        (STROMBOM, ["plane", "--set", "observation=global"], "changes the observation's size"),
    ],
)
def test_a_recipe_that_does_not_fit_is_refused(refusal, tmp_path, env_id, words, message):
    assert message in refusal("train", env_id, "--out", tmp_path / "run", "--recipe", *words)
    assert not (tmp_path / "run").exists()
