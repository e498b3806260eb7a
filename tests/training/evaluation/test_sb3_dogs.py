"""A user's SB3 model earns in the benchmark what it earns in the env that it was trained in."""

import dis
import functools
import json
import random
import re
import shutil
import zipfile
from pathlib import Path

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3
import torch
from gymnasium import wrappers
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize, unwrap_vec_normalize
from stable_baselines3.sac.policies import SACPolicy

from shepherd_gym import env_ids, parallel_env
from shepherd_training import (
    Match,
    SheepSetExtractor,
    Task,
    benchmark_seeds,
    collect_demonstrations,
    make_sb3_vec_env,
)
from shepherd_training.cli import main
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.evaluation.sb3_import.normaliser import is_plain
from shepherd_training.jobs import episode_items
from shepherd_training.sb3.algorithms import load_sb3_learner
from shepherd_training.tasks.values import as_set_options
from tests.helpers import SAMPLES, STROMBOM, reads_the_sample_runs, started

WORLD = {"num_sheep": 3, "max_ticks": 40}
TASK = Task(STROMBOM, WORLD)
SEEDS = benchmark_seeds(0, 3)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def benchmark(capsys):
    """Gives the agent's mean return on `SEEDS`, and what the command said of it."""

    def run(agent, **keywords):
        words = [f"--agent={agent}", f"--episodes={len(SEEDS)}", *as_set_options(WORLD | keywords)]
        code = main(["benchmark", STROMBOM, *words, "--json"])
        out, err = capsys.readouterr()
        assert code == 0, err
        return json.loads(out)[0]["mean_return"], err

    return run


def make_env(wrapper=None, **keywords):
    return make_vec_env(STROMBOM, seed=0, env_kwargs=WORLD | keywords, wrapper_class=wrapper)


def trained(env, algorithm=PPO, policy="MlpPolicy", callback=None, **policy_keywords):
    """Saved as dog.zip. Its actions are large enough for a mistake to show in the return."""
    options = {"buffer_size": 32}
    if algorithm is PPO:
        options = {"n_steps": 16, "batch_size": 16, "n_epochs": 1}
        policy_keywords["ortho_init"] = False
    model = algorithm(policy, env, seed=0, policy_kwargs=policy_keywords, **options)
    model.learn(16, callback).save("dog.zip")
    return model


def at_home(model, env=None):
    """The mean return on `SEEDS` by SB3's own evaluation."""
    env = env or model.get_env()
    if normaliser := unwrap_vec_normalize(env):
        normaliser.training = False
    returns = []
    for seed in SEEDS:
        env.seed(seed)
        returns.append(evaluate_policy(model, env, 1)[0])
    return pytest.approx(np.mean(returns), abs=1e-5)


def refused(agent, **keywords):
    with pytest.raises(ValueError, match=r"\w") as error:
        Match(Task(STROMBOM, WORLD | keywords), agent)
    return str(error.value)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_a_normaliser_is_found_or_named_or_asked_for(benchmark, algorithm):
    model = trained(VecNormalize(make_env()), algorithm)
    expected = at_home(model)
    assert re.match("dog.zip: .*,normaliser=", refused("dog.zip"))
    assert "agent_params" in refused(algorithm.load("dog.zip"))
    assert benchmark("dog.zip,normaliser=none")[0] != expected

    model.get_env().save("statistics, final.pkl")
    assert benchmark("dog.zip,normaliser=statistics, final.pkl")[0] == expected
    Path("statistics, final.pkl").rename("vec_normalize.pkl")
    score, said = benchmark("dog.zip")
    assert score == expected
    assert "vec_normalize.pkl" in said
    assert evaluate(TASK, model, SEEDS).returns.mean() == expected


def test_a_cnn_plays_on_images_that_are_plain_stacked_or_normalised(benchmark):
    def images():
        return make_env(observation="grid", grid_size=36)

    def cnn(env, algorithm=PPO, **keywords):
        return at_home(trained(env, algorithm, "CnnPolicy", **keywords))

    expected = cnn(images(), SAC)
    score, said = benchmark("dog.zip")
    assert score == expected
    assert "observation=grid" in said
    assert "wrapper" not in said
    assert "(6, 40, 40)" in refused("dog.zip", observation="grid", grid_size=40)

    expected = cnn(VecFrameStack(images(), 2))
    assert ",frames=2" in refused("dog.zip")
    assert benchmark("dog.zip,frames=2")[0] == expected

    expected = cnn(normaliser := VecNormalize(images()), normalize_images=False)
    assert ",normaliser=" in refused("dog.zip")
    normaliser.save("vec_normalize.pkl")
    assert benchmark("dog.zip")[0] == expected


def test_a_normalised_dogs_episodes_do_not_depend_on_how_many_are_played():
    model = trained(VecNormalize(make_env()))
    alone = [evaluate(TASK, model, [seed]).returns[0] for seed in range(8)]
    assert evaluate(TASK, model, range(8)).returns.tolist() == alone


def test_each_checkpoint_gets_the_normaliser_that_was_saved_with_it(benchmark):
    trained(VecNormalize(make_env()), callback=CheckpointCallback(8, ".", save_vecnormalize=True))
    for steps in (8, 16):
        env = VecNormalize.load(f"rl_model_vecnormalize_{steps}_steps.pkl", make_env())
        path = f"rl_model_{steps}_steps.zip"
        assert benchmark(path)[0] == at_home(PPO.load(path), env)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_plain_observations_stay_plain_beside_another_dogs_normaliser(benchmark, algorithm):
    trained(VecNormalize(make_env())).get_env().save("vecnormalize.pkl")
    for env in (make_env(), VecNormalize(make_env(), norm_obs=False)):
        expected = at_home(trained(env, algorithm))
        score, said = benchmark("dog.zip")
        assert score == expected
        assert "VecNormalize" not in said


def test_a_model_that_never_stepped_an_env_takes_the_normaliser_beside_it(benchmark):
    env = trained(VecNormalize(make_env())).get_env()
    env.save("vecnormalize.pkl")
    model = PPO("MlpPolicy", env, policy_kwargs={"ortho_init": False})
    model.save("dog.zip")
    assert benchmark("dog.zip")[0] == at_home(model)


@pytest.mark.parametrize("env_id", env_ids())
def test_every_envs_own_observations_are_told_from_rescaled_ones(env_id):
    env = started(env_id, num_dogs=1)
    for action in ([0, 0], [1, 0.5], [0, 0]):
        observation = env.step(np.array(action))[0][np.newaxis]
        assert is_plain(observation, env.layout)
        assert not is_plain(0.9 * observation, env.layout)


def test_a_wrong_normaliser_is_named():
    trained(VecNormalize(make_env()))
    VecNormalize(make_env(observation="knn")).save("other.pkl")
    assert "(39,)" in refused("dog.zip,normaliser=other.pkl")
    assert "VecNormalize" in refused("dog.zip,normaliser=dog.zip")


@pytest.mark.parametrize("name", ["vecnormalize.pkl", "named.pkl"])
def test_the_normaliser_travels_with_the_items_and_is_part_of_their_key(name):
    env = trained(VecNormalize(make_env())).get_env()
    agent = "dog.zip" + ",normaliser=named.pkl" * (name == "named.pkl")
    env.save(name)
    expected = evaluate(TASK, agent, SEEDS).returns
    [item] = episode_items(TASK, agent, SEEDS)
    env.obs_rms.mean += 1
    env.save(name)
    np.testing.assert_array_equal(item.run()["returns"], expected)
    assert episode_items(TASK, agent, SEEDS)[0].key != item.key


@pytest.mark.parametrize(
    "entry", ["leash.Short", "[{leash.Short: {length: 0.5}}]", "!!python/name:leash.Short ''"]
)
def test_so_is_the_code_of_a_wrapper_that_the_zoos_settings_name(entry, tmp_path, monkeypatch):
    def key_with(code):
        Path("leash.py").write_text(code)
        return episode_items(TASK, "dog.zip", SEEDS)[0].key

    for name, text in {"dog.zip": "", "args.yml": "{}", "leash.py": ""}.items():
        Path(name).write_text(text)
    Path("config.yml").write_text(f"env_wrapper: {entry}")
    monkeypatch.syspath_prepend(tmp_path)
    assert key_with("Short = 1") == key_with("Short = 1") != key_with("Short = 2")


@pytest.mark.parametrize(
    "make",
    [
        lambda: VecFrameStack(make_env(), 3),
        lambda: VecFrameStack(VecNormalize(make_env()), 3),
        lambda: VecNormalize(VecFrameStack(make_env(), 3)),
        lambda: make_env(lambda env: wrappers.FrameStackObservation(env, 3)),
    ],
)
def test_stacked_frames_are_asked_for_and_played(benchmark, make):
    model = trained(make())
    if normaliser := model.get_vec_normalize_env():
        normaliser.save("vecnormalize.pkl")
    assert ",frames=3" in refused("dog.zip")
    score, said = benchmark("dog.zip,frames=3")
    assert score == at_home(model)
    assert "padding=" in said


def test_flattened_frames_take_their_padding_from_the_user(benchmark):
    def flat_stack(env):
        return wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 2))

    expected = at_home(trained(make_env(flat_stack)))
    assert "FrameStackObservation" in benchmark("dog.zip,frames=2")[1]
    assert benchmark("dog.zip,frames=2,padding=reset")[0] == expected


@pytest.mark.parametrize("env_id", ["Shepherd-Ellipse-v0", "Shepherd-Fatigue-v0"])
def test_a_plain_zip_of_another_env_plays_without_a_warning_of_wrappers(env_id, capsys):
    model = trained(make_vec_env(env_id, env_kwargs={"max_ticks": 40}), SAC)
    task = Task(env_id, {"max_ticks": 40})
    Match(task, "dog.zip")
    assert not re.search("wrapper|normaliser", capsys.readouterr().err)
    assert evaluate(task, "dog.zip", SEEDS).returns.mean() == at_home(model)


def test_a_zip_brings_its_senses_and_its_repeat(benchmark):
    model = trained(make_env(observation="knn", k=2, frame="goal", action_repeat=2))
    score, said = benchmark("dog.zip", action_repeat=2)
    assert score == at_home(model)
    assert "observation=knn, frame=goal, k=2" in said

    # Only the return's weights follow the task's repeat.
    costs = [
        evaluate(Task(STROMBOM, WORLD | keywords), "dog.zip", SEEDS).control_cost
        for keywords in ({}, {"action_repeat": 2})
    ]
    np.testing.assert_array_equal(*costs)
    assert re.search("frame=goal.*frame=world", benchmark("dog.zip", frame="world")[1])


@pytest.mark.parametrize("by", ["load", "set_env"])
@pytest.mark.parametrize("change", [{"frame": "goal"}, {"action_repeat": 2}, {"vision_range": 500}])
def test_a_fine_tuned_dog_is_not_played_as_in_its_first_env_without_a_word(benchmark, by, change):
    model, env = trained(make_env(observation="vision")), make_env(observation="vision", **change)
    if by == "load":
        model = PPO.load("dog.zip", env)
    else:
        model.set_env(env)
    model.learn(16).save("dog.zip")
    [(name, value)] = change.items()
    assert f"{name}=" in benchmark("dog.zip")[1]
    assert benchmark(f"dog.zip,{name}={value}")[0] == at_home(model)
    assert evaluate(TASK, model, SEEDS).returns.mean() == at_home(model)


def test_the_zoos_settings_outrank_the_first_env_of_a_dog_that_it_trained_on(benchmark):
    trained(make_env(frame="goal"))
    model = PPO.load("dog.zip", make_env())
    Path("config.yml").write_text("{}")
    Path("args.yml").write_text("trained_agent: first.zip")
    assert benchmark("dog.zip")[0] == at_home(model)


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(0), np.float32(4))


def in_polar_form(env):
    def velocity(action):
        return action[0] * np.array([np.cos(np.pi * action[1]), np.sin(np.pi * action[1])])

    return wrappers.TransformAction(env, velocity, gym.spaces.Box(-1, 1, (2,)))


def test_rescaled_actions_are_asked_for_and_played(benchmark):
    expected = at_home(trained(make_env(rescaled)))
    assert ",rescale=true" in refused("dog.zip")
    assert benchmark("dog.zip,rescale=true")[0] == expected


@pytest.mark.parametrize("wrapper", [rescaled, in_polar_form])
def test_a_named_wrapper_is_played_through(benchmark, wrapper):
    expected = at_home(trained(make_env(wrapper)))
    assert benchmark(f"dog.zip,wrapper={__name__}:{wrapper.__name__}")[0] == expected


def skipping(env):
    return wrappers.MaxAndSkipObservation(env, 3)


def test_a_wrapper_may_step_its_env_several_times(benchmark):
    expected = at_home(trained(make_env(skipping)))
    assert benchmark(f"dog.zip,wrapper={__name__}:skipping")[0] == expected


def limited(env):
    return wrappers.TimeLimit(env, 2)


@pytest.mark.parametrize(
    "stack",
    [
        (limited, Monitor, skipping),
        (Monitor, limited, wrappers.RecordEpisodeStatistics, skipping),
        (limited, wrappers.Autoreset, skipping),
        (skipping, limited, wrappers.RecordEpisodeStatistics, wrappers.Autoreset, Monitor),
        (lambda env: Monitor(env, allow_early_resets=False), skipping, limited),
    ],
)
def test_a_wrappers_step_limit_counts_for_no_wrapper_above_it(stack):
    def whole(env):
        return functools.reduce(lambda env, wrap: wrap(env), stack, env)

    model, task = trained(make_env(skipping)), Task(STROMBOM, WORLD | {"max_ticks": 200})
    scores = [evaluate(task, model, SEEDS, {"wrapper": each}).returns for each in (skipping, whole)]
    np.testing.assert_array_equal(*scores)


def test_running_statistics_must_be_those_of_training(capsys):
    def normalised(statistics=None, updates=True):
        def wrap(env):
            env = wrappers.NormalizeObservation(env)
            env.obs_rms, env.update_running_mean = statistics or env.obs_rms, updates
            return gym.Wrapper(env)

        return {"wrapper": wrap}

    model = trained(make_env(normalised()["wrapper"]))
    for updates in (True, False):
        with pytest.raises(ValueError, match="statistics"):
            Match(TASK, "dog.zip", 1, normalised(updates=updates))

    [statistics] = model.get_env().get_attr("obs_rms")
    Match(TASK, "dog.zip", 1, normalised(statistics))
    assert "statistics" in capsys.readouterr().err
    frozen = normalised(statistics, updates=False)
    Match(TASK, "dog.zip", 1, frozen)
    assert "statistics" not in capsys.readouterr().err
    expected = at_home(model, make_env(frozen["wrapper"]))
    assert evaluate(TASK, "dog.zip", SEEDS, frozen).returns.mean() == expected


def test_so_must_those_of_a_vector_wrapper():
    trained(make_env())
    Path("config.yml").write_text("vec_env_wrapper: stable_baselines3.common.vec_env.VecNormalize")
    Path("args.yml").write_text("{}")
    assert "statistics" in refused("dog.zip")


def as_if_from_python(version, path="dog.zip"):
    with zipfile.ZipFile(path) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (entries | {"system_info.txt": f"- Python: {version}.1"}).items():
            archive.writestr(name, content)


def test_code_that_only_training_needs_is_not_run(benchmark):
    def schedule(_):
        assert not Path("saved").exists()
        return 0.1

    class OwnBuffer(RolloutBuffer):
        def reset(self):
            schedule(0)
            super().reset()

    schedules = dict.fromkeys(("learning_rate", "clip_range", "clip_range_vf"), schedule)
    model = PPO("MlpPolicy", make_env(), rollout_buffer_class=OwnBuffer, **schedules)
    model.save("dog.zip")
    Path("saved").touch()
    as_if_from_python("3.99")
    assert benchmark("dog.zip")[0] == at_home(model)
    with pytest.raises(ValueError, match=r"Python 3\.99"):
        load_sb3_learner(Path("dog.zip"), "ppo", make_env())


def test_another_pythons_code_that_playing_needs_is_refused(benchmark, monkeypatch):
    model = trained(VecNormalize(make_env()), activation_fn=lambda: torch.nn.ELU())
    model.get_env().save("vecnormalize.pkl")
    assert benchmark("dog.zip")[0] == at_home(model)
    as_if_from_python("3.99")
    assert re.search(r"Python 3\.99.*policy_kwargs", refused("dog.zip"))

    normaliser = trained(VecNormalize(make_env())).get_env()
    normaliser.extra = lambda: None
    Path("vecnormalize.pkl").write_bytes(cloudpickle.dumps(normaliser))
    monkeypatch.setattr(dis, "opmap", {**dis.opmap, "RESUME": 255})
    assert "another Python" in refused("dog.zip")


def test_a_wrapper_that_is_not_named_is_noticed(benchmark):
    trained(make_env(in_polar_form))
    assert re.search("actions.*,wrapper=", benchmark("dog.zip")[1])
    trained(make_env(lambda env: wrappers.TransformObservation(env, np.tanh, None)))
    assert re.search("observations.*,wrapper=", benchmark("dog.zip")[1])
    trained(make_env(wrappers.NormalizeObservation))
    assert ",wrapper=" in refused("dog.zip")


def test_a_live_models_env_shows_a_wrapper_that_keeps_the_action_space(capsys):
    Match(TASK, trained(make_env(lambda env: wrappers.TransformAction(env, np.negative, None))))
    assert re.search("actions.*,wrapper=", capsys.readouterr().err)


class OwnPolicy(SACPolicy):
    pass


@pytest.mark.parametrize(
    "name", ["A2C", "DDPG", "TD3", "SAC", "ARS", "CrossQ", "RecurrentPPO", "TQC", "TRPO"]
)
def test_every_algorithm_with_continuous_actions_plays(name):
    home = stable_baselines3 if hasattr(stable_baselines3, name) else None
    algorithm = getattr(home or pytest.importorskip("sb3_contrib"), name)
    policy = {"RecurrentPPO": "MlpLstmPolicy", "SAC": OwnPolicy}.get(name, "MlpPolicy")
    options = {"zero_policy": False} if name == "ARS" else {}
    model = algorithm(policy, make_env(), seed=0, policy_kwargs={"net_arch": [8]}, **options)
    model.save("dog.zip")
    assert evaluate(TASK, "dog.zip", SEEDS).returns.mean() == at_home(model)


def test_a_teams_shared_policy_plays_in_any_team(benchmark):
    envs = make_sb3_vec_env(STROMBOM, 1, seed=0, shared_policy=True, num_dogs=2, **WORLD)
    model = trained(envs)
    for dogs in (1, 3):
        env = parallel_env(STROMBOM, num_dogs=dogs, **WORLD)
        seen, _ = env.reset(seed=SEEDS[0])
        while env.agents:
            seen, *_ = env.step({d: model.predict(seen[d], deterministic=True)[0] for d in seen})
        match = Match(Task(STROMBOM, WORLD | {"num_dogs": dogs}), "dog.zip")
        match.start(SEEDS[:1])
        *_, last = match.states()
        np.testing.assert_allclose(last.dogs, env.simulation.state(0).dogs, atol=1e-4)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_a_policy_on_sets_plays_on_a_larger_flock(benchmark, algorithm):
    def sets_for(env):
        layout = {"layout": dict(env.get_attr("layout")[0])}
        keywords = {"features_extractor_class": SheepSetExtractor}
        return trained(env, algorithm, **keywords, features_extractor_kwargs=layout)

    twin = sets_for(make_env(observation="global", num_sheep=7))
    twin.policy.load_state_dict(sets_for(make_env(observation="global")).policy.state_dict())
    assert benchmark("dog.zip", num_sheep=7)[0] == at_home(twin)


@reads_the_sample_runs
@pytest.mark.parametrize(
    "make", [lambda: VecNormalize(make_env()), lambda: make_env(rescaled, action_repeat=2)]
)
def test_a_stray_zip_in_a_run_folder_is_not_played_as_the_runs_dog(make):
    shutil.copytree(SAMPLES / "run-v1", "run")
    trained(make()).save("run/tuned.zip")
    assert "folder" in refused("run/tuned.zip")


@reads_the_sample_runs
def test_one_that_may_have_been_trained_on_elsewhere_says_how_it_plays(capsys):
    shutil.copytree(SAMPLES / "run-v1", "run")
    Match(TASK, "run/policy.zip")
    assert not capsys.readouterr().err
    Match(TASK, shutil.copy("run/policy.zip", "run/tuned.zip"))
    assert re.search("frame=.*action_repeat=", capsys.readouterr().err)


def test_demonstrations_of_a_wrapped_dog_replay_in_the_plain_env():
    trained(make_env(in_polar_form, frame="goal", action_repeat=2))
    shown = collect_demonstrations(
        STROMBOM, f"dog.zip,wrapper={__name__}:in_polar_form", 1, **WORLD
    )
    assert (shown.keywords["frame"], shown.keywords["action_repeat"]) == ("goal", 2)
    env = started(seed=int(shown.seeds[0]), **shown.keywords)
    np.testing.assert_array_equal(
        [env.step(each)[0] for each in shown.actions], shown.next_observations
    )


def test_loading_leaves_the_callers_generators_alone():
    def draws(between):
        for seed in (random.seed, np.random.seed, torch.manual_seed):
            seed(5)
        between()
        return random.random(), np.random.random(), torch.rand(1).item()  # noqa: NPY002

    trained(make_env())
    assert draws(lambda: evaluate(TASK, "dog.zip", SEEDS)) == draws(lambda: None)


@pytest.mark.parametrize(
    ("constant", "message"),
    [
        ("frames=0", "frames must be"),
        ("normalizer=a.pkl", "normaliser"),
        ("rescale=2", "true or false"),
        ("padding=edge", "zero, reset"),
        ("wrapper=polar", "module:function"),
    ],
)
def test_a_bad_constant_is_named(constant, message):
    trained(make_env())
    assert message in refused(f"dog.zip,{constant}")
