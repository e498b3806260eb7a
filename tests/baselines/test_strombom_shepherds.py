"""`strombom`, `strombom-local` and `outermost`: their rules, their figures and their teams."""

import copy
import itertools

import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.kernels.noise import SHEPHERD_STREAM
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.tasks.task import Task
from tests.helpers import STROMBOM, coming_noise, direction, drive_ids, started
from tests.reference import strombom as reference

SPLIT, LARGE = "Shepherd-StrombomSplit-v0", "Shepherd-StrombomLarge-v0"
SHEPHERDS = ["strombom", "strombom-local", "outermost"]


def play(agent, env_id=STROMBOM, episodes=20, **settings):
    return evaluate(Task(env_id).with_settings(settings), agent, range(episodes))


def decisions(name, env_id, ticks, **keywords):
    """The state, the first dog's noise and the action at each tick of an episode."""
    env = started(env_id, action_repeat=1, max_ticks=ticks, **keywords)
    agent = make_agent(name, env)
    while env.simulation.status == RUNNING:
        action = agent.predict()[0]
        yield env.state, 0.3 * direction(coming_noise(env, SHEPHERD_STREAM, 1))[0], action
        env.step(action)


def first_actions(name, sheep, dogs, **params):
    options = {"sheep": sheep, "dogs": dogs}
    env = started(options=options, num_sheep=len(sheep), num_dogs=len(dogs))
    return make_agent(name, env, **params).predict()[0].reshape(-1, 2)


def test_strombom_follows_the_papers_rule():
    modes = set()
    for state, noise, action in decisions("strombom", STROMBOM, 400):
        mode, command = reference.collect_or_drive(state.sheep, state.dogs[0], 2, noise)
        np.testing.assert_allclose(action, command, atol=1e-3)
        modes.add(mode)
    assert modes == {"stop", "collect", "drive"}


def test_strombom_local_follows_it_on_the_nearest_sheep_ahead():
    centre, sizes = None, set()
    for state, noise, action in decisions("strombom-local", LARGE, 2500, num_sheep=30):
        group = reference.local_group(state.sheep[state.on_field], state.dogs[0], centre, 20)
        command = reference.collect_or_drive(group, state.dogs[0], 3, noise)[1]
        np.testing.assert_allclose(action, command, atol=1e-3)
        centre = group.mean(axis=0)
        sizes.add(len(group))
    assert min(sizes) < max(sizes) == 20


@pytest.mark.parametrize(("env_id", "distance"), [(SPLIT, 30), (LARGE, 130 / 3)])
def test_outermost_follows_its_rule(env_id, distance):
    target = None
    for state, _, action in decisions("outermost", env_id, 1500, num_sheep=40):
        numbers = np.flatnonzero(state.on_field).tolist()
        last = numbers.index(target) if target in numbers else None
        place, command = reference.outermost(
            state.sheep[numbers], state.dogs[0], last, distance, 1.5
        )
        np.testing.assert_allclose(action, command, atol=1e-3)
        target = numbers[place]


def test_strombom_local_takes_no_notice_of_sheep_behind_a_wall():
    wall = [{"wall": [110, 90, 110, 110]}]
    actions = []
    for hidden in ([120, 100], [125, 103]):
        options = {"sheep": [[130, 160], hidden], "dogs": [[100, 100]]}
        agent = make_agent("strombom-local", started(options=options, num_sheep=2, obstacles=wall))
        actions.append(agent.predict()[0])
    np.testing.assert_array_equal(*actions)


def test_strombom_at_the_default_setting():
    episodes = play("strombom", episodes=256)
    assert episodes.success.all()
    assert episodes.ticks.mean() == pytest.approx(507, rel=0.04)
    assert episodes.control_cost.mean() == pytest.approx(1099, rel=0.04)


@pytest.mark.parametrize("num_sheep", [1, 10, 30, 150])
def test_strombom_always_succeeds_when_all_sheep_attract(num_sheep):
    assert play("strombom", num_sheep=num_sheep, success="centre").success.all()


@pytest.mark.parametrize(
    ("num_sheep", "neighbours", "least", "most"),
    [(20, 11, 1, 1), (50, 27, 1, 1), (100, 55, 1, 1), (20, 5, 0, 0.2), (50, 10, 0, 0.3)],
)
def test_figure_3(num_sheep, neighbours, least, most):
    episodes = play("strombom", SPLIT, num_sheep=num_sheep, neighbours=neighbours, success="centre")
    assert least <= episodes.success.mean() <= most


def test_a_split_flock_defeats_strombom_but_not_outermost_and_three_dogs_are_faster():
    assert play("strombom", SPLIT).success.mean() < 0.15
    alone, team = (play("outermost", SPLIT, 50, num_dogs=dogs) for dogs in (1, 3))
    assert alone.success.all()
    assert team.success.all()
    assert team.ticks.mean() < 0.8 * alone.ticks.mean()


def test_strombom_local_delivers_more_sheep_than_it_works_at_once():
    assert play("strombom-local", LARGE, 8, num_sheep=50, max_ticks=10_000).success.mean() >= 0.5


@pytest.mark.parametrize("env_id", drive_ids())
@pytest.mark.parametrize("num_dogs", [1, 3])
def test_outermost_brings_every_flock_nearer(env_id, num_dogs):
    env = started(env_id, num_dogs=num_dogs)
    agent, before = make_agent("outermost", env), env.state
    for _ in range(150):
        if env.simulation.status == RUNNING:
            env.step(agent.predict()[0])
    start, end = (np.linalg.norm(s.sheep - s.goal, axis=1).mean() for s in (before, env.state))
    assert end < 0.9 * start


@pytest.mark.parametrize("name", SHEPHERDS)
@pytest.mark.parametrize("env_id", ["Shepherd-Jadhav-v0", "Shepherd-SocialForce-v0"])
def test_they_herd_other_papers_flocks(name, env_id):
    assert play(name, env_id, 8, max_ticks=13_000).success.mean() >= 0.5


@pytest.mark.parametrize("name", SHEPHERDS)
@pytest.mark.parametrize("num_dogs", [2, 3, 16])
def test_teams_succeed(name, num_dogs):
    assert play(name, episodes=8, num_dogs=num_dogs, max_ticks=1500).success.all()


@pytest.mark.parametrize("name", SHEPHERDS)
def test_dogs_that_start_on_one_spot_part_and_stay_apart(name):
    episode = decisions(name, SPLIT, 600, num_dogs=4, options={"dogs": [[30, 30]] * 4})
    for state, _, action in itertools.islice(episode, 10, None):
        assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(state.dogs, 2)) > 2
        assert np.linalg.norm(action.reshape(-1, 2), axis=1).max() < 1 + 1e-6


@pytest.mark.parametrize("name", SHEPHERDS)
def test_each_dog_goes_for_the_sheep_on_its_own_side(name):
    sheep = [[-200, 200], [-202, 201], [200, 200], [203, 202]]
    left, right = first_actions(name, sheep, [[-20, 200], [20, 200]])
    assert left[0] < -0.5 < 0.5 < right[0]


@pytest.mark.parametrize("name", SHEPHERDS)
def test_the_teams_constants_do_not_touch_a_lone_dog(name):
    sheep, dog = [[100, 100], [103, 101]], [[120, 90]]
    changed = first_actions(name, sheep, dog, fan=10, mate_distance=50)
    np.testing.assert_array_equal(changed, first_actions(name, sheep, dog))


@pytest.mark.parametrize("name", SHEPHERDS)
@pytest.mark.parametrize("spot", [[0, 0], [50, 50]])
@pytest.mark.parametrize("num_dogs", [1, 3])
def test_commands_are_finite_with_every_animal_on_one_spot(name, spot, num_dogs):
    assert np.isfinite(first_actions(name, [spot] * 3, [spot] * num_dogs)).all()


@pytest.mark.parametrize("name", SHEPHERDS)
def test_memory_is_copied_with_an_episode_and_cleared_after_it(name):
    def steps(env, agent):
        return [env.step(agent.predict()[0])[0] for _ in range(20)]

    env = started(SPLIT, num_dogs=2)
    agent = make_agent(name, env)
    opening = steps(env, agent)
    np.testing.assert_array_equal(steps(*copy.deepcopy((env, agent))), steps(env, agent))
    env.reset(seed=0)
    np.testing.assert_array_equal(steps(env, agent), opening)
