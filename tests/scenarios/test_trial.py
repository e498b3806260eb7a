"""The rules of Gather, Pen, Course and Shed."""

import gymnasium as gym
import numpy as np
import pytest

from shepherd_baselines import make_agent
from tests.helpers import started, unit
from tests.scenarios.puppets import REACH, Puppets, doorway, puppets, restart, walk

JOBS = ("Gather", "Pen", "Course", "Shed")
FLOCKS = ("strombom", "jadhav", "social-force", "vicsek", "fatigue", "pasture", "ewes")


def test_gather_needs_every_sheep_within_half_a_reach():
    env = puppets("Gather")
    assert not walk(env, [[0, 0], [0, 0.51 * REACH]])
    assert walk(env, [[0.49 * REACH, 0], [0, -0.49 * REACH]])


def test_a_job_must_stay_done_for_the_whole_hold():
    env, inside, outside = puppets("Gather", hold=3), [0, 0], [REACH, 0]
    assert not walk(env, inside, inside, inside, outside, inside, inside, inside)
    assert walk(env, inside)
    assert env.state.tick == 8


def test_the_goal_grows_for_a_flock_that_would_not_fit():
    usual, large = (started("Shepherd-Gather-v0", flock="jadhav", num_sheep=n) for n in (14, 100))
    assert usual.simulation.scenario.scales.goal_radius == 6
    assert large.simulation.scenario.scales.goal_radius == pytest.approx(16)


def test_the_pen_needs_every_sheep_inside_and_the_dog_outside():
    env = puppets("Pen")
    at = doorway(env)
    restart(env, at(-0.3, 0))
    assert not walk(env, [at(0.3, 0), at(-0.01, 0)])
    assert env.state.sheep_variables["penned"].tolist() == [True, False]
    assert walk(env, at(0.3, 0))

    restart(env, at(-0.3, 0), dogs=[at(0.6, 0.3)])
    assert not walk(env, at(0.3, 0), at(0.3, 0))


def test_shaping_follows_the_way_round_the_pen():
    env = puppets("Pen", reward={"shaping": 1})
    at = doorway(env)
    way_round = [
        at(1.5, 0),
        at(1.5, 0.4),
        at(1.45, 0.75),
        at(0.7, 0.75),
        at(-0.05, 0.75),
        at(-0.1, 0.2),
        at(0.2, 0),
    ]
    restart(env, way_round[0])
    progress = []
    for place in way_round[1:-1]:
        walk(env, place)
        progress.append(env.simulation.standing(0)["progress"])
    assert (np.diff([0, *progress]) > 0).all()
    assert walk(env, way_round[-1])


def test_a_gate_counts_only_between_its_posts_and_forwards():
    env = puppets("Course")
    at = doorway(env)
    waiting = at(-1, 0)

    def passed(*places):
        walk(env, *([place, waiting] for place in places))
        return env.state.sheep_variables["passed"][0]

    restart(env, waiting)
    assert not passed(at(-0.2, 1.0), at(0.2, 1.0), at(0.2, 0)), "round the left wing"
    assert not passed(at(-0.2, 0)), "backwards"
    assert passed(at(0.2, 0.3))
    assert not passed(at(-0.2, 0.3)), "back through"
    assert passed(at(0.2, 0), at(0.2, -1.0), at(-0.2, -1.0)), "through, and then round"
    assert env.state.stage == 0
    walk(env, [at(-0.2, -1.0), at(0.2, 0)])
    assert env.state.stage == 1


@pytest.mark.parametrize(
    ("path", "passes"),
    [
        ([(-0.2, 1.2), (0.2, 1.2), (0.2, 0)], False),  # round the wing, to end behind the opening
        ([(-0.2, 0), (0.2, 0), (0.2, 3)], True),  # through, to end far aside
    ],
)
def test_a_fast_sheep_is_judged_by_its_path_and_not_by_its_ends(path, passes, monkeypatch):
    monkeypatch.setattr(Puppets, "dog_step", 0.5)  # three ticks in a step
    env = puppets("Course", action_repeat=1)
    at = doorway(env)
    restart(env, at(-0.2, 3 if passes else 0))
    walk(env, *(at(*place) for place in path))
    assert env.state.stage == passes


def test_the_gates_come_in_order_and_before_the_goal():
    env = puppets("Course")
    first, second = doorway(env, 0), doorway(env, 2)
    restart(env, second(-0.2, 0))
    assert not walk(env, second(0.2, 0), [0, 0], [0, 0])
    assert env.state.stage == 0

    restart(env, first(-0.2, 0))
    assert not walk(env, first(0.2, 0), second(-0.2, 0), second(0.2, 0))
    assert env.state.goal.tolist() == [0, 0]
    assert walk(env, [0, 0])


def test_shed_needs_the_gap_and_each_party_in_one_piece():
    env = puppets("Shed", num_sheep=6)
    assert env.state.sheep_variables["marked"].tolist() == [True] * 2 + [False] * 4

    def in_a_row(*places):
        return walk(env, REACH * np.column_stack([places, np.zeros(6)]))

    assert not in_a_row(0, 0.2, 0.69, 0.8, 0.9, 1.0), "too near"
    assert not in_a_row(0, 0.31, 1.0, 1.1, 1.2, 1.3), "the marked are apart"
    assert not in_a_row(0, 0.2, 1.0, 1.1, 1.5, 1.6), "the others are apart"
    assert not in_a_row(0, 1.0, 0.2, 1.1, 1.2, 1.3), "the wrong sheep"
    assert in_a_row(0, 0.29, 0.8, 1.09, 1.38, 1.67)


def crossings(before, after, walls):
    """How many of these moves properly cross a wall."""

    def side(start, end, point):
        (x, y), (dx, dy) = np.moveaxis(end - start, -1, 0), np.moveaxis(point - start, -1, 0)
        return np.sign(x * dy - y * dx)

    before, after, starts, ends = before[:, None], after[:, None], walls[:, :2], walls[:, 2:4]
    straddled = side(starts, ends, before) * side(starts, ends, after) < 0
    return np.sum(straddled & (side(before, after, starts) * side(before, after, ends) < 0))


@pytest.mark.parametrize("job", ["Pen", "Course"])
@pytest.mark.parametrize("flock", FLOCKS)
def test_no_animal_crosses_a_wall_at_any_repeat(job, flock):
    rng = np.random.default_rng(0)
    keywords = {
        "flock": flock,
        "level": "hard",
        "num_sheep": 8,
        "num_dogs": 2,
        "delay": 0,
        "vary": 2,
    }
    stopped = 0
    for seed in range(3):
        by_tick = started(f"Shepherd-{job}-v0", seed, frame="world", action_repeat=1, **keywords)
        scenario, walls = by_tick.simulation.scenario, by_tick.state.obstacles
        repeat = min(3 * scenario.ticks_in_step, 40)
        at_once = started(
            f"Shepherd-{job}-v0", seed, frame="world", action_repeat=repeat, **keywords
        )
        # Sheep stand hard by a wall, and the dogs run at them and at the wall.
        middle = (walls[0, :2] + walls[0, 2:4]) / 2
        start = {
            "sheep": middle + 0.03 * scenario.reach * rng.standard_normal((8, 2)),
            "dogs": middle + 0.15 * scenario.reach * rng.standard_normal((2, 2)),
        }
        for env in (by_tick, at_once):
            env.reset(seed=seed, options=start)
        for _ in range(5):
            action = (1e6 * (middle - by_tick.state.dogs)).ravel()
            for _ in range(repeat):
                before = by_tick.state
                by_tick.step(action)
                old, new = (np.vstack([s.sheep, s.dogs]) for s in (before, by_tick.state))
                assert crossings(old, new, walls) == 0
                stopped += crossings(old, old + 0.05 * scenario.reach * unit(new - old), walls)
            at_once.step(action)
            assert np.array_equal(at_once.state.sheep, by_tick.state.sheep)
    assert stopped, "no animal made for a wall"


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("level", ["easy", "medium", "hard"])
def test_no_episode_starts_solved(job, level):
    envs = gym.make_vec(f"Shepherd-{job}-v0", 64, level=level, hold=0)
    envs.reset(seed=0)
    _, _, terminated, _, info = envs.step(np.zeros((64, 2)))
    assert not terminated.any()
    assert info["progress"].max() < 0.2


def test_a_keyword_overrides_its_level():
    hard = started("Shepherd-Pen-v0", level="hard", delay=0, vary=None, hold=1)
    assert (hard.delay, hard.vary, hard.hold, hard.individuality) == (0, 1, 1, 0.3)
    assert started("Shepherd-Pen-v0").level == "medium"


@pytest.mark.parametrize(
    ("flock", "ticks"), [("strombom", 6), ("jadhav", 1), ("social-force", 60), ("vicsek", 3)]
)
def test_in_a_step_a_dog_runs_about_a_seventh_of_a_reach(flock, ticks):
    env = started("Shepherd-Gather-v0", flock=flock, level="easy", options={"dogs": [[900, 0]]})
    env.step(np.array([1.0, 0.0]))
    assert env.state.tick == ticks
    assert (900 - env.state.dogs[0, 0]) / env.simulation.scenario.reach == pytest.approx(
        0.15, abs=0.03
    )


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("dogs", [1, 2])
def test_scripted_wins_most_easy_episodes(job, dogs):
    envs = gym.make_vec(f"Shepherd-{job}-v0", 16, level="easy", num_dogs=dogs, max_steps=1500)
    envs.reset(seed=0)
    agent, won, ended = make_agent("scripted", envs), np.zeros(16, bool), np.zeros(16, bool)
    while not ended.all():
        _, _, terminated, truncated, _ = envs.step(agent.predict()[0])
        won |= terminated & ~ended
        ended |= terminated | truncated
    assert won.sum() >= 12


@pytest.mark.parametrize("job", ["Gather", "Shed"])
@pytest.mark.parametrize("flock", ["jadhav", "mixed"])
def test_scripted_takes_a_new_levels_constants_with_each_new_episode(job, flock):
    def made(level):
        envs = gym.make_vec(f"Shepherd-{job}-v0", 4, flock=flock, level=level, num_sheep=12)
        envs.reset(seed=0)
        return envs, make_agent("scripted", envs)

    def actions(envs, agent):
        taken = []
        for _ in range(6):
            taken.append(agent.predict()[0])
            envs.step(taken[-1])
        return taken

    (envs, agent), medium, hard = made("medium"), made("medium"), made("hard")
    envs.configure(level="hard")
    np.testing.assert_array_equal(actions(envs, agent), actions(*medium))
    envs.reset(seed=0)
    np.testing.assert_array_equal(actions(envs, agent), actions(*hard))
