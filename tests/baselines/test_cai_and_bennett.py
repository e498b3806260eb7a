import gymnasium as gym
import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_baselines.binding import bind
from shepherd_baselines.papers.sweeping import LEFT, RIGHT, WAY
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.experiments.reproduction.cai.claims import TABLE_1
from shepherd_training.tasks.seeds import benchmark_seeds
from shepherd_training.tasks.task import Task
from tests.helpers import STROMBOM, started
from tests.reference import social_force as reference

ENV = "Shepherd-SocialForce-v0"
NAMES = ["cai-1", "cai-2", "cai-3", "cai-4", "bennett"]
TOP_SPEED = 5.0
GOAL = np.array([10.0, 70.0])


def velocity(name, sheep, dog, way=RIGHT, params=None, **constants):
    """The dog's velocity in a scene, on its way to the right or left."""
    options = {"sheep": sheep, "dogs": [dog]}
    env = started(ENV, options=options, num_sheep=len(sheep), params=params)
    shepherd = bind(name, env.simulation, constants)
    shepherd.act()
    shepherd.policies[0].memory[..., WAY] = way
    return TOP_SPEED * shepherd.act()[0, 0]


def passing(sheep, dog, way=RIGHT):
    return 0.6 * reference.rotation(-0.6 * way) @ np.subtract(sheep, dog)


def scattered_scenes(num_sheep, num_dogs, **params):
    """Flocks of all sizes round the goal, with dogs all about them."""
    rng, count = np.random.default_rng(0), 150
    centres = GOAL + rng.normal(0, 25, (count, 1, 2))
    sheep = centres + rng.uniform(1, 8, (count, 1, 1)) * rng.normal(size=(count, num_sheep, 2))
    dogs = centres + rng.normal(0, 12, (count, num_dogs, 2))
    envs = gym.make_vec(ENV, count, num_sheep=num_sheep, num_dogs=num_dogs, params=params)
    envs.reset(seed=0, options={"sheep": sheep, "dogs": dogs})
    return envs.unwrapped.simulation


def decisions(shepherd):
    """For each dog that sees a sheep: those sheep, its place, first way, velocity and next way."""
    simulation, actions = shepherd.simulation, shepherd.act()
    for env, index in np.ndindex(actions.shape[:2]):
        state = simulation.state(env)
        seen = reference.visible_sheep(state.sheep, state.dogs, index, simulation.model.params)
        if len(seen):
            scene = seen, state.dogs[index], (-1) ** index
            yield (
                scene,
                TOP_SPEED * actions[env, index],
                shepherd.policies[0].memory[env, index, WAY],
            )


@pytest.mark.parametrize("occlusion", ["none", "dog"])
@pytest.mark.parametrize("algorithm", [1, 2, 3, 4])
def test_cai_follows_the_papers_rules(algorithm, occlusion):
    constants = {"gain": 0.3, "detour": 0.7, "turn_angle": 2.3}
    constants |= (
        {"back_angle": 0.6, "pause_ratio": 1.2, "approach_ratio": 3} if algorithm > 2 else {}
    )
    simulation = scattered_scenes(21, 2, body_occlusion=occlusion)
    shepherd, rules = bind(f"cai-{algorithm}", simulation, constants), set()
    for scene, chosen, way in decisions(shepherd):
        command, next_way, rule = reference.cai(
            algorithm, *scene, GOAL, 9.0, shepherd.policies[0].params
        )
        np.testing.assert_allclose(chosen, reference.saturate(command, TOP_SPEED), atol=1e-4)
        assert way == next_way
        rules.add(rule)
    assert len(rules) == (5 if algorithm > 2 else 3)


@pytest.mark.parametrize("occlusion", ["none", "dog"])
def test_bennett_follows_its_rules(occlusion):
    simulation = scattered_scenes(35, 2, body_occlusion=occlusion, dog_sight=25)
    shepherd, turns = bind("bennett", simulation, {"gain": 0.3, "arc_angle": 1.3}), set()
    for scene, chosen, way in decisions(shepherd):
        command, next_way = reference.bennett(*scene, GOAL, shepherd.policies[0].params)
        np.testing.assert_allclose(chosen, reference.saturate(command, TOP_SPEED), atol=1e-4)
        assert way == next_way
        turns.add((scene[-1], way))
    assert len(turns) == 4


@pytest.mark.parametrize("name", NAMES[:4])
def test_first_command_from_the_example_start(name):
    start = started(ENV, params={"start": "example"}).state
    sheep, dog = start.sheep, start.dogs[0]
    np.testing.assert_allclose(velocity(name, sheep, dog), [4.82155, -0.39069], atol=1e-5)
    np.testing.assert_allclose(velocity(name, sheep, dog), passing(sheep[5], dog), atol=1e-5)
    leftward = velocity(name, sheep, dog, LEFT)
    np.testing.assert_allclose(leftward, passing(sheep[21], dog, LEFT), atol=1e-5)


@pytest.mark.parametrize(("pause_ratio", "pauses"), [(0.80673, False), (0.80675, True)])
def test_the_ratio_at_the_example_start_counts_visible_sheep_only(pause_ratio, pauses):
    start = started(ENV, params={"start": "example"}).state
    command = velocity("cai-4", start.sheep, start.dogs[0], pause_ratio=pause_ratio, back_angle=1)
    assert command.any() != pauses


@pytest.mark.parametrize("name", NAMES)
def test_a_dog_that_sees_no_sheep_stands_still(name):
    sheep, dog = [(10, 30.1), (13, 31)], (10, 0)
    assert not velocity(name, sheep, dog).any()
    assert velocity(name, sheep, dog, params={"dog_sight": 31}).any()


def test_an_empty_side_makes_the_nearest_sheep_the_anchor():
    sheep, dog = [(10, 9), (10, 6), (10, 12)], (10, 0)
    np.testing.assert_allclose(velocity("cai-2", sheep, dog), passing(sheep[1], dog), atol=1e-5)


@pytest.mark.parametrize("order", [1, -1])
def test_the_nearer_of_two_level_sheep_is_the_anchor(order):
    sheep, dog = [(15, 5), (12, 5), (3, 8)][::order], (10, 0)
    np.testing.assert_allclose(velocity("cai-1", sheep, dog), passing((12, 5), dog), atol=1e-5)


@pytest.mark.parametrize("order", [1, -1])
def test_the_further_of_two_level_sheep_is_the_front_one(order):
    # Seen from (12, 2), the dog is 2.03 rad round from the goal; from (12, 9), 2.72 rad.
    sheep, dog = [(12, 2), (12, 9), (6, 7)][::order], (16, 0)
    assert velocity("cai-1", sheep, dog)[1] > 0
    np.testing.assert_array_equal(
        velocity("cai-1", sheep, dog), velocity("cai-1", sheep, dog, turn_angle=0)
    )
    assert (velocity("cai-1", sheep, dog, turn_angle=2.8) != velocity("cai-1", sheep, dog)).all()


@pytest.mark.parametrize("sheep", [[(10, 7)], [(9, 7), (11, 7)]])
def test_a_pausing_dog_runs_straight_at_one_sheep_or_a_small_far_flock(sheep):
    np.testing.assert_allclose(velocity("cai-4", sheep, (10, 0)), [0, 0.6 * 7], atol=1e-5)
    assert velocity("cai-2", sheep, (10, 0))[0] > 1


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("place", [(0, 0), tuple(GOAL)])
def test_a_dog_on_a_heap_of_sheep_stands_still(name, place):
    assert velocity(name, [place] * 3, place, params={"body_occlusion": "dog"}).tolist() == [0, 0]


def test_a_new_episode_starts_to_the_right_again():
    env = started(ENV, params={"start": "example"})
    agent = make_agent("cai-4", env)
    first = action = agent.predict()[0]
    while action[0] >= 0:
        env.step(action)
        action = agent.predict()[0]
    env.reset(seed=0)
    np.testing.assert_array_equal(agent.predict()[0], first)


@pytest.mark.parametrize(
    ("name", "constants", "message"),
    [
        ("cai-2", {"pause_ratio": 1}, "Unknown parameter 'pause_ratio'"),
        ("cai-4", {"pause_ratio": 5}, "at most approach_ratio"),
        ("bennett", {"arc_angle": 60}, "arc_angle must be a number from 0 to 3.14"),
    ],
)
def test_bad_constants_are_refused(name, constants, message):
    with pytest.raises(ValueError, match=message):
        make_agent(name, started(ENV), **constants)


@pytest.mark.parametrize("name", ["cai-2", "cai-4"])
def test_table_1_for_the_algorithms_that_always_succeed(name):
    _, ticks, cost = TABLE_1[name]
    episodes = evaluate(Task(ENV, {}), name, benchmark_seeds(0, 64))
    assert episodes.success.all()
    assert episodes.ticks.mean() == pytest.approx(ticks, rel=0.02)
    assert episodes.control_cost.mean() == pytest.approx(cost, rel=0.02)


@pytest.mark.parametrize("name", ["cai-1", "cai-3"])
def test_table_1_for_the_algorithms_that_circle_the_goal(name):
    success, ticks, cost = TABLE_1[name]
    count = 100
    episodes = evaluate(Task(ENV, {}), name, benchmark_seeds(0, count))
    three_errors = 3 * np.sqrt(success * (1 - success) / count)
    assert episodes.success.mean() == pytest.approx(success, abs=three_errors)
    assert episodes.ticks[episodes.success].mean() == pytest.approx(ticks, rel=0.06)
    assert episodes.control_cost[episodes.success].mean() == pytest.approx(cost, rel=0.06)


def test_bennett_is_sooner_and_far_costlier_than_the_papers_four():
    episodes = evaluate(Task(ENV, {}), "bennett", benchmark_seeds(0, 16))
    assert episodes.success.all()
    assert episodes.ticks.mean() < 9498
    assert episodes.control_cost.mean() > 1.2 * 124524


@pytest.mark.parametrize("env_id", [STROMBOM, "Shepherd-Jadhav-v0"])
def test_algorithm_4_herds_other_papers_flocks(env_id):
    assert evaluate(Task(env_id, {}), "cai-4", benchmark_seeds(0, 50)).success.mean() > 0.95


@pytest.mark.parametrize(("dog_x", "pauses"), [(160, True), (180, False)])
def test_on_other_flocks_it_pauses_only_with_a_sheep_in_reach(dog_x, pauses):
    options = {"sheep": [(110, 0), (100, 60), (100, -60)], "dogs": [(dog_x, 0)]}
    action, _ = make_agent("cai-4", started(STROMBOM, options=options, num_sheep=3)).predict()
    assert action.any() != pauses
