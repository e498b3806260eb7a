"""What other libraries rely on in an env: its spec, its attributes and its last info."""

import copy
import dataclasses
import pickle
from collections import UserDict, UserList, deque

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import MaxAndSkipObservation, TimeLimit

from shepherd_gym import aec_env, parallel_env
from shepherd_gym.envs.single import ShepherdEnv
from shepherd_gym.registry import model_of, paper_ids
from tests.helpers import STROMBOM, started

STILL = np.zeros(2, np.float32)
METRICS = {"is_success", "completion_step", "control_cost"}


def vector_env(env_id, **keywords):
    return gym.make_vec(env_id, 2, **keywords)


FACES = [gym.make, vector_env, parallel_env, aec_env]


def infos_of_an_episode(env):
    env.reset(seed=0)
    infos, ended = [], False
    while not ended:
        _, _, terminated, truncated, info = env.step(np.zeros(env.action_space.shape))
        infos.append(info)
        ended = np.any(terminated | truncated)
    return infos


@pytest.mark.parametrize("env_id", paper_ids())
def test_every_id_declares_its_step_limit(env_id):
    env = gym.make(env_id)
    steps = env.spec.max_episode_steps
    assert (steps - 1) * env.action_repeat < env.max_ticks <= steps * env.action_repeat
    assert gym.spec(env_id).max_episode_steps == steps


@pytest.mark.parametrize(
    ("keywords", "steps"),
    [
        ({"max_ticks": 21}, 5),
        ({"max_ticks": 21, "action_repeat": 3}, 7),
        ({"max_ticks": 21, "max_episode_steps": 2}, 2),
        ({"max_ticks": 21, "max_episode_steps": 9}, 5),
    ],
)
def test_the_declared_limit_is_where_an_episode_ends(keywords, steps):
    env = gym.make(STROMBOM, **keywords)
    assert env.spec.max_episode_steps == len(infos_of_an_episode(env)) == steps
    assert vector_env(STROMBOM, **keywords).spec.max_episode_steps == steps


@pytest.mark.parametrize(
    "copied",
    [
        copy.deepcopy,
        dataclasses.replace,
        lambda spec: pickle.loads(pickle.dumps(spec)),
        lambda spec: EnvSpec.from_json(spec.to_json()),
    ],
)
def test_max_ticks_raises_the_limit_of_an_env_made_from_a_spec(copied):
    spec = copied(gym.make(STROMBOM, max_ticks=10).spec)
    assert len(infos_of_an_episode(gym.make(spec))) == 2
    assert len(infos_of_an_episode(gym.make(spec, max_ticks=30))) == 6
    assert gym.make_vec(spec, 2, max_ticks=30).spec.max_episode_steps == 6


@pytest.mark.parametrize(
    ("wrap", "ticks"),
    [
        (lambda env: TimeLimit(env, 3), 15),
        (lambda env: TimeLimit(TimeLimit(env, 7), 3), 15),
        (lambda env: TimeLimit(MaxAndSkipObservation(env, 2), 3), 30),
    ],
)
def test_a_timeout_from_outside_has_the_metrics_and_no_earlier_step_has(wrap, ticks):
    env, own_limit = wrap(gym.make(STROMBOM)), gym.make(STROMBOM, max_ticks=ticks)
    for _ in range(2):
        *earlier, last = infos_of_an_episode(env)
        assert last == infos_of_an_episode(own_limit)[-1]
        assert [info.keys() & METRICS for info in earlier] == [set(), set()]


@pytest.mark.filterwarnings("ignore:`\\w+` is set to None")
def test_minari_records_the_infos(minari):
    env = minari.DataCollector(gym.make(STROMBOM, max_ticks=10), record_infos=True)
    infos_of_an_episode(env)
    infos = env.create_dataset("herd/infos-v0")[0].infos
    assert infos["completion_step"].tolist() == [0, 5, 10]


@pytest.mark.parametrize("make", FACES)
@pytest.mark.parametrize("name", ["num_dogs", "max_ticks", "dog_speed", "k", "sheep"])
def test_a_setting_that_would_have_no_effect_is_refused(make, name):
    env = make(STROMBOM)
    with pytest.raises(AttributeError, match=f"Setting {name} on an env would have no effect"):
        setattr(env, name, 2)
    env = env.unwrapped
    assert (env.num_dogs, env.max_ticks, env.params.dog_speed) == (1, 8000, 1.5)


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_set_attr_keeps_a_callers_own_values_and_refuses_a_setting(mode):
    envs = gym.make_vec(STROMBOM, 2, mode, max_episode_steps=9)
    envs.set_attr("label", ["a", "b"])
    envs.reset(seed=3)
    assert (envs.get_attr("label"), envs.get_attr("np_random_seed")) == (("a", "b"), (3, 4))
    with pytest.raises(AttributeError, match="no effect"):
        envs.set_attr("num_dogs", 2)


def test_a_subclass_may_have_attributes_with_the_names_of_settings():
    class Counting(ShepherdEnv):
        def __init__(self):
            self.render_mode, self.reward = "rgb_array", 0.0
            super().__init__(model_of(STROMBOM), self.render_mode)
            self.frame = 0

    env = Counting()
    env.set_wrapper_attr("frame", 1)
    assert (env.reward, env.frame, env.render_mode) == (0.0, 1, "rgb_array")


@pytest.mark.parametrize("make", FACES)
def test_render_mode_can_be_set_late(make):
    late, early = make(STROMBOM), make(STROMBOM, render_mode="rgb_array")
    late.reset(seed=0), early.reset(seed=0)
    with pytest.warns(UserWarning, match="draws nothing"):
        assert late.render() is None
    with pytest.raises(ValueError, match="Did you mean 'rgb_array'"):
        late.render_mode = "rgb-array"
    late.render_mode = "rgb_array"
    assert np.any(late.render())
    np.testing.assert_array_equal(late.render(), early.render())


@pytest.mark.parametrize("make", FACES)
def test_an_unknown_keyword_is_a_value_error_and_pythons_own_type_error(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        make(STROMBOM, frameskip=1)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("sequence", [UserList, deque])
def test_other_containers_serve_as_dicts_and_lists(sequence):
    def described(mapping, sequence):
        obstacles = sequence([mapping({"wall": sequence([20, 20, 40, 25])})])
        start = mapping({"dogs": sequence([sequence([10, 12])])})
        keywords = {"params": mapping({"noise": 0}), "reward": mapping({"time": 2})}
        env = started(options=start, obstacles=obstacles, **keywords)
        return env.step(STILL), env.spec.to_json()

    np.testing.assert_equal(described(UserDict, sequence), described(dict, list))


@pytest.mark.parametrize("make", [parallel_env, aec_env])
def test_supersuit_skips_frames_by_the_envs_own_seed(make):
    supersuit = pytest.importorskip("supersuit")

    def ticks(seed):
        env = supersuit.frame_skip_v0(make(STROMBOM), (1, 9) if make is parallel_env else 3)
        env.reset(seed=seed)
        for _ in range(4):
            env.step({"dog_0": STILL} if make is parallel_env else STILL)
        return env.unwrapped.simulation.state(0).tick

    assert ticks(0) == ticks(0) > 4 * 5
