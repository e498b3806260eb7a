import copy
import functools
import pickle
import subprocess
import sys
import types

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo import test as pettingzoo_tests

from shepherd_baselines import make_agent
from shepherd_gym import aec_env, env_ids, parallel_env
from tests.helpers import STROMBOM, flock_ids

GO = np.array([0.6, 0.0], np.float32)


def team(num_dogs=3, seed=0, **keywords):
    env = parallel_env(STROMBOM, num_dogs=num_dogs, **keywords)
    env.reset(seed=seed)
    return env


def all_go(env):
    return dict.fromkeys(env.possible_agents, GO)


def pass_pettingzoo_tests(env_id, **keywords):
    make = functools.partial(parallel_env, env_id, max_cycles=12, **keywords)
    make_aec = functools.partial(aec_env, env_id, max_cycles=12, **keywords)
    pettingzoo_tests.parallel_api_test(make(), num_cycles=15)
    pettingzoo_tests.parallel_seed_test(make, num_cycles=10)
    pettingzoo_tests.api_test(make_aec(), num_cycles=15)
    pettingzoo_tests.seed_test(make_aec, num_cycles=10)
    pettingzoo_tests.state_test(make_aec(), make(), num_cycles=15)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("num_dogs", [1, 2, 5])
@pytest.mark.parametrize("env_id", flock_ids())
def test_every_flock_passes_pettingzoos_tests(env_id, num_dogs):
    pass_pettingzoo_tests(env_id, num_dogs=num_dogs)


@pytest.mark.filterwarnings("error")
def test_a_herd_and_an_orchard_pass_them_too():
    pass_pettingzoo_tests("Shepherd-Ellipse-v0")
    pass_pettingzoo_tests(STROMBOM, num_dogs=2, obstacles="orchard", observation="vision")
    pass_pettingzoo_tests(STROMBOM, num_dogs=2, observation="grid", grid_size=16)


def test_max_cycles_is_exact():
    forms = {"env": aec_env, "parallel_env": parallel_env}
    made = {name: functools.partial(make, STROMBOM, num_dogs=2) for name, make in forms.items()}
    pettingzoo_tests.max_cycles_test(types.SimpleNamespace(**made))


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="this PettingZoo has no registry")
def test_every_id_is_in_pettingzoos_registry():
    assert set(env_ids()) <= pettingzoo.parallel_registry.keys() & pettingzoo.aec_registry.keys()
    env = pettingzoo.make("parallel", STROMBOM, num_dogs=2, max_cycles=7)
    assert (env.possible_agents, env.max_cycles) == (["dog_0", "dog_1"], 7)
    assert isinstance(pettingzoo.make("aec", STROMBOM), pettingzoo.AECEnv)
    assert str(parallel_env(f"shepherd_gym:{STROMBOM}")) == STROMBOM


def test_importing_the_package_leaves_the_compiler_alone():
    code = "import sys, shepherd_gym; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_it_runs_the_gymnasium_envs_episode_and_splits_only_the_control_cost():
    dogs, joint = team(seed=4, max_ticks=40), gym.make(STROMBOM, num_dogs=3, max_ticks=40)
    joint.reset(seed=4)
    actions = np.array([[0.0, 0.0], [0.3, 0.4], [0.0, 1.0]])
    while dogs.agents:
        seen, rewards, ended, cut, infos = dogs.step(dict(zip(dogs.agents, actions, strict=True)))
        observation, reward, terminated, truncated, info = joint.step(actions)
        assert (np.concatenate(list(seen.values())) == observation).all()
        for dog, share in zip(rewards, [0.0, 0.2, 0.8], strict=True):
            assert (ended[dog], cut[dog]) == (terminated, truncated)
            own = share * info["reward_control"]
            assert infos[dog] == pytest.approx(info | {"reward_control": own})
            assert rewards[dog] == pytest.approx(reward - info["reward_control"] + own)
    assert truncated
    assert infos["dog_0"]["completion_step"] == 40
    with pytest.raises(ResetNeeded):
        dogs.step({})


def test_dogs_in_turn_make_the_same_steps():
    together, in_turn = team(), aec_env(STROMBOM, num_dogs=3)
    in_turn.reset(seed=0)
    together.step(all_go(together))
    for _ in range(3):
        in_turn.step(GO)
    assert (in_turn.state() == together.state()).all()


def test_an_observations_size_does_not_depend_on_the_team():
    assert len({team(size).observation_space("dog_0").shape for size in (1, 2, 16)}) == 1


def test_a_dog_senses_only_the_mates_on_its_side_of_a_wall():
    env = team(observation="vision", obstacles=[{"wall": [20, 30, 60, 30]}])
    seen, _ = env.reset(options={"dogs": [[40, 35], [35, 35], [40, 25]]})
    present = [env.layout.unpack(seen[dog])["mates"][:, -1].sum() for dog in env.agents]
    assert present[0] == 1
    assert present[2] == 0


def test_the_state_holds_the_whole_field_whatever_dogs_sense():
    env = team(observation="knn", k=1, frame="goal", obstacles=[{"disc": [30, 60, 3]}])
    env.step(all_go(env))
    truth, parts = env.simulation.state(0), env.state_layout.unpack(env.state())
    assert parts["sheep"][:, :2] * 150 == pytest.approx(truth.sheep)
    assert parts["dogs"][:, :2] * 150 == pytest.approx(truth.dogs)
    assert parts["dogs"][:, 2:] == pytest.approx(truth.dog_headings)
    assert parts["obstacles"][0] * 150 == pytest.approx([30, 60, 30, 60, 3])
    assert parts["time"] == pytest.approx(5 / 8000)


def test_a_scripted_team_finishes_an_episode():
    env = parallel_env(STROMBOM, num_sheep=3, num_dogs=2, action_repeat=1, max_ticks=500)
    start = {"sheep": [[20, 20], [23, 20], [20, 23]], "dogs": [[40, 35], [35, 40]]}
    agent, (observations, _) = make_agent("strombom", env), env.reset(seed=0, options=start)
    while env.agents:
        observations, _, terminations, _, infos = env.step(agent.predict(observations)[0])
    assert all(terminations.values())
    assert all(info["is_success"] and info["reward_success"] > 0 for info in infos.values())


def test_a_copy_continues_alike_but_copies_of_a_new_env_differ():
    env = team(obstacles="orchard")
    twin = pickle.loads(pickle.dumps(env))
    for each in (env, twin):
        each.reset()
        each.step(all_go(each))
    assert (env.state() == twin.state()).all()

    new = parallel_env(STROMBOM)
    one, other = (copy.deepcopy(new).reset()[0]["dog_0"] for _ in range(2))
    assert (one != other).any()


def assert_same_future(env, twin):
    for act in (lambda each: each.step(all_go(each)), lambda each: each.reset()):
        act(env), act(twin)
        assert (env.state() == twin.state()).all()


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({"dog_0": GO}, "no action for dog_1"),
        ({"dog_0": GO, "dog_1": GO, "dog_2": GO}, "Unknown dog 'dog_2'"),
        ({"dog_0": GO, 1: GO}, "Unknown dog 1"),
        ({"dog_0": GO, "dog_1": [0, np.nan]}, "dog_1 must be finite"),
        ({"dog_0": GO, "dog_1": [0, 0, 0]}, r"dog_1 must have shape \(2,\)"),
        ({"dog_0": GO, "dog_1": None}, "dog_1 must be an array"),
        ({"dog_0": "left", "dog_1": GO}, "dog_0 must be an array"),
        ([GO, GO], "must be a dict with the keys dog_0, dog_1"),
    ],
)
def test_a_bad_action_names_its_dog_and_changes_nothing(actions, message):
    env = team(2)
    with pytest.raises(ValueError, match=message):
        env.step(actions)
    assert_same_future(env, team(2))


@pytest.mark.parametrize("seed", [None, 5])
def test_a_refused_reset_changes_nothing(seed):
    env, twin = (team(1, obstacles=[{"disc": [30, 30, 5]}]) for _ in range(2))
    with pytest.raises(ValueError, match="dog_0 at"):
        env.reset(seed=seed, options={"dogs": [[31, 30]]})
    assert_same_future(env, twin)


def test_a_dog_whose_action_is_refused_keeps_its_turn():
    env = aec_env(STROMBOM, num_dogs=2, max_cycles=1)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="dog_0 must be finite"):
        env.step([np.inf, 0])
    assert env.agent_selection == "dog_0"
    env.step(GO), env.step(GO)
    with pytest.raises(ValueError, match="dog_0 must be None"):
        env.step(GO)
    env.step(None), env.step(None)
    assert not env.agents


def test_other_mistakes_are_named():
    env = parallel_env(STROMBOM)
    for too_early in (env.state, lambda: env.step({"dog_0": GO})):
        with pytest.raises(ResetNeeded):
            too_early()
    with pytest.warns(UserWarning, match="'dog' is ignored"):
        env.reset(options={"dog": [[0, 0]]})
    with pytest.raises(ValueError, match="num_dogs must be a whole number from 1 to 256"):
        parallel_env(STROMBOM, num_dogs=257)
    with pytest.raises(ValueError, match="max_cycles must be"):
        parallel_env(STROMBOM, max_cycles=0)
    with pytest.raises(ValueError, match="Did you mean 'Shepherd-Strombom-v0'"):
        parallel_env("Shepherd-Strombom")
