"""What holds on every interface for the jobs of the trial, whichever flocks they are set."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from pettingzoo.test import api_test, parallel_api_test
from stable_baselines3.common.env_checker import check_env as check_sb3_env
from stable_baselines3.common.vec_env import DummyVecEnv

from shepherd_baselines import make_agent
from shepherd_gym import aec_env, parallel_env
from shepherd_gym.registry import scenario_ids
from shepherd_training import make_sb3_vec_env
from tests.helpers import GATHER, MIXED, started

FLOCKS = (*MIXED, "fatigue", "pasture", "ewes")
LEVELS = ("easy", "medium", "hard")
STANDING = {"is_success", "completion_step", "control_cost", "progress"}

every_job = pytest.mark.parametrize("env_id", scenario_ids())


def actions_for(space, steps, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (steps, *space.shape)).astype(np.float32)


def play(env, steps, seed=0):
    return [env.step(action) for action in actions_for(env.action_space, steps, seed)]


def same(one, other):
    return data_equivalence(one, other, exact=True)


@every_job
@pytest.mark.parametrize("flock", ["mixed", *FLOCKS])
def test_checkers_pass_without_a_warning(env_id, flock):
    keywords = {"flock": flock, "max_steps": 4}
    env = gym.make(env_id, **keywords).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=flock != "mixed")
        check_sb3_env(env)
        parallel_api_test(parallel_env(env_id, num_dogs=2, **keywords), num_cycles=6)
        api_test(aec_env(env_id, num_dogs=2, **keywords), num_cycles=6)


@every_job
@pytest.mark.parametrize("observation", ["summary", "global", "knn", "vision", "grid"])
def test_one_layout_serves_every_flock_and_level(env_id, observation):
    envs = gym.make_vec(env_id, 24, flock=FLOCKS, level="easy", observation=observation)
    layout = envs.unwrapped.layout
    for level in LEVELS:
        envs.unwrapped.configure(level=level)
        assert envs.reset(seed=0)[0] in envs.observation_space
        assert all(step[0] in envs.observation_space for step in play(envs, 2))
        assert [each.components.layout for each in envs.simulation.sub_simulations] == [
            layout
        ] * len(FLOCKS)
    alone = gym.make(env_id, flock="vicsek", level="hard", observation=observation)
    assert alone.unwrapped.layout == layout


@every_job
def test_a_seed_gives_the_same_episode_alone_with_its_flock_and_in_a_mixed_batch(env_id):
    keywords = {"level": "hard", "max_steps": 5, "num_dogs": 2}
    envs = gym.make_vec(env_id, 12, num_threads=2, **keywords)
    first, _ = envs.reset(seed=3)
    actions = actions_for(envs.action_space, 5)
    steps = [envs.step(action) for action in actions]
    flocks = steps[-1][4]["flock"].tolist()
    assert set(flocks) == set(envs.simulation.scenario.mixed)
    for flock in set(flocks):
        slot = flocks.index(flock)
        for env in (gym.make(env_id, **keywords), gym.make(env_id, flock=flock, **keywords)):
            assert same(env.reset(seed=3 + slot)[0], first[slot])
            for action, (seen, rewards, *_) in zip(actions, steps, strict=True):
                observation, reward, *_, info = env.step(action[slot])
                assert same(observation, seen[slot])
                assert reward == rewards[slot]
            assert info["flock"] == flock


def assert_same_info(ours, theirs):
    assert ours.keys() >= theirs.keys()
    for name in [name for name in ours if not name.startswith("_")]:
        present = ours[f"_{name}"]
        assert present.tolist() == theirs.get(f"_{name}", np.zeros_like(present)).tolist(), name
        if isinstance(ours[name], dict):
            assert_same_info(ours[name], theirs[name])
        elif present.any():
            assert same(ours[name][present], theirs[name][present]), name


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("flock", "threads"), [("mixed", 1), (["vicsek", "jadhav"], 2), ("jadhav", 2)]
)
def test_the_vector_env_gives_what_a_loop_of_single_envs_does(mode, flock, threads):
    keywords = {"flock": flock, "max_ticks": 7}  # each flock ends at another step
    ours = gym.make_vec(GATHER, 4, autoreset_mode=mode, num_threads=threads, **keywords)
    theirs = SyncVectorEnv([lambda: gym.make(GATHER, **keywords)] * 4, autoreset_mode=mode)
    assert same(ours.reset(seed=1), theirs.reset(seed=1))
    for action in actions_for(ours.action_space, 24):
        *got, info = ours.step(action)
        *expected, expected_info = theirs.step(action)
        assert same(got, expected)
        assert_same_info(info, expected_info)
        for name in ("action_repeat", "max_ticks", "num_sheep", "params"):
            assert ours.get_attr(name) == theirs.get_attr(name)
        if mode is AutoresetMode.DISABLED and (ended := got[2] | got[3]).any():
            seen = [envs.reset(options={"reset_mask": ended})[0] for envs in (ours, theirs)]
            assert same(*seen)


def test_threads_change_no_bit_of_a_mixed_batch_however_it_is_cut():
    envs = [gym.make_vec(GATHER, 24, num_threads=n, max_steps=3) for n in (1, 2, 5)]
    outcomes = [[env.reset(seed=2)] for env in envs]
    costs = np.random.default_rng(0)
    for action in actions_for(envs[0].action_space, 12):
        for env, seen in zip(envs, outcomes, strict=True):
            mixture = env.simulation
            mixture._seconds = dict(
                zip(mixture.sub_simulations, costs.lognormal(size=4), strict=True)
            )
            seen.append(env.step(action))
    assert len({pickle.dumps(seen) for seen in outcomes}) == 1


def test_the_sb3_env_gives_what_a_loop_of_single_envs_does():
    ours = make_sb3_vec_env(GATHER, 4, max_ticks=7).unwrapped
    theirs = DummyVecEnv([lambda: gym.make(GATHER, max_ticks=7)] * 4)
    ours.seed(1), theirs.seed(1)
    assert same(ours.reset(), theirs.reset())
    for action in np.random.default_rng(0).uniform(-1, 1, (16, 4, 2)):
        *got, infos = ours.step(action)
        *expected, expected_infos = theirs.step(action)
        assert same(got, expected)
        for info, expected_info in zip(infos, expected_infos, strict=True):
            assert same({"TimeLimit.truncated": False} | info, expected_info)
    ours.env_method("configure", level="hard")
    assert ours.get_attr("delay") == [2] * 4


def test_a_mixed_batch_claims_no_one_flocks_sizes():
    envs = gym.make_vec(GATHER, 4, num_sheep=12)
    assert (envs.action_repeat, envs.max_ticks, envs.num_sheep) == (None, None, 12)
    assert gym.make_vec(GATHER, 4, flock="vicsek").action_repeat == 3
    with pytest.raises(AttributeError, match="configure"):
        envs.dog_range = 2  # the Vicsek flock's alone


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("env_id", [GATHER, "Shepherd-Course-v0"])
def test_a_copy_goes_on_identically(env_id, clone):
    envs = gym.make_vec(env_id, 6, level="hard", max_steps=3, num_threads=2)
    envs.reset(seed=0)
    play(envs, 2)
    assert same(play(clone(envs), 9), play(envs, 9))

    env = started(env_id, level="hard")
    twin = clone(env)
    for _ in range(4):
        assert same(play(twin, 2), play(env, 2))
        assert same(twin.reset(), env.reset())


@every_job
@pytest.mark.parametrize(
    "changes",
    [
        {"level": "hard"},
        {"hold": 2, "delay": [0, 3], "sensor_dropout": 0.2},
        {"params": {"dog_repulsion": 0.9}, "vary": 1.2},
    ],
)
def test_configure_spares_running_episodes_and_then_equals_a_new_env(env_id, changes):
    keywords = {"level": "easy", "max_steps": 4}
    changed, plain = (gym.make_vec(env_id, 8, **keywords) for _ in range(2))
    changed.reset(seed=0), plain.reset(seed=0)
    changed.configure(**changes)
    assert same(play(changed, 4), play(plain, 4))
    fresh = gym.make_vec(env_id, 8, **keywords | changes)
    assert same(changed.reset(seed=1), fresh.reset(seed=1))
    assert same(play(changed, 7), play(fresh, 7))


def test_a_change_that_one_flock_refuses_changes_none():
    envs = gym.make_vec(GATHER, 4, level="easy")
    with pytest.raises(ValueError, match=r"inertia.*flock="):
        envs.configure(level="hard", params={"inertia": 0.4})
    assert [member.scenario.level for member in envs.simulation.sub_simulations] == ["easy"] * 4


@every_job
def test_the_spec_declares_the_longest_flocks_limit(env_id):
    env = gym.make(env_id)
    own = [gym.make(env_id, flock=each).spec for each in env.unwrapped.simulation.scenario.mixed]
    longest = max(spec.max_episode_steps for spec in own)
    assert env.spec.max_episode_steps == gym.spec(env_id).max_episode_steps == longest
    assert gym.make_vec(env_id, 2).spec.max_episode_steps == longest


@pytest.mark.parametrize(
    ("keywords", "steps"),
    [
        ({"max_steps": 3}, {"jadhav": 3, "vicsek": 3}),
        ({"max_episode_steps": 2}, {"jadhav": 2, "vicsek": 2}),
        ({"max_steps": {"jadhav": 4, "vicsek": 2}}, {"jadhav": 4, "vicsek": 2}),
        ({"max_steps": 2, "action_repeat": 1}, {"jadhav": 2, "vicsek": 6}),
    ],
)
def test_each_flock_ends_at_its_limit(keywords, steps):
    envs = gym.make_vec(GATHER, 8, flock=list(steps), **keywords)
    assert envs.spec.max_episode_steps == max(steps.values())
    envs.reset(seed=0)
    ends = {}
    for step, (*_, truncated, info) in enumerate(play(envs, 6), 1):
        for env in np.flatnonzero(truncated):
            ends.setdefault(env, (info["flock"][env], step))
    assert set(ends.values()) == set(steps.items())


@pytest.mark.parametrize("flock", MIXED)
def test_rewards_sum_to_the_metrics_of_every_step(flock):
    weights = {"success": 1, "time": 1, "control": 1}
    env = started(GATHER, flock=flock, level="easy", reward=weights)
    dog, sums, ended, cost = make_agent("scripted", env), dict.fromkeys(weights, 0.0), False, 0.0
    while not ended:
        action = dog.predict()[0]
        _, _, terminated, truncated, info = env.step(action)
        ended, cost = terminated or truncated, cost + min(action @ action, 1)
        sums = {term: total + info[f"reward_{term}"] for term, total in sums.items()}
        assert ("flock" in info) == ended
        assert sums["success"] == info["is_success"] == (info["progress"] == 1)
        assert -sums["time"] == pytest.approx(info["completion_step"])
        assert -sums["control"] == pytest.approx(info["control_cost"])
    assert info["control_cost"] == pytest.approx(cost, rel=1e-5)


@every_job
def test_a_team_plays_the_single_envs_episode_and_each_dog_pays_its_own_way(env_id):
    team, joint = (make(env_id, num_dogs=2, max_steps=2) for make in (parallel_env, gym.make))
    for seed in range(6):
        team.reset(seed=seed), joint.reset(seed=seed)
        for last in (False, True):
            seen, _, _, _, infos = team.step({"dog_0": [0.6, 0.0], "dog_1": [0.0, 0.0]})
            observation, *_, info = joint.step([0.6, 0.0, 0.0, 0.0])
            assert same(np.concatenate(list(seen.values())), observation)
            assert infos["dog_0"] == pytest.approx(info)
            assert infos["dog_1"]["reward_control"] == 0 > info["reward_control"]
            assert info.keys() >= STANDING | ({"flock"} if last else set())
            assert team.state() in team.state_space


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"flock": "merino"}, "merino.*strombom.*vicsek"),
        ({"flock": ["jadhav", "merino"]}, "merino.*strombom.*vicsek"),
        ({"flock": []}, "flock"),
        ({"flock": 3}, "flock"),
        ({"level": "extreme"}, "extreme.*easy, medium, hard"),
        ({"hold": -1}, "hold"),
        ({"max_steps": {"jadhav": 4}}, "max_steps.*strombom"),
        ({"start": "anywhere"}, "draws its own starts"),
    ],
)
def test_bad_keywords_are_refused_with_what_is_allowed(keywords, message):
    with pytest.raises(ValueError, match=message):
        gym.make(GATHER, **keywords)


def test_a_refused_action_moves_no_flock():
    envs = gym.make_vec(GATHER, 12)
    envs.reset(seed=0)
    actions = np.ones((12, 2))
    actions[11, 0] = np.nan
    with pytest.raises(ValueError, match="env 11"):
        envs.step(actions)
    assert [state.tick for state in envs.states] == [0] * 12


def test_in_a_mixed_batch_a_dog_whose_episode_has_ended_earns_nothing():
    envs = gym.make_vec("Shepherd-Gather-v0", 4, num_dogs=2, max_steps=1)
    envs.reset(seed=0)
    envs.step(np.ones((4, 4)))
    assert envs.simulation.scores_by_dog().any()
    envs.simulation.step(np.ones((4, 2, 2)), None)
    assert not envs.simulation.scores_by_dog().any()


def test_the_limit_on_a_batchs_size_counts_the_sheep_of_a_mixture_once():
    def most_envs(flock):
        with pytest.raises(ValueError, match="num_envs must be at most") as refusal:
            gym.make_vec(GATHER, 60_000, flock=flock, num_sheep=500)
        return int(str(refusal.value).split()[5].replace(",", ""))

    alone = [most_envs(flock) for flock in MIXED]
    assert 0.95 * min(alone) < most_envs("mixed") < min(alone)
