import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_training import Task, benchmark_seeds
from shepherd_training.evaluation.episodes import evaluate
from tests.helpers import GATHER, STROMBOM, started

STEP = 6  # ticks, on Gather


@pytest.mark.parametrize("conditions", [{}, {"delay": 0.5, "max_acceleration": 3}])
def test_on_a_papers_id_it_acts_as_it_would_on_gather(conditions):
    start = started().state
    options = {"sheep": start.sheep, "dogs": start.dogs}
    # A condition counts in the id's own steps, which are five ticks on the paper's.
    scaled = {"delay": 0.6, "max_acceleration": 2.5} if conditions else {}
    paper = started(STROMBOM, 0, options, action_repeat=STEP, frame="goal", **scaled)
    gather = started(GATHER, 0, options, flock="strombom", num_sheep=50, level="easy", **conditions)
    generalist, learned = make_agent("generalist", paper), make_agent("learned", gather)
    for _ in range(25):
        action, _ = learned.predict()
        np.testing.assert_allclose(generalist.predict()[0], action, atol=1e-4)
        paper.step(action)
        gather.step(action)
    assert np.linalg.norm(paper.state.sheep - start.sheep, axis=1).mean() > 5


def test_the_envs_observation_makes_no_difference():
    seeds = benchmark_seeds(1, 2)
    plain, other = (
        evaluate(Task(STROMBOM, keywords), "generalist", seeds)
        for keywords in ({}, {"observation": "knn", "k": 2, "frame": "goal"})
    )
    assert plain.success.all()
    np.testing.assert_allclose(plain.ticks, other.ticks, rtol=0.05)


def test_it_decides_in_every_step_of_an_env_whose_steps_are_a_little_shorter():
    env = started()
    assert env.action_repeat == STEP - 1
    agent, actions = make_agent("generalist", env), []
    for _ in range(8):
        actions.append(agent.predict()[0])
        env.step(actions[-1])
    assert len(np.unique(actions, axis=0)) == len(actions)


def test_a_sheep_that_takes_anothers_slot_has_not_moved():
    def second_action(swapped):
        env = started(params={"sheep_speed": 0})
        agent, sheep = make_agent("generalist", env), env.simulation.batch.sheep
        agent.predict()
        env.step(np.zeros(2, np.float32))
        if swapped:
            sheep[..., :50] = sheep[..., 49::-1].copy()
        return agent.predict()[0]

    np.testing.assert_allclose(second_action(True), second_action(False), atol=1e-4)


@pytest.mark.parametrize(
    ("env_id", "advice"), [(GATHER, "the agent learned"), ("Shepherd-Ellipse-v0", "single sheep")]
)
def test_it_says_where_it_does_not_belong(env_id, advice):
    with pytest.raises(ValueError, match=advice):
        make_agent("generalist", started(env_id))
