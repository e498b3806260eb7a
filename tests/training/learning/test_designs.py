"""Each encoder and memory trains, plays, exports and is fine-tuned alike. So do head starts."""

import dataclasses
import json

import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_baselines.learned.network import Network
from shepherd_training import Task, load_run
from shepherd_training.evaluation.loading import load_agent
from shepherd_training.learning.export import export_policy, teacher_of
from shepherd_training.learning.learner import make_training_env, open_learner
from shepherd_training.learning.recipes import plan_run
from shepherd_training.learning.training import train
from shepherd_training.sb3.algorithms import load_sb3_policy
from shepherd_training.tasks.values import as_set_options
from tests.helpers import GATHER, SAMPLES, STROMBOM, started
from tests.manual.pages import onnx_dog

SHED = "Shepherd-Shed-v0"
WORLD = {"observation": "vision", "flock": "vicsek", "level": "easy", "max_steps": 12}
SMALL = {"n_envs": 4, "n_steps": 8, "batch_size": 16}


def saved(folder, env_id=SHED, settings=(), **options):
    run = plan_run(
        Task(env_id), folder, steps=32, settings=WORLD | SMALL | dict(settings), **options
    )
    run.hyperparameters["validation_episodes"] = 2
    if "imitation" in run.hyperparameters:
        run.hyperparameters["imitation"] |= {"steps": 4, "updates": 2, "batch_size": 8}
    run.save()
    return run


@pytest.mark.parametrize(
    ("encoder", "memory"),
    [("sectors", "trends"), ("sectors", "recurrent"), ("set", "recurrent"), (None, "frames")],
)
def test_a_design_acts_alike_in_every_form(shepherd, tmp_path, encoder, memory):
    design = {"encoder": encoder, "memory": memory, "net_arch": [12, 8]}
    train(saved(tmp_path / "run", settings=design), print, print)
    run, weights = load_run(tmp_path / "run"), tmp_path / "dog.npz"
    assert run.design == {"encoder": encoder or "none", "memory": memory}
    for out in (weights, tmp_path / "dog.onnx"):
        shepherd("export", run.folder, "--out", out)
    assert Network.load(weights).teacher == "learned,senses=observed"

    again = open_learner(saved(tmp_path / "again", start=str(weights))).policy
    env, plain, model = run.make_env(), started(SHED, **WORLD), run.load_policy()
    agent, onnx = make_agent("learned", plain, weights=weights), onnx_dog(tmp_path / "dog.onnx")
    (taken, _), (seen, _), states = env.reset(seed=1), plain.reset(seed=1), [None, None]
    for _ in range(8):
        action = agent.predict()[0]
        np.testing.assert_allclose(onnx.act(seen[np.newaxis])[0], action, rtol=0, atol=2e-5)
        for place, policy in enumerate((model, again)):
            theirs, states[place] = policy.predict(taken, states[place], deterministic=True)
            np.testing.assert_allclose(theirs / max(np.hypot(*theirs), 1), action, atol=2e-5)
        taken, seen = env.step(action)[0], plain.step(action)[0]

    agents = ["--agent", run.folder, "--agent", f"learned,weights={weights}", "--episodes", 2]
    rows = json.loads(shepherd("benchmark", SHED, *agents, *as_set_options(WORLD), "--json"))
    assert rows[0]["mean_return"] == pytest.approx(rows[1]["mean_return"], abs=1e-3)


@pytest.mark.parametrize("memory", ["none", "recurrent"])
def test_a_pupil_comes_to_act_as_its_teacher(tmp_path, memory):
    settings = {"memory": memory, "net_arch": [32, 32], "n_envs": 16}
    run = saved(tmp_path, GATHER, settings, teacher="scripted")
    lessons = {"share": None, "rounds": 1, "steps": 12, "updates": 150, "batch_size": 96}
    run.hyperparameters["imitation"] |= lessons
    export_policy(run, open_learner(run)).save(tmp_path / "dog.npz")
    env = started(GATHER, **WORLD | {"observation": "vision", "sight_range": 9})
    agents = make_agent("scripted", env), make_agent("learned", env, weights=tmp_path / "dog.npz")
    agreement = []
    for seed in range(20):
        env.reset(seed=seed)
        agreement.append(np.dot(*(agent.predict()[0] for agent in agents)))
    assert np.mean(agreement) > 0.3  # a new network's is under 0.01


def test_a_run_keeps_its_start_and_its_teacher_and_validates_the_start(tmp_path):
    (weights := tmp_path / "dog.npz").write_bytes((SAMPLES / "weights-v3.npz").read_bytes())
    start, settings = Network.load(weights), {"observation": "summary"}
    folder = saved(
        tmp_path / "run", GATHER, settings, start=str(weights), teacher=str(weights)
    ).folder
    weights.unlink()
    train(run := load_run(folder), print, print)
    assert [row["steps"] for row in run.read_progress()] == [0, 32]
    tuned = export_policy(run)
    assert tuned.flocks_met == start.flocks_met | {"easy": tuned.flocks_met["easy"]}
    assert f"--from {weights} --teacher {weights}" in tuned.command


def test_a_sweep_carries_the_start_to_its_runs(shepherd, tmp_path):
    words = ["--from", "learned", "--steps", 64, "--sweep", "seed=0", "--out", tmp_path]
    shepherd("train", STROMBOM, *words, *as_set_options(SMALL | {"max_ticks": 10}))
    [folder] = (tmp_path / "runs").iterdir()
    run = load_run(folder)
    start, tuned = run.start, export_policy(run, load_sb3_policy(run.checkpoint_path))
    assert 0 < np.abs(start.layers[0].weight - tuned.layers[0].weight).max() < 0.01


@pytest.mark.parametrize("sight", [{"observation": "knn", "k": 3}, {"vision_range": 0.5}])
def test_a_policy_on_sectors_obeys_the_envs_sight(tmp_path, sight):
    run = saved(tmp_path, settings={"sight_range": 2}, teacher="none")
    open_learner(run).save(run.policy_path)
    export_policy(run).save(tmp_path / "dog.npz")
    task = Task(SHED, WORLD | sight)
    for agent in (tmp_path, f"learned,weights={tmp_path / 'dog.npz'}"):
        senses = load_agent(task, agent, 1, {}).senses
        assert senses.items() >= task.senses.items()
        assert senses.get("sight_range") is None


def test_the_recipes_teacher_gives_way_where_it_cannot_play(tmp_path):
    task = Task(GATHER, {"observation": "vision"})
    assert teacher_of(plan_run(task, tmp_path)) == "learned,senses=observed"
    assert teacher_of(plan_run(task, tmp_path, teacher="none")) is None
    assert teacher_of(plan_run(task.with_settings({"num_dogs": 2}), tmp_path)) is None


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("--set encoder=sectors", "must begin with a list of 'sheep'"),
        ("--set observation=knn --set encoder=set --set memory=trends", "takes no trends"),
        ("--set memory=lstm", "recurrent"),
        ("--set memory=recurrent --algo sac", "trends"),
        ("--set observation=grid --set memory=trends", "An image takes memory=none"),
        ("--teacher scripted --algo td3", "are for PPO"),
        ("--teacher paper", "this task is no paper's"),
        ("--teacher module:function", "`shepherd export` makes"),
        ("--teacher scripted,sped=1", "sped"),
        ("--from scripted", "Only a trained network"),
        ("--from learned --set memory=none", "already fix memory"),
        ("--from learned --set frame=world", "frame=goal"),
        (f"--from {SAMPLES / 'weights-v1.npz'}", "does not fit this env"),
        (f"--from {SAMPLES / 'weights-v4.npz'}", "it has a normaliser"),
    ],
)
def test_refusals_write_nothing(refusal, tmp_path, words, told):
    assert told in refusal(
        "train",
        GATHER,
        "--out",
        tmp_path / "run",
        *words.split(maxsplit=1 if "npz" in words else -1),
    )
    assert not list(tmp_path.iterdir())


def test_the_sample_of_weights_version_5_acts_as_it_did():
    network = Network.load(SAMPLES / "weights-v5.npz")
    assert network.sectors
    assert network.lstm
    env = started(SHED, **WORLD)
    agent = make_agent("learned", env, weights=SAMPLES / "weights-v5.npz")
    for _ in range(5):
        env.step(action := agent.predict()[0])
    np.testing.assert_allclose(action, [0.018054, 0.005105], rtol=0, atol=2e-6)


@pytest.mark.parametrize("change", [{"frames": 2}, {"layout": {"sheep": [3, 4], "goal": [2]}}])
def test_weights_whose_parts_do_not_fit_are_refused(tmp_path, change):
    dataclasses.replace(Network.load(SAMPLES / "weights-v5.npz"), **change).save(
        tmp_path / "dog.npz"
    )
    with pytest.raises(ValueError, match="is damaged"):
        Network.load(tmp_path / "dog.npz")


@pytest.mark.parametrize(
    ("settings", "outruns"), [({"flock": "jadhav"}, 1), ({"flock": "jadhav", "max_steps": 400}, 0)]
)
def test_only_the_recipes_short_episodes_are_all_on_large_farms(tmp_path, settings, outruns):
    task, settings = Task("Shepherd-Farm-v0"), settings | {"n_envs": 7}
    envs = make_training_env(plan_run(task, tmp_path, recipe="muster", settings=settings))
    kinds = [type(each.simulation.components.scenario).__name__ for each in envs.unwrapped.envs]
    assert kinds.count("FarmOutrun") == outruns
