import json
import shutil
import sys
import zipfile

import gymnasium as gym
import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_baselines.learned.network import Network
from shepherd_baselines.learned.policy import SHIPPED
from shepherd_baselines.registry import make_policy
from shepherd_gym.engine.config import EnvConfig
from shepherd_gym.registry import paper_ids, scenario_ids
from shepherd_training import Match, Task, benchmark_seeds
from shepherd_training.evaluation.episodes import evaluate
from tests.helpers import DIFFUSIVE, GATHER, SAMPLES, STROMBOM, flock_ids, started

SAMPLE = SAMPLES / "weights-v1.npz"


@pytest.mark.parametrize("env_id", paper_ids())
def test_each_shipped_dog_does_its_job(env_id):
    seeds = benchmark_seeds(1, 4)
    learned = evaluate(Task(env_id), "learned", seeds)
    if env_id in flock_ids():
        assert learned.success.sum() >= 3
    else:
        assert learned.returns.mean() > evaluate(Task(env_id), "idle", seeds).returns.mean()


@pytest.mark.parametrize("observation", ["summary", "vision"])
@pytest.mark.parametrize("env_id", scenario_ids())
def test_one_dog_does_each_job_on_every_flock(env_id, observation):
    task = Task(env_id, {"level": "easy", "observation": observation})
    played = evaluate(task, "learned", benchmark_seeds(1, 16))
    assert played.success.sum() >= 14
    assert len(played.by_flock()) == len(Task(env_id).flocks)


def test_the_dog_for_shed_sorts_a_large_flock():
    played = evaluate(
        Task("Shepherd-Shed-v0", {"level": "hard"}), "learned", benchmark_seeds(1, 16)
    )
    assert played.success.sum() >= 8


def test_stored_weights_with_trends_still_herd():
    task = Task("Shepherd-Gather-v0", {"level": "easy", "flock": "strombom"})
    weights = {"weights": str(SAMPLES / "weights-v3.npz")}
    assert evaluate(task, "learned", range(4), weights).success.all()


def dog_for(env_id=STROMBOM, **keywords):
    return make_policy("learned", Task(env_id, keywords).components()[0])


@pytest.mark.parametrize(
    "keywords",
    [
        {"observation": "knn"},
        {"observation": "vision"},
        {"num_sheep": 2, "params": {"detection_range": 45}},
        {"num_sheep": 5, "params": {"detection_range": 45, "neighbours": 1}},
        {"num_sheep": 140, "params": {"detection_range": 45, "neighbours": 4}},
    ],
)
def test_the_dogs_for_partial_sight_and_other_flocks_do_theirs(keywords):
    assert evaluate(Task(STROMBOM, keywords), "learned", benchmark_seeds(1, 4)).success.all()


def test_the_setting_chooses_the_dog():
    split = "Shepherd-StrombomSplit-v0"
    assert "--recipe" not in dog_for().network.command
    assert split in dog_for(split).network.command
    assert "--recipe plane" in dog_for(num_sheep=49).network.command
    assert "--recipe plane" in dog_for(split, params={"neighbours": 3}).network.command
    assert dog_for(observation="knn").network.senses["observation"] == "knn"
    with pytest.raises(ValueError, match=r"'vision' here\. Set observation='summary'"):
        dog_for(split, observation="vision")


def test_a_scenarios_sight_chooses_the_dog():
    def command(**keywords):
        return dog_for(GATHER, flock="jadhav", **keywords).network.command

    assert command(observation="knn") == command(observation="vision") != command()
    assert "sight_range" not in command(observation="vision", vision_range=19)
    for short in ({"sight_range": 1.5}, {"vision_range": 17}):
        assert "sight_range=1" in command(observation="vision", **short)
    [components] = Task(GATHER, {"flock": "jadhav", "observation": "knn", "k": 3}).components()
    assert (
        make_policy("learned", components, {"observation": "summary"}).network.command == command()
    )


def test_a_dog_with_partial_sight_knows_no_more_than_the_env_shows():
    def first_action(k, furthest):
        env = gym.make(STROMBOM, num_sheep=3, observation="knn", k=k)
        env.reset(seed=0, options={"sheep": [[90, 80], [80, 90], furthest], "dogs": [[99, 99]]})
        return make_agent("learned", env).predict()[0].tolist()

    assert first_action(2, [60, 90]) == first_action(2, [120, 60])
    assert first_action(3, [60, 90]) != first_action(3, [120, 60])


def test_the_shipped_weights_are_small():
    assert 0 < sum(path.stat().st_size for path in SHIPPED.iterdir()) < 12e6


def test_it_plays_alike_whatever_the_envs_frame_and_however_often_it_asks():
    jadhav = "Shepherd-Jadhav-v0"
    match = Match(Task(jadhav, {"max_ticks": 12}), "learned")
    match.start([3])
    *_, expected = match.states()
    for keywords in ({}, {"observation": "global", "frame": "goal", "action_repeat": 1}):
        env = gym.make(jadhav, max_ticks=12, **keywords)
        agent = make_agent("learned", env)
        for _ in range(2):
            _, info = env.reset(seed=3)
            while "is_success" not in info:
                *_, info = env.step(agent.predict()[0])
            np.testing.assert_allclose(env.unwrapped.state.dogs, expected.dogs, atol=1e-3)


@pytest.mark.parametrize("path", [SAMPLE, SAMPLES / "weights-v1-sets.npz"])
def test_stored_weights_still_herd(path):
    assert evaluate(Task(STROMBOM), "learned", range(4), {"weights": str(path)}).success.all()


@pytest.mark.parametrize(
    ("env_id", "keywords", "message"),
    [
        (STROMBOM, {"num_dogs": 2}, "without team-mates. Set num_dogs=1, or train"),
        (STROMBOM, {"obstacles": "gate"}, "without obstacles. Do without obstacles, or"),
        (STROMBOM, {"obstacles": "gate", "num_dogs": 3}, "obstacles and set num_dogs=1"),
        ("Shepherd-Fatigue-v0", {}, "to observe nothing in place of"),
    ],
)
def test_an_env_that_does_not_fit_is_named(env_id, keywords, message):
    with pytest.raises(ValueError, match=message):
        make_agent("learned", started(env_id, **keywords), weights=SAMPLE)


def rewritten(path, **changes):
    with np.load(path) as stored:
        arrays = dict(stored)
    about = json.loads(arrays["about"].item()) | changes.pop("about", {})
    np.savez(path, **arrays | changes | {"about": json.dumps(about)})


def repacked(path, method=zipfile.ZIP_DEFLATED, claim=None):
    """With another compression, or with the header of each bias claiming another shape."""
    with zipfile.ZipFile(path) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in entries.items():
            true = b"(64,), }".ljust(len(claim or b""))
            archive.writestr(name, content.replace(true, claim or true))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:999]), "is damaged"),
        (lambda path: path.write_bytes(b""), "is damaged"),
        (lambda path: rewritten(path, bias_0=np.full(64, np.nan)), "two finite numbers"),
        (lambda path: rewritten(path, weight_1=np.ones((3, 3))), "is damaged"),
        (lambda path: rewritten(path, bias_0=np.array([{}])), "Object arrays cannot be loaded"),
        (lambda path: rewritten(path, about={"frames": 2}), "is damaged"),
        (lambda path: rewritten(path, about={"action_repeat": 0}), "action_repeat must be"),
        (lambda path: rewritten(path, about={"layout": {"a": [10**12]}}), "no network takes"),
        (lambda path: rewritten(path, about={"layout": {"a": ["x", 10**12]}}), "whole numbers"),
        (lambda path: rewritten(path, about={"teacher": ["x"]}), "its teacher cannot be"),
        (lambda path: rewritten(path, about={"command": None}), "its command cannot be"),
        (lambda path: rewritten(path, about={"teacher": "x" * 9999}), "over 1,000 letters"),
        (lambda path: rewritten(path, about={"command": "x" * 10**6}), "over 1,000,000 letters"),
        (lambda path: rewritten(path, weight_1=np.ones((0, 10**12))), "no layer of real numbers"),
        (lambda path: rewritten(path, bias_0=np.ones((64, 1))), "no layer of real numbers"),
        (lambda path: rewritten(path, bias_0=np.ones(64, complex)), "no layer of real numbers"),
        (lambda path: rewritten(path, **{f"a{n}": 0 for n in range(1000)}), "over 1,000 entries"),
        (lambda path: repacked(path, zipfile.ZIP_BZIP2), "packed otherwise"),
        (lambda path: repacked(path, claim=b"(9999999999,)}"), "claims more numbers"),
        (lambda path: rewritten(path, about={"format": "other"}), "its format is other"),
        (lambda path: rewritten(path, about={"version": 6}), "version 6, .* upgrade it"),
    ],
)
def test_a_damaged_or_newer_file_is_named(tmp_path, damage, message):
    path = tmp_path / "dog.npz"
    shutil.copy(SAMPLE, path)
    damage(path)
    with pytest.raises(ValueError, match=message):
        make_agent("learned", started(), weights=path)


def test_no_field_of_a_weights_file_imports_a_module_or_plays_wild_actions(tmp_path, monkeypatch):
    (tmp_path / "stowaway.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    module = "stowaway:Thing"
    values = [
        module,
        [module],
        {module: module},
        {"medium": [module]},
        [{"vary": {module: [1, 2]}}],
    ]
    values += [None, True, -1, 0, 1.5, 10**30, float("nan"), "", [], {}, [[]], {"a": {"b": {}}}]
    sample, path = SAMPLE.with_name("weights-v3.npz"), tmp_path / "dog.npz"
    about = json.loads(np.load(sample)["about"].item())
    changes = [{field: value} for field in [*about, "other"] for value in values]
    keys = [*EnvConfig.names(), "model", "k", "vision_range"]
    changes += [{"senses": {"frame": "goal", key: value}} for key in keys for value in values[:3]]
    env, outcomes = started("Shepherd-Gather-v0", flock="jadhav"), set()
    for change in changes:
        shutil.copy(sample, path)
        rewritten(path, about=change)
        try:
            action, _ = make_agent("learned", env, weights=path).predict()
        except ValueError:
            outcomes.add("refused")
        else:
            outcomes.add("played")
            assert env.action_space.contains(action), change
            assert set(change.get("senses", ())) <= {"frame"}, change
        assert "stowaway" not in sys.modules, change
    assert outcomes == {"refused", "played"}


def test_a_batch_that_is_decided_in_parts_gets_the_same_bits(monkeypatch):
    network = Network.load(SHIPPED / "Strombom-knn.npz")
    size = sum(map(np.prod, network.layout.values()))
    seen = np.random.default_rng(0).random((50, 2, network.frames, size), np.float32)
    whole = network(seen)
    monkeypatch.setattr("shepherd_baselines.learned.network.MAX_LAYER_NUMBERS", 10_000)
    np.testing.assert_array_equal(network(seen), whole)


@pytest.mark.parametrize("num_dogs", [2, 4])
def test_one_team_serves_strombom_with_any_number_of_dogs(num_dogs):
    seeds = benchmark_seeds(1, 8)
    team = evaluate(Task(STROMBOM, {"num_dogs": num_dogs}), "learned", seeds)
    assert team.success.all()
    assert team.ticks.mean() < evaluate(Task(STROMBOM), "learned", seeds).ticks.mean()


def test_the_diffusive_team_holds_targets_with_fewer_dogs_than_the_paper_needs():
    task = Task(DIFFUSIVE, {"num_sheep": 100, "num_dogs": 7, "max_ticks": 25_000})
    assert evaluate(task, "learned", benchmark_seeds(1, 2)).success.all()
