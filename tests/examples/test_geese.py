"""The guide's plugin, used as an installed package by processes in another folder."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "geese"
GROUP = "shepherd_gym.plugins"

FACES = """
import gymnasium as gym, numpy as np, shepherd_gym
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test
from shepherd_baselines import make_agent

check_env(gym.make("geese:Geese-v0").unwrapped, skip_render_check=True)
parallel_api_test(shepherd_gym.parallel_env("Geese-v0", num_dogs=3), num_cycles=20)

envs = gym.make_vec("Geese-v0", 4, obstacles="orchard", params={"speed": 0.4})
envs.reset(seed=0)
assert envs.step(make_agent("strombom", envs).predict()[0])[0] in envs.observation_space

env = gym.make("Geese-v0", render_mode="rgb_array")
env.reset(seed=0)
before = env.render()
env.step([1, 1])
assert (env.render() != before).any()

env = gym.make("Shepherd-Strombom-v0", observation="centre", zoom=2, reward={"straggling": 3})
env.reset(seed=0)
observation, reward, *_ = env.step(make_agent("follower", env).predict()[0])
state = env.unwrapped.state
assert np.allclose(observation[:2], 2 * (state.sheep.mean(axis=0) - state.dogs[0]) / 150)
assert np.isclose(reward, -3 * np.sqrt(state.sheep.var(axis=0).sum()))
"""


@pytest.fixture
def python(tmp_path):
    """Runs Python in an empty folder, with the example and these entry points installed."""
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text(encoding="utf-8"))["project"]

    def run(*arguments, entry_points=project["entry-points"][GROUP]):
        record = tmp_path / "site" / "geese-0.1.0.dist-info"
        record.mkdir(parents=True, exist_ok=True)
        (record / "METADATA").write_text("Name: geese\nVersion: 0.1.0\n")
        lines = [f"{name} = {target}" for name, target in entry_points.items()]
        (record / "entry_points.txt").write_text("\n".join([f"[{GROUP}]", *lines]))
        path = os.pathsep.join([str(EXAMPLE), str(record.parent)])
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done

    return run


def test_the_new_parts_work_with_every_face_and_with_the_built_in_parts(python):
    python("-c", FACES)


def test_the_command_finds_the_plugin_and_trains_and_benchmarks_its_flock(python):
    shepherd = ("-m", "shepherd_training")
    short = ("--set", "max_ticks=300")
    python(*shepherd, "train", "Geese-v0", "--steps", "1000", "--out", "run", *short)
    agents = ("--agent", "follower", "--agent", "idle", "--agent", "run")
    done = python(*shepherd, "benchmark", "Geese-v0", *agents, "--episodes", "8", "--json", *short)
    follower, idle, trained = json.loads(done.stdout)
    assert (follower["success_rate"], idle["success_rate"], trained["episodes"]) == (1, 0, 8)


def test_a_broken_plugin_warns_and_the_others_load_once(python, tmp_path):
    (tmp_path / "greeter.py").write_text("def greet(): print('hello')")
    code = "from shepherd_gym.plugins import load_plugins; load_plugins(); load_plugins()"
    done = python("-c", code, entry_points={"broken": "no_such_module", "good": "greeter:greet"})
    assert "The plugin broken (no_such_module) failed to load" in done.stderr
    assert done.stdout == "hello\n"


def test_the_guide_shows_the_example_as_it_is_and_it_uses_only_public_modules():
    guide = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", guide.partition("## A package")[2], re.DOTALL)
    for path in (EXAMPLE / "geese").glob("*.py"):
        source = path.read_text(encoding="utf-8")
        assert any(block in source for block in blocks), path.name
        assert len(source.splitlines()) < 85
        assert set(re.findall(r"from (shepherd_\w+\.\S+)", source)) <= {"shepherd_gym.extend"}
