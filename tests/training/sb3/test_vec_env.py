import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3.common.env_util import make_vec_env

from shepherd_baselines import make_agent
from shepherd_training import make_sb3_vec_env
from tests.envs.test_vector import QUICK
from tests.helpers import STROMBOM, started


def test_it_matches_sb3s_own_loop_of_single_envs():
    batched = make_sb3_vec_env(STROMBOM, 6, seed=3, **QUICK)
    looped = make_vec_env(STROMBOM, 6, seed=3, env_kwargs=QUICK)
    agent = make_agent("strombom", batched)
    np.testing.assert_array_equal(batched.reset(), looped.reset())
    endings = set()
    for _ in range(60):
        actions, _ = agent.predict()
        *step, infos = batched.step(actions)
        *expected, expected_infos = looped.step(actions)
        assert data_equivalence(step, expected, exact=True)
        for index in np.flatnonzero(step[2]):
            info, other = infos[index], expected_infos[index]
            ours, theirs = info.pop("episode"), other.pop("episode")
            assert (ours["r"], ours["l"]) == pytest.approx((theirs["r"], theirs["l"]), abs=1e-4)
            assert data_equivalence(info, other, exact=True)
            endings.add(info["TimeLimit.truncated"])
    assert endings == {False, True}


def test_seed_and_options_apply_once():
    env = make_sb3_vec_env(STROMBOM, 2, seed=0)
    env.set_options([{"dogs": [[1, 2]]}, {"dogs": [[3, 4]]}])
    first = env.reset()
    assert [state.dogs.tolist() for state in env.get_attr("state")] == [[[1, 2]], [[3, 4]]]
    assert (env.reset() != first).any()
    assert env.get_attr("state", 0)[0].dogs.tolist() != [[1, 2]]


def test_attributes_follow_sb3s_rules():
    env = make_sb3_vec_env(STROMBOM, 3)
    assert env.get_attr("render_mode", [0, 2]) == [None, None]
    assert env.get_attr("action_space", 1) == [started().action_space]
    assert not env.has_attr("nonsense")
    env.set_attr("label", "a")
    assert env.get_attr("label") == ["a"] * 3
    env.set_attr("label", "b", indices=0)
    assert env.get_attr("label") == ["b", "a", "a"]
    with pytest.raises(ValueError, match="one batch"):
        env.set_attr("render_mode", "rgb_array", indices=0)


def test_each_env_answers_for_itself_as_in_sb3s_own_batch():
    ours = make_sb3_vec_env(STROMBOM, 3, seed=7, render_mode="rgb_array", max_ticks=50)
    theirs = make_vec_env(STROMBOM, 3, seed=7, env_kwargs={"max_ticks": 50})
    answers = []
    for env in (ours, theirs):
        env.reset()
        answers.append(
            {
                "frames": env.env_method("render", indices=[2, 0]),
                "sheep": [state.sheep for state in env.env_method("get_wrapper_attr", "state")],
                "limits": [spec.max_episode_steps for spec in env.get_attr("spec")],
                "has": [env.env_method("has_wrapper_attr", name) for name in ("layout", "wolf")],
                "values": [env.get_attr(name) for name in ("np_random_seed", "num_sheep")],
            }
        )
    np.testing.assert_equal(*answers)
    assert answers[0]["values"] == [[7, 8, 9], [50] * 3]


def test_a_setting_is_refused_whichever_way_it_is_set():
    env = make_sb3_vec_env(STROMBOM, 2)
    with pytest.raises(AttributeError, match="no effect"):
        env.set_attr("num_threads", 2)
    with pytest.raises(AttributeError, match="no effect"):
        env.env_method("set_wrapper_attr", "num_threads", 2)
    with pytest.raises(ValueError, match="one batch"):
        env.env_method("reset")
    assert env.get_attr("num_threads") == [1, 1]


@pytest.mark.parametrize("how", ["assigned", "set_attr"])
def test_render_mode_can_be_set_late(how):
    late, early = (
        make_sb3_vec_env(STROMBOM, 2, seed=0, render_mode=mode) for mode in (None, "rgb_array")
    )
    if how == "assigned":
        late.render_mode = "rgb_array"
    else:
        late.set_attr("render_mode", "rgb_array")
    late.reset(), early.reset()
    assert late.render().any()
    np.testing.assert_array_equal(late.render(), early.render())


def test_with_a_shared_policy_each_dog_is_an_env_that_pays_its_own_control():
    keywords = {"num_dogs": 2, "reward": {"time": 1, "control": 1}, "max_ticks": 5}
    env = make_sb3_vec_env(STROMBOM, 2, seed=0, shared_policy=True, **keywords)
    env.reset()
    _, rewards, dones, infos = env.step(np.array([[1, 0], [0, 0], [0, 0], [0, 0.5]]))
    np.testing.assert_allclose(rewards, -5 - 5 * 1.5**2 * np.array([1, 0, 0, 0.25]))
    assert dones.tolist() == [True] * 4
    joint, *_ = started(seed=1, **keywords).step([0, 0, 0, 0.5])
    last = [info["terminal_observation"] for info in infos[2:]]
    np.testing.assert_array_equal(np.concatenate(last), joint)
