import gymnasium as gym
import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_gym import parallel_env
from shepherd_training import Task, benchmark_seeds
from shepherd_training.evaluation.episodes import evaluate
from tests.helpers import DIFFUSIVE, coming_noise, started
from tests.reference import diffusive as reference

CALM = {"diffusion": 0.0}


def placed(targets, dogs, **keywords):
    sizes = {"num_sheep": len(targets), "num_dogs": len(dogs), "action_repeat": 1}
    return started(DIFFUSIVE, options={"sheep": targets, "dogs": dogs}, **sizes | keywords)


def stand(env):
    return env.step(np.zeros(env.action_space.shape))


# 320 m is the period of the tick's grid, so the far crowd shares its cells with the near one.
@pytest.mark.parametrize("apart", [0, 320])
@pytest.mark.parametrize(("targets", "dogs"), [(1, 1), (25, 5), (131, 70), (600, 9)])
def test_ticks_follow_the_equations(targets, dogs, apart):
    rng = np.random.default_rng(targets)
    start = [rng.uniform(-12, 12, (count, 2)) for count in (targets, dogs)]
    for animals in start:
        animals[::2] += apart
    env = placed(*start, params={"goal_radius": 0.01})
    for _ in range(10):
        before, actions = env.state, rng.uniform(-1, 1, (dogs, 2))
        noise = reference.normals(*(coming_noise(env, stream, targets) for stream in (0, 1)))
        expected = reference.tick(before.sheep, before.dogs, actions, env.params, noise)
        env.step(actions.ravel())
        np.testing.assert_allclose(env.state.sheep, expected[0], atol=1e-4)
        np.testing.assert_allclose(env.state.dogs, expected[1], atol=1e-6)


@pytest.mark.parametrize("diffusion", [1.0, 0.25])
def test_a_free_target_spreads_by_two_d_t_on_each_axis(diffusion):
    params = {"diffusion": diffusion}
    env = placed(np.full((4000, 2), 100.0), [[0, 0]], action_repeat=100, params=params)
    stand(env)
    spread = np.cov(env.state.sheep.T) / (2 * diffusion * 3)
    np.testing.assert_allclose(spread, np.eye(2), atol=0.07)


def test_all_start_evenly_in_the_disc_and_never_with_the_job_done():
    state = started(DIFFUSIVE, num_sheep=5000, num_dogs=256).state
    for animals, margin in ((state.sheep, 0.03), (state.dogs, 0.1)):
        areas = np.sort(np.square(animals / 50).sum(axis=1))
        np.testing.assert_allclose(areas, np.linspace(0, 1, len(areas)), atol=margin)
        assert areas[-1] <= 1
    envs = gym.make_vec(DIFFUSIVE, 100, num_sheep=1, params={"start_radius": 12})
    envs.reset(seed=0)
    assert min(np.linalg.norm(state.sheep) for state in envs.states) > 10
    with pytest.raises(ValueError, match=r"start_radius must be at least .* = 55, not 50"):
        gym.make(DIFFUSIVE, params={"success_share": 0.04})


@pytest.mark.parametrize(
    ("targets", "share", "needed"), [(25, 0.99, 25), (100, 0.99, 99), (100, 0.07, 7)]
)
def test_success_needs_the_share_in_the_goal(targets, share, needed):
    for inside in (needed - 1, needed):
        sheep = [[9.99, 0]] * inside + [[10.01, 0]] * (targets - inside)
        env = placed(sheep, [[50, 50]], params=CALM | {"success_share": share})
        assert stand(env)[2] == (inside == needed)


def test_a_hold_begins_anew_when_a_target_leaves():
    env = placed([[9.9, 0]], [[50, 50]], params=CALM, hold=2)
    assert [stand(env)[2] for _ in range(11)] == [False] * 10 + [True]

    # The dog stands just within range, and drives the target out after some ticks.
    env = placed([[9.9, 0]], [[7.6, 0]], params=CALM, hold=3)
    assert not any(stand(env)[2] for _ in range(30))
    assert env.state.sheep[0, 0] > 10


def test_each_dog_earns_its_own_push_and_the_team_the_change_of_the_potential():
    options = {"sheep": [[30, 0], [0, -25], [3, 3]], "dogs": [[31, 0], [0, -24], [-40, 0]]}
    keywords = {"num_sheep": 3, "num_dogs": 3, "params": CALM, "reward": {"push": 1, "shaping": 1}}
    team = parallel_env(DIFFUSIVE, **keywords)
    team.reset(seed=0, options=options)
    *_, infos = team.step(dict.fromkeys(team.agents, (0, 0)))
    inward, outward, idle = (info["reward_push"] for info in infos.values())
    assert inward > -outward > idle == 0

    *_, info = stand(started(DIFFUSIVE, options=options, **keywords))
    assert info["reward_push"] == pytest.approx((inward + outward) / 3)
    assert info["reward_push"] == pytest.approx(info["reward_shaping"], rel=0.05)


def test_a_target_that_is_pressed_against_a_wall_earns_nothing():
    wall = [{"wall": [20, -5, 20, 5]}]
    env = placed([[20.05, 0]], [[21, 0]], params=CALM, obstacles=wall)
    assert [stand(env)[4]["reward_push"] for _ in range(3)] == [0, 0, 0]


def test_a_named_layout_is_refused():
    with pytest.raises(ValueError, match="Give a list of discs and walls"):
        gym.make(DIFFUSIVE, obstacles="gate")


def test_a_team_that_puts_off_the_end_earns_nothing_by_it():
    """Dogs that keep pushing what wanders out gain less than the time costs."""
    env = started(DIFFUSIVE, hold=1000, max_ticks=5000, params={"start_radius": 12})
    agent = make_agent("lama", env)
    rewards = [env.step(agent.predict()[0])[1] for _ in range(1000)]
    assert sum(rewards[200:]) < 0


@pytest.mark.parametrize("detour", [None, 10])
@pytest.mark.parametrize("sensing_range", [None, 1000, 10, 4])
@pytest.mark.parametrize(("targets", "dogs"), [(3, 12), (40, 5), (150, 70)])
def test_lama_follows_the_papers_rule(targets, dogs, sensing_range, detour):
    env = started(DIFFUSIVE, num_sheep=targets, num_dogs=dogs, params={"start_radius": 25})
    agent = make_agent("lama", env, sensing_range=sensing_range, detour=detour)
    for _ in range(10):
        action, state = agent.predict()[0], env.state
        expected = reference.lama(state.sheep, state.dogs, sensing_range or np.inf, detour)
        np.testing.assert_allclose(action.reshape(-1, 2), expected, atol=1e-4)
        env.step(action)


def test_lama_takes_as_long_as_in_other_programs():
    episodes = evaluate(Task(DIFFUSIVE), "lama", benchmark_seeds(0, 20))
    assert episodes.success.all()
    assert 0.03 * np.median(episodes.ticks) == pytest.approx(132, rel=0.2)
