import argparse
import subprocess
import sys

import numpy as np
import pytest

from shepherd_baselines import UnsuitableError, make_agent
from shepherd_baselines.papers.tuned import searches
from shepherd_baselines.registry import make_policy, suitable_agents
from shepherd_gym.engine.components import resolve
from shepherd_gym.models.strombom import Strombom
from shepherd_gym.registry import _BUILT_IN
from shepherd_training.cli import tune
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.tasks.seeds import benchmark_seeds
from shepherd_training.tasks.task import Task
from tests.helpers import started


@pytest.mark.parametrize("env_id", _BUILT_IN)
def test_it_is_the_papers_shepherd_with_the_constants_on_file(env_id):
    simulation, search = Task(env_id).simulation(), searches()[env_id]
    paper, tuned = (
        make_policy("paper", simulation.components),
        make_policy("tuned", simulation.components),
    )
    assert type(tuned) is type(paper)
    assert vars(tuned.params) == vars(paper.params) | search["constants"]
    assert search["shepherd"] == simulation.model.shepherds[0]

    tune.add_arguments(parser := argparse.ArgumentParser())
    asked = parser.parse_args(search["command"].removeprefix("shepherd tune").split())
    assert (asked.env, asked.seed, asked.set) == (env_id, search["seed"], [])


@pytest.mark.parametrize(
    ("name", "episodes"),
    [("Strombom", 64), ("Jadhav", 64), ("Fatigue", 64), ("SocialForce", 8), ("Ellipse", 1)],
)
def test_it_earns_more_than_the_paper_on_unseen_episodes(name, episodes):
    task, seeds = Task(f"Shepherd-{name}-v0"), benchmark_seeds(0, episodes)
    paper, tuned = (evaluate(task, agent, seeds).returns.mean() for agent in ("paper", "tuned"))
    assert tuned > paper


def test_a_keyword_overrides_one_constant_and_leaves_the_rest():
    env = started()
    constants = searches()[env.spec.id]["constants"] | {"speed": 0.5, "noise": 2.0}
    action, _ = make_agent("tuned", env, speed=0.5, noise=2.0).predict()
    np.testing.assert_array_equal(action, make_agent("paper", env, **constants).predict()[0])


def test_a_users_model_is_told_how_to_get_constants():
    class Goats(Strombom):
        pass

    [components] = resolve(Goats, {})
    with pytest.raises(UnsuitableError, match=r"tuned cannot run on Goats: .*`shepherd tune ENV`"):
        make_policy("tuned", components)
    assert "tuned" not in suitable_agents(components)


def test_it_needs_neither_the_search_library_nor_torch():
    code = """
import sys
sys.modules.update(cmaes=None, torch=None, shepherd_training=None)
import gymnasium, shepherd_baselines
env = gymnasium.make("Shepherd-Strombom-v0")
env.reset(seed=0)
shepherd_baselines.make_agent("tuned", env).predict()
"""
    subprocess.run([sys.executable, "-c", code], check=True)
