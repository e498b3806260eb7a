import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_baselines.planning.guided import GuidedPlanner, GuidedPlannerParams
from shepherd_baselines.planning.unguided import PlannerParams
from shepherd_gym.core.batch import HEADING_Y, X, Y
from shepherd_gym.engine.components import Components
from shepherd_gym.models.strombom import Strombom
from shepherd_training import Task
from shepherd_training.evaluation.episodes import evaluate
from tests.helpers import DIFFUSIVE, GATHER, STROMBOM, started

UNGUIDED = "planner-unguided"
QUICK = {"samples": 8, "horizon": 8, "leg": 2}
LEG_TICKS = 2 * Strombom.default_action_repeat
SHED = "Shepherd-Shed-v0"
AMONG_THE_SHEEP = {"dogs": [[70, 70]]}

both = pytest.mark.parametrize("name", ["planner", UNGUIDED])


def play(env, agent, steps):
    actions = []
    for _ in range(steps):
        actions.append(agent.predict()[0])
        env.step(actions[-1])
    return np.array(actions)


@pytest.fixture
def imagined(monkeypatch):
    """The keys and the sheep of every batch that is run, as it was before each run."""
    seen, advance = [], Components.advance

    def spy(setup, batch, *arguments):
        seen.append((batch.episodes["key"].copy(), batch.sheep[:, : HEADING_Y + 1].copy()))
        advance(setup, batch, *arguments)

    def record(name, env):
        seen.clear()
        with monkeypatch.context() as patch:
            patch.setattr(Components, "advance", spy)
            action = make_agent(name, env, **QUICK).predict()[0]
        assert seen
        keys, sheep = zip(*seen, strict=True)
        return action, np.concatenate(keys), np.concatenate(sheep)

    return record


@both
@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (STROMBOM, {"max_ticks": 1000}),
        (STROMBOM, {"max_ticks": 1000, "num_dogs": 2, "frame": "goal"}),
        (STROMBOM, {"max_ticks": 1000, "obstacles": [{"disc": [45, 45, 8]}]}),
        ("Shepherd-Jadhav-v0", {}),
    ],
)
def test_it_brings_the_flock_home(name, env_id, keywords):
    assert evaluate(Task(env_id, keywords), name, [0]).success.all()


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        ("Shepherd-Pasture-v0", {}),
        ("Shepherd-StrombomLarge-v0", {}),
        ("Shepherd-Fatigue-v0", {}),
        (DIFFUSIVE, {"num_sheep": 8}),
        ("Shepherd-Pen-v0", {"flock": "strombom", "level": "easy", "delay": 1}),
        (SHED, {"flock": "vicsek", "level": "easy"}),
    ],
)
def test_with_its_guide_it_finishes_what_the_reward_alone_does_not_lead_to(env_id, keywords):
    assert evaluate(Task(env_id, keywords), "planner", [0]).success.all()


def test_planning_beats_the_guide_in_its_usual_style(monkeypatch):
    planned = evaluate(Task(STROMBOM), "planner", range(4))
    monkeypatch.setattr(GuidedPlanner, "_plan", lambda *arguments: None)
    usual = evaluate(Task(STROMBOM), "planner", range(4))
    assert planned.success.all()
    assert usual.success.all()
    assert planned.ticks.mean() < usual.ticks.mean()
    assert planned.control_cost.mean() < 0.9 * usual.control_cost.mean()


def test_without_sheep_it_plans_unguided_and_beats_an_idle_dog():
    task = Task("Shepherd-Ellipse-v0", {"max_ticks": 2000})
    planner, unguided, idle = (evaluate(task, name, [0]) for name in ("planner", UNGUIDED, "idle"))
    assert planner.returns == unguided.returns > idle.returns


def test_both_take_the_same_constants():
    assert GuidedPlannerParams.names() == PlannerParams.names()
    constants = vars(PlannerParams(samples=16, horizon=40))
    assert evaluate(Task(STROMBOM, {"max_ticks": 1000}), "planner", [0], constants).success.all()


@both
def test_it_follows_the_reward_of_the_env(name):
    def effort(weight):
        task = Task(STROMBOM, {"max_ticks": 50, "reward": {"control": weight}})
        return evaluate(task, name, [0]).control_cost[0]

    assert effort(1) < effort(-1) / 4


def test_among_plans_that_finish_the_reward_chooses():
    quick, thrifty = (
        evaluate(Task(STROMBOM, {"reward": {term: 1}}), "planner", range(3))
        for term in ("time", "control")
    )
    assert quick.ticks.mean() < thrifty.ticks.mean()
    assert quick.control_cost.mean() > thrifty.control_cost.mean()


@both
@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [(STROMBOM, {"options": AMONG_THE_SHEEP}), (SHED, {"flock": "vicsek"})],
)
def test_it_does_not_know_the_noise_to_come(imagined, name, env_id, keywords):
    env = started(env_id, **keywords)
    twin = copy.deepcopy(env)
    twin.simulation.batch.episodes["key"] += 1
    ours, theirs = imagined(name, env), imagined(name, twin)
    np.testing.assert_equal(ours, theirs)
    for each in (env, twin):
        assert each.simulation.batch.episodes["key"].item() not in ours[1]
        each.step(ours[0])
    assert (env.state.sheep != twin.state.sheep).any()


@both
def test_under_sensor_noise_it_imagines_the_sheep_where_they_seem_to_be(imagined, name):
    blurred = started(sensor_noise=0.05, options=AMONG_THE_SHEEP)
    seeming = blurred.simulation.components.perceive(blurred.simulation.batch).sheep[0, :2, :50].T
    assert (seeming != blurred.state.sheep).all()
    deceived = started(options=AMONG_THE_SHEEP | {"sheep": seeming})
    np.testing.assert_equal(imagined(name, blurred), imagined(name, deceived))


@both
def test_under_sensor_noise_the_true_potential_and_progress_tell_it_nothing(imagined, name):
    env = started(GATHER, flock="strombom", sensor_noise=0.05)
    play(env, make_agent("scripted", env), 20)
    twin = copy.deepcopy(env)
    for field in ("potential", "paid_potential", "progress"):
        twin.simulation.batch.episodes[field] += 0.5
    np.testing.assert_equal(imagined(name, env), imagined(name, twin))


@both
@pytest.mark.parametrize(("env_id", "keywords"), [(STROMBOM, {}), (GATHER, {"flock": "strombom"})])
def test_under_dropout_it_does_not_know_where_the_sheep_truly_are(imagined, name, env_id, keywords):
    env = started(env_id, sensor_dropout=0.5, **keywords)
    play(env, make_agent("outermost", env), 20)
    twin = copy.deepcopy(env)
    # What the dogs perceive in this step is noted already.
    twin.simulation.batch.sheep[0, [X, Y]] += 9.0
    assert (env.state.sheep != twin.state.sheep).all()
    np.testing.assert_equal(imagined(name, env), imagined(name, twin))


@both
def test_planning_leaves_the_episode_alone(name):
    env, twin = started(), started()
    for action in play(env, make_agent(name, env, **QUICK), 6):
        twin.step(action)
    assert env.simulation.batch.episodes == twin.simulation.batch.episodes
    np.testing.assert_array_equal(env.state.sheep, twin.state.sheep)


@pytest.mark.parametrize(
    ("name", "repeat", "held"),
    [
        (UNGUIDED, 1, LEG_TICKS),
        (UNGUIDED, 4, 3),
        (UNGUIDED, 100, 1),
        ("planner", 1, Strombom.default_action_repeat),
        ("planner", 4, 2),
        ("planner", 100, 1),
    ],
)
def test_a_choice_is_held_for_whole_repeats(name, repeat, held):
    env = started(action_repeat=repeat)
    actions = play(env, make_agent(name, env, **QUICK), 3 * held)
    changes = np.flatnonzero(np.diff(actions, axis=0).any(axis=1)) + 1
    assert changes.tolist() == [held, 2 * held]


@both
def test_an_episode_is_the_same_in_any_slot_and_after_any_other(name):
    env = started(seed=7)
    alone = play(env, make_agent(name, env, **QUICK), 5)
    envs = gym.make_vec(STROMBOM, 3)
    agent = make_agent(name, envs, **QUICK)
    for seeds in ([1, 2, 7], [7, 3, 4]):
        envs.reset(seed=seeds)
        np.testing.assert_array_equal(play(envs, agent, 5)[:, seeds.index(7)], alone)


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [(STROMBOM, {}), (GATHER, {"flock": "jadhav", "level": "hard", "max_steps": 40})],
)
def test_whole_episodes_are_the_same_among_others_that_begin_and_end(monkeypatch, env_id, keywords):
    task = Task(env_id, keywords)
    together = evaluate(task, "planner", range(4))
    for batch in (1, 3):
        monkeypatch.setattr("shepherd_training.evaluation.episodes._BATCH", batch)
        np.testing.assert_equal(vars(evaluate(task, "planner", range(4))), vars(together))


@both
def test_a_copy_goes_on_with_the_plan(name):
    env = started()
    agent = make_agent(name, env, **QUICK)
    play(env, agent, 3)
    twin = pickle.loads(pickle.dumps((env, agent)))
    np.testing.assert_array_equal(play(env, agent, 4), play(*twin, 4))


def test_it_follows_a_change_of_level():
    keywords = {"flock": "jadhav", "num_sheep": 8}
    env, hard = (started(GATHER, level=level, **keywords) for level in ("easy", "hard"))
    agent = make_agent("planner", env, **QUICK)
    env.configure(level="hard")
    env.reset(seed=0)
    hard.reset(seed=0)
    expected = play(hard, make_agent("planner", hard, **QUICK), 12)
    np.testing.assert_array_equal(play(env, agent, 12), expected)


@both
def test_copies_that_would_not_fit_are_refused(name):
    with pytest.raises(ValueError, match=r"60,000 copies .* lower samples"):
        make_agent(name, started(num_sheep=1000), samples=60_000)
