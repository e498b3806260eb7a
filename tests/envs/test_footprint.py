"""What a first env does without."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space

FIRST_STEP = """
import sys, gymnasium as gym
env = gym.make("shepherd_gym:Shepherd-Strombom-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
print(*sys.modules)
from shepherd_gym.compiler.lazy import _dispatchers
print(*(f"{name.rpartition('.')[2]}:{len(each.overloads)}" for name, each in _dispatchers.items()))
"""


def test_a_first_step_neither_imports_nor_compiles_what_other_envs_need():
    said = subprocess.check_output([sys.executable, "-c", FIRST_STEP], text=True)
    imported, deferred = map(str.split, said.splitlines())
    assert {"_apply_traits:0", "_deliver:0", "_pull_to_nearest:0", "slide:0"} <= set(deferred)
    ours = {name.rpartition(".")[2] for name in imported if name.startswith("shepherd_gym.")}
    assert "summary" in ours
    assert not ours & {"sheep_lists", "territory", "scenario_summary", "arrangements", "rendering"}


def test_a_batch_keeps_its_bounds_once():
    env = gym.make_vec("shepherd_gym:Shepherd-Strombom-v0", 3)
    space, expected = env.observation_space, batch_space(env.single_observation_space, 3)
    assert np.shares_memory(space.low[0], space.low[2])
    assert not np.shares_memory(space.low, env.single_observation_space.low)
    assert space == expected
    space.seed(0), expected.seed(0)
    assert np.array_equal(space.sample(), expected.sample())
    assert env.reset(seed=0)[0] in space
