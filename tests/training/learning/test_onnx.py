"""ONNX Runtime, driven by the manual's code, acts as the dog that was exported."""

import dataclasses
import functools
import subprocess
import sys

import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_baselines.learned.network import Network
from tests.helpers import GATHER, SAMPLES, STROMBOM, reads_the_sample_runs, started
from tests.manual.pages import onnx_dog


@pytest.fixture
def export(shepherd, tmp_path):
    def exported(*words):
        shepherd("export", *words, "--out", tmp_path / "dog.onnx")
        return onnx_dog(tmp_path / "dog.onnx")

    return exported


def play_alike(dog, env, agent):
    (seen, _), ended = env.reset(seed=0), False
    while not ended:
        action = agent.predict()[0]
        ours = dog.act(seen.reshape(env.num_dogs, -1))
        np.testing.assert_allclose(ours.ravel(), action, rtol=0, atol=1e-5)
        seen, _, terminated, truncated, _ = env.step(action)
        ended = terminated or truncated


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (STROMBOM, {}),
        (STROMBOM, {"num_dogs": 3}),
        (STROMBOM, {"observation": "vision", "k": 9}),
        (GATHER, {"flock": "strombom"}),
        # The model gets the env's observation alone, so this shows that the agent uses no more.
        (GATHER, {"flock": "strombom", "observation": "vision", "sight_range": 2}),
        ("Shepherd-Pen-v0", {"flock": "jadhav", "observation": "knn"}),
    ],
)
def test_a_shipped_dog_over_a_whole_episode(export, env_id, keywords):
    dog = export("learned", "--env", env_id, *(f"--set={k}={v}" for k, v in keywords.items()))
    env = started(
        env_id, **keywords | dog.about["senses"], action_repeat=dog.about["action_repeat"]
    )
    fields = [(each["name"], each["start"], tuple(each["shape"])) for each in dog.about["layout"]]
    assert fields == [(name, env.layout.starts[name], shape) for name, shape in env.layout.items()]
    play_alike(dog, env, make_agent("learned", env))


@reads_the_sample_runs
def test_a_run(export):
    dog, env = export(SAMPLES / "run-v1-sets"), started(observation="knn", frame="goal")
    assert dog.about["senses"] == {"observation": "knn", "frame": "goal", "k": 7}
    play_alike(dog, env, make_agent("learned", env, weights=SAMPLES / "weights-v1-sets.npz"))


def test_a_set_of_all_sheep_takes_any_flock(export, tmp_path):
    senses, weights = {"observation": "global", "frame": "goal"}, tmp_path / "dog.npz"
    dataclasses.replace(Network.load(SAMPLES / "weights-v1-sets.npz"), senses=senses).save(weights)
    dog = export(weights)
    for num_sheep in (3, 40):
        env, dog.memory = started(**senses, num_sheep=num_sheep, max_ticks=100), None
        play_alike(dog, env, make_agent("learned", env, weights=weights))


def test_the_memory_is_as_the_manual_says_and_zeros_begin_one_rows_episode(export):
    dog = export(SAMPLES / "weights-v3.npz")
    seen = np.random.default_rng(0).random((6, 2, 54), np.float32)
    lasting, rows = 1 - 1 / np.array(dog.about["trends"])[:, None], np.zeros((2, 2, 54))
    for step, x in enumerate(seen):
        if step:
            rows = lasting * (rows + (x - seen[step - 1])[:, None])
        if step == 3:
            dog.memory[1] = rows[1] = 0
        dog.act(x)
        expected = np.hstack([np.ones((2, 1)), rows.reshape(2, -1), x])
        np.testing.assert_allclose(dog.memory, expected, rtol=0, atol=1e-6)


def test_the_samples_hold_one_dog_and_a_new_file_says_all_that_the_old_one_does(export):
    weights, old = SAMPLES / "weights-v4.npz", onnx_dog(SAMPLES / "onnx-v1.onnx")
    new, env = export(weights), started(**old.about["senses"], max_ticks=100)
    for dog in (old, new):
        play_alike(dog, env, make_agent("learned", env, weights=weights))
    assert (old.about["format"], old.about["version"]) == ("shepherd-gym onnx", 1)
    terms = old.about.keys() - {"action", "memory"}
    assert {key: new.about[key] for key in terms} == {key: old.about[key] for key in terms}


@pytest.mark.parametrize(
    "change",
    [
        {"mean": np.zeros(3)},
        {"deviation": np.zeros(14)},
        {"mean": np.full(14, np.nan)},
        {"bound": -1.0},
    ],
)
def test_damaged_statistics_are_refused(tmp_path, change):
    network = Network.load(SAMPLES / "weights-v4.npz")
    normaliser = dataclasses.replace(network.normaliser, **change)
    dataclasses.replace(network, normaliser=normaliser).save(tmp_path / "dog.npz")
    with pytest.raises(ValueError, match="is damaged"):
        Network.load(tmp_path / "dog.npz")


def test_weights_become_onnx_without_torch(tmp_path):
    words = ["export", str(SAMPLES / "weights-v1.npz"), "--out", str(tmp_path / "dog.onnx")]
    script = "import sys; sys.modules['torch'] = None; from shepherd_training.cli import main; "
    assert subprocess.call([sys.executable, "-c", f"{script}sys.exit(main({words!r}))"]) == 0
    assert onnx_dog(tmp_path / "dog.onnx").about["senses"]["observation"] == "summary"


def test_refusals_write_nothing(refusal, tmp_path, tmp_path_factory, monkeypatch):
    refused = functools.partial(refusal, "export", "--out", tmp_path / "dog.onnx")
    assert "--env" in refused("learned")
    assert "--env" in refused(SAMPLES / "weights-v1.npz", "--set", "k=3")
    assert "takes no --env" in refused(SAMPLES / "run-v1", "--env", STROMBOM)
    assert "Only a trained network" in refused("scripted", "--env", GATHER)
    assert "learned cannot run on Gather" in refused(SAMPLES / "weights-v1.npz", "--env", GATHER)
    foreign = tmp_path_factory.mktemp("foreign") / "dog.npz"
    network = Network.load(SAMPLES / "weights-v1.npz")
    dataclasses.replace(network, command="shepherd train this:Geese-v9").save(foreign)
    assert "leave their senses to their env" in refused(foreign)
    monkeypatch.setitem(sys.modules, "onnx", None)
    assert 'pip install ".[onnx]"' in refused(SAMPLES / "weights-v1.npz")
    assert not list(tmp_path.iterdir())
