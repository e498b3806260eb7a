import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence

from shepherd_baselines import make_agent
from shepherd_gym.models.strombom import StrombomParams
from tests.helpers import STROMBOM, started


def test_the_module_form_of_an_id_needs_no_import_and_loads_no_extras():
    program = (
        "import sys, gymnasium as gym\n"
        f"env = gym.make('shepherd_gym:{STROMBOM}', render_mode='rgb_array')\n"
        "import shepherd_baselines, shepherd_training\n"
        "assert not {'torch', 'pygame', 'matplotlib', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"num_shep": 3},
            "Unknown keyword 'num_shep'. Did you mean 'num_sheep'. Allowed: num_sheep",
        ),
        ({"params": {"neighbors": 3}}, "Did you mean 'neighbours'. Allowed: field_size"),
        ({"observation": "visoin"}, "Did you mean 'vision'"),
        ({"neighbours": 3}, "write params={'neighbours': ...}"),
        ({"frame": "dog"}, "Allowed: world, goal"),
        ({"reward": "dense"}, "Allowed: shaped, sparse"),
        ({"reward": {"tme": 1}}, "Did you mean 'time'"),
        ({"reward": {"time": np.nan}}, "weight time must be a number"),
        ({"k": 3}, "'k' belongs to the observation knn or vision"),
        ({"observation": "knn", "k": 0}, "k must be a whole number from 1"),
        ({"num_sheep": 0}, "num_sheep must be a whole number from 1 to 100,000, not 0"),
        ({"num_sheep": 2.5}, "num_sheep must be a whole number"),
        ({"num_sheep": True}, "num_sheep must be a whole number"),
        ({"num_sheep": 10**9}, "num_sheep must be a whole number"),
        ({"num_dogs": 257}, "num_dogs must be a whole number from 1 to 256"),
        ({"action_repeat": 0}, "action_repeat must"),
        ({"max_ticks": -1}, "max_ticks must"),
        ({"num_threads": 0}, "num_threads must"),
        ({"params": 3}, "params must be a dict or a StrombomParams"),
        ({"params": {"neighbours": 50}}, "neighbours must be less than num_sheep"),
        ({"params": {"goal_radius": -1}}, "goal_radius must be a number"),
        ({"params": {"goal_radius": 200}}, "sheep would start in the goal"),
        ({"params": {"inertia": np.nan}}, "inertia must be a number from 0 to 1e.06, not nan"),
        ({"params": {"inertia": "1"}}, "inertia must be a number"),
    ],
)
def test_bad_settings_fail_at_construction(keywords, message):
    with pytest.raises(ValueError, match=message):
        gym.make(STROMBOM, **keywords)


def test_params_change_a_preset_as_a_dict_and_replace_it_as_a_dataclass():
    split = "Shepherd-StrombomSplit-v0"
    changed = started(split, params={"inertia": 0.1}).simulation.model.params
    assert (changed.inertia, changed.neighbours) == (0.1, 10)
    replaced = started(split, params=StrombomParams(inertia=0.1)).simulation.model.params
    assert (replaced.inertia, replaced.neighbours) == (0.1, None)


def test_settings_are_fixed_at_construction():
    weights = {"time": 1}
    env = started(reward=weights)
    weights["time"] = 2
    assert env.step([0, 0])[1] == -5
    with pytest.raises(AttributeError):
        env.simulation.model.params.inertia = 0


@pytest.mark.parametrize(
    "misuse",
    [
        *(
            lambda env, action=action: env.step(action)
            for action in ([np.nan, 0], [0, np.inf], [1], [[1, 0]], "up", None, [1j, 0], ["1", "0"])
        ),
        lambda env: env.reset(seed=1, options={"sheep": np.zeros((3, 2))}),
        lambda env: env.reset(seed=1, options={"dogs": [[np.nan, 0]]}),
        lambda env: env.reset(seed=1, options={"dogs": [[1e30, 0]]}),
        lambda env: env.reset(seed=1, options={"dog": [[0, 0]]}),
        lambda env: env.reset(seed=1, options={"dogs": [[-50, -50]]}),
        lambda env: env.reset(options={"dogs": [[-50, -50]]}),
    ],
)
def test_bad_actions_and_starts_leave_the_episode_as_it_was(misuse):
    env, twin = (started(obstacles=[{"disc": [-50, -50, 5]}]) for _ in range(2))
    with pytest.raises(ValueError, match=r"action|start positions|reset option"):
        misuse(env)
    assert data_equivalence(env.step([1, 0]), twin.step([1, 0]), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


@pytest.mark.parametrize("scale", [1 / 4, 1, 1e300])
def test_an_action_is_cut_to_the_unit_disc(scale):
    env = started(action_repeat=1, options={"dogs": [[20, 30]]})
    env.step(scale * np.array([3.0, -4.0]))
    np.testing.assert_allclose(env.state.dogs, [[20.9, 28.8]])
    assert env.state.control_cost == pytest.approx(1.5**2)


def test_in_the_goal_frame_x_points_to_the_goal():
    env = started(frame="goal", action_repeat=2, options={"dogs": [[30, 40]]})
    env.step([1, 0])
    np.testing.assert_allclose(env.state.dogs, [[28.2, 37.6]])


def test_stepping_needs_a_running_episode():
    env = gym.make(STROMBOM, max_ticks=1)
    with pytest.raises(ResetNeeded):
        env.step([0, 0])
    env.reset()
    env.step([0, 0])
    with pytest.raises(ResetNeeded):
        env.step([0, 0])


def test_the_state_is_a_snapshot_of_the_given_start():
    sheep = np.array([[100.0, 90.0], [80.0, 95.5]])
    env = started(num_sheep=2, options={"sheep": sheep, "dogs": [[70, 70]]})
    state = env.state
    env.step([1, 1])
    np.testing.assert_array_equal(state.sheep, sheep)
    assert (state.dogs.tolist(), state.goal.tolist(), state.tick) == ([[70, 70]], [0, 0], 0)
    assert env.state.tick == 5


def solve(**keywords):
    env = started(**keywords)
    agent, steps = make_agent("strombom", env), []
    while not steps or not (steps[-1][2] or steps[-1][3]):
        steps.append(env.step(agent.predict()[0]))
    return steps


@pytest.mark.parametrize(
    ("term", "metric", "sign"),
    [
        ("success", "is_success", 1),
        ("time", "completion_step", -1),
        ("control", "control_cost", -1),
    ],
)
def test_a_solved_episodes_return_is_its_metric(term, metric, sign):
    steps = solve(reward={"success": 0, "time": 0, "control": 0, "shaping": 0} | {term: 1})
    assert steps[-1][2:4] == (True, False)
    assert sum(step[1] for step in steps) == pytest.approx(sign * steps[-1][4][metric])


def test_the_terms_in_info_add_up_to_the_reward():
    for _, reward, _, _, info in solve():
        terms = [info[f"reward_{name}"] for name in ("success", "time", "control", "shaping")]
        assert reward == pytest.approx(sum(terms))


def test_shaping_pays_nothing_for_a_round_trip():
    still = {"graze_chance": 0.0}
    start = {"sheep": [[140, 140]], "dogs": [[0, 0]]}
    env = started(reward={"shaping": 1}, num_sheep=1, params=still, options=start)
    there, back = env.step([1, 0.5])[1], env.step([-1, -0.5])[1]
    assert there > 0
    assert back == pytest.approx(-there)
