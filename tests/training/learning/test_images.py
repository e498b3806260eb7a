import json

import numpy as np
import pytest

from shepherd_training import Match, Task, collect_demonstrations, load_run
from shepherd_training.learning.recipes import plan_run
from shepherd_training.tasks.values import as_set_options
from tests.helpers import DIFFUSIVE, GATHER, STROMBOM, started

WORLD = {"num_sheep": 3, "max_ticks": 20}
SMALL = {"observation": "grid", "grid_size": 36, "n_envs": 2, "n_steps": 8, "batch_size": 16}


@pytest.mark.parametrize("dogs", [1, 2])
def test_a_run_on_images_trains_and_plays_but_is_not_exported(shepherd, refusal, tmp_path, dogs):
    world, folder = WORLD | {"num_dogs": dogs}, tmp_path / "run"
    shepherd("train", STROMBOM, "--out", folder, "--steps=16", *as_set_options(world | SMALL))
    words = [f"--agent={folder}", "--episodes=2", *as_set_options(world), "--json"]
    [row] = json.loads(shepherd("benchmark", STROMBOM, *words))
    assert row["episodes"] == 2

    run = load_run(folder)
    policy, seen = run.load_policy(), run.make_env().reset(seed=0)[0]
    assert type(policy.policy).__name__ == "ActorCriticCnnPolicy"
    match = Match(Task(STROMBOM, world), folder)
    match.start([0])
    images = np.array([*seen.values()] if dogs > 1 else [seen])
    assert np.array_equal(match.decide()[0], policy.predict(images, deterministic=True)[0])
    assert "observation='grid'" in refusal("export", folder, "--out", tmp_path / "dog.npz")


@pytest.mark.parametrize("algo", ["ppo", "sac", "td3"])
@pytest.mark.parametrize("env_id", [GATHER, DIFFUSIVE, "Shepherd-Jadhav-v0"])
def test_an_ids_own_recipe_gives_way_to_that_of_images(tmp_path, env_id, algo):
    run = plan_run(Task(env_id, {"observation": "grid"}), tmp_path, algo)
    assert (run.frames, run.curriculum, "imitation" in run.hyperparameters) == (1, [[{}]], False)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set=grid_size=32"], "at least 36"),
        (["--set=grid_size=300"], "fewer sheep or pixels"),
        (["--recipe=plane"], "Leave out --recipe"),
    ],
)
def test_what_the_learner_cannot_take_is_refused(refusal, tmp_path, words, message):
    assert message in refusal(
        "train", STROMBOM, "--set=observation=grid", "--out", tmp_path, *words
    )


def test_demonstrations_hold_the_envs_images():
    shown = collect_demonstrations(STROMBOM, episodes=1, observation="grid", **WORLD)
    env = started(seed=int(shown.seeds[0]), **shown.keywords)
    assert np.array_equal([env.step(each)[0] for each in shown.actions], shown.next_observations)
    assert shown.observations.dtype == np.uint8
