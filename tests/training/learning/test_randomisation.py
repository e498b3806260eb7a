import types
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from benchmarks.left_out import plan_without
from shepherd_gym.registry import scenario_ids
from shepherd_training import Task
from shepherd_training.learning.learner import make_training_env, normalise_advantages
from shepherd_training.learning.randomisation import start_shapes as shapes
from shepherd_training.learning.randomisation.scenarios import RandomisedTask
from shepherd_training.learning.recipes import plan_run
from tests.helpers import GATHER, MIXED

MOTLEY = "shepherd_training.learning.practice.motley:Motley"
SHED = "Shepherd-Shed-v0"


def planned(env_id=GATHER, recipe=None, **keywords):
    return plan_run(Task(env_id, keywords), Path(), recipe=recipe)


def starts(env_id, count=64, **keywords):
    env = RandomisedTask(env_id, keywords).vector_env(count)
    env.reset(seed=0)
    return [env.simulation.state(index) for index in range(count)]


@pytest.mark.parametrize("env_id", scenario_ids())
def test_no_recipe_meets_the_flocks_that_are_kept_for_tests(env_id):
    for recipe in (None, "quick"):
        run = planned(env_id, recipe)
        assert {*run.randomised_flocks} <= {*MIXED, MOTLEY}
        assert "flock" not in run.task.keywords
        assert {"medium", "hard"} <= {each["level"] for each in run.curriculum[-1]}


def test_a_users_own_flocks_and_level_replace_the_recipes():
    run = planned(flock=["jadhav", "fatigue"], level="easy")
    assert run.randomised_flocks == {"jadhav": 3, "fatigue": 1}
    assert (run.curriculum, run.conditions) == ([[{}]], [{}])


def test_a_users_flock_size_replaces_only_a_curriculum_that_sets_one():
    assert planned(SHED, num_sheep=12).curriculum == [[{}]]
    assert planned(GATHER, num_sheep=12).curriculum == planned(GATHER).curriculum


def test_so_does_a_limit_in_ticks():
    assert planned(SHED, max_ticks=50).curriculum == [[{}]]
    assert planned(GATHER, max_ticks=50).curriculum == planned(GATHER).curriculum


def test_every_stage_of_shed_fits_an_observation_that_lists_all_sheep():
    assert planned(SHED, observation="global").curriculum == planned(SHED).curriculum


@pytest.mark.parametrize("keywords", [{"observation": "global"}, {"num_dogs": 2}])
def test_sets_and_teams_do_without_trends(keywords):
    assert planned().trends
    assert not planned(**keywords).trends


def test_each_flock_has_its_share_of_the_envs_and_the_same_say():
    run = planned(recipe="quick", flock=["jadhav", "strombom", "strombom"], level="easy")
    env = make_training_env(run)
    sizes = {each.simulation.config.flock: each.num_envs for each in env.unwrapped.envs}
    assert sizes == {"jadhav": 171, "strombom": 341}

    advantages = np.random.default_rng(0).normal(size=(8, 512)) * np.repeat([1, 50], [171, 341])
    buffer = types.SimpleNamespace(advantages=advantages)
    normalise_advantages(types.SimpleNamespace(get_env=lambda: env, rollout_buffer=buffer))
    assert [advantages[:, :171].std(), advantages[:, 171:].std()] == pytest.approx([1, 1])


@pytest.mark.parametrize("shape", [*shapes.NEAR, shapes.far_off])
@pytest.mark.parametrize("count", [1, 3, 60])
def test_a_shape_places_every_sheep_apart(shape, count):
    sheep = shape(np.random.default_rng(count), count)
    assert np.unique(sheep, axis=0).shape == (count, 2)


def test_gather_is_practised_on_starts_that_no_level_holds():
    flocks = [state.sheep / 12 for state in starts(GATHER, flock="jadhav", level="hard")]
    assert max(np.linalg.norm(sheep, axis=1).min() for sheep in flocks) > 14
    assert any(len(np.unique(sheep > 0, axis=0)) == 4 for sheep in flocks)


@pytest.mark.parametrize(("job", "narrowest"), [("Pen", 0.05), ("Course", 0.04)])
def test_openings_reach_from_the_levels_own_to_the_easy_one(job, narrowest):
    states = starts(f"Shepherd-{job}-v0", flock=MOTLEY, level="hard")
    widths = [np.linalg.norm(each.obstacles[0, :2] - each.obstacles[1, :2]) for each in states]
    [(commonest, count)] = Counter(np.round(widths, 3).tolist()).most_common(1)
    assert commonest == narrowest
    assert 20 < count < 44
    assert 0.5 < max(widths) <= 1


def test_medium_pen_is_mostly_but_not_only_practised_as_it_is():
    states = starts("Shepherd-Pen-v0", 128, flock=MOTLEY, level="medium")
    widths = [np.linalg.norm(each.obstacles[0, :2] - each.obstacles[1, :2]) for each in states]
    assert 0.75 < np.isclose(widths, 0.6, atol=1e-4).mean() < 0.95


def test_shed_is_practised_on_small_and_on_half_sorted_flocks():
    states = starts(SHED, flock="social-force", level="hard")
    assert (min(sizes := [len(each.sheep) for each in states]), max(sizes)) == (6, 20)
    apart = [
        np.linalg.norm(each.sheep[marked].mean(axis=0) - each.sheep[~marked].mean(axis=0)) / 20
        for each in states
        for marked in [each.sheep_variables["marked"]]
    ]
    assert np.quantile(apart, 0.25) < 0.2 < 0.5 < max(apart)


def test_randomised_shed_pays_more_for_sorted_parties_than_shed_does():
    def gain(kind):
        env = kind(SHED, {"flock": "social-force", "level": "hard", "num_sheep": 8}).vector_env(1)
        column, potentials = np.linspace(-2, 2, 8), []
        for sides in ([-1, 1] * 4, [-1] * 4 + [1] * 4):
            sheep = np.column_stack([8.0 * np.array(sides), column])
            env.reset(seed=0, options={"sheep": sheep, "dogs": [[0.0, 30.0]]})
            potentials.append(float(env.simulation.batch.episodes["potential"][0]))
        return potentials[1] - potentials[0]

    assert gain(RandomisedTask) > gain(Task) + 1


def test_a_flock_that_is_left_out_neither_trains_nor_validates():
    run = plan_without("jadhav", Path())
    others = {*MIXED, MOTLEY} - {"jadhav"}
    assert {*run.randomised_flocks} == {*run.task.flocks} == others


def test_the_made_up_flock_flees_within_its_speed_whatever_its_nature():
    env = RandomisedTask(GATHER, {"flock": MOTLEY, "individuality": None}).vector_env(32)
    env.reset(seed=0)
    for index in range(32):
        sheep = env.simulation.state(index).sheep
        env.simulation.batch.dogs[index, 0, :2] = sheep[sheep[:, 0].argmin()] - (0.2, 0)
    before = [env.simulation.state(index) for index in range(32)]
    env.step(np.zeros((32, 2), np.float32))
    fled = []
    for index, old in enumerate(before):
        moves = env.simulation.state(index).sheep - old.sheep
        assert np.linalg.norm(moves, axis=1).max() <= 0.15 * old.params["sheep_speed"] + 1e-5
        fled.append(moves[old.sheep[:, 0].argmin(), 0] > 0)
    assert np.mean(fled) > 0.9
    assert 0 in (attractions := {state.params["attraction"] for state in before})
    assert len(attractions) > 20
