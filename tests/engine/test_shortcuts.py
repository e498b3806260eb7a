"""Each quick way to begin or store episodes, beside the plain way that it stands for."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from shepherd_gym.conditions.variation import Range, Ranges
from shepherd_gym.models.jadhav import Jadhav
from shepherd_gym.models.strombom import Strombom
from shepherd_gym.scenarios.trial.base import _rounded
from tests.helpers import GATHER, MIXED, STROMBOM


@pytest.mark.parametrize(
    "odd",
    [
        Range(0.5, 2.0, True),
        Range(-3.0, 3.0),
        Range(0.0, 0.0),
        Range(1e-25, 1e-12, True),
        Range(9e5, 2e6),
        Range(0.99999949, 1.0000051),
        Range(1.000005, 1.000005 + 1e-12),  # next to a tie
    ],
)
def test_ranges_draw_together_what_each_would_alone(odd):
    ranges = {"speed": Range(0.01, 70.0, True), "count": Range(3, 9), "odd": odd}
    together = Ranges(ranges)
    for key in np.random.default_rng(0).integers(2**63, size=500).tolist():
        assert together.draw(key) == {name: each.draw(key, name) for name, each in ranges.items()}


def test_the_quick_rounding_is_pythons():
    rng = np.random.default_rng(0)
    ties = (rng.integers(-(10**9), 10**9, 2000) + 0.5) / 1e9
    for value in [*ties.tolist(), *rng.uniform(-999, 999, 2000).tolist(), 0.0, -1e-12]:
        assert repr(_rounded(value)) == repr(round(value, 9))


@pytest.mark.parametrize("flock", MIXED)
def test_a_varied_flock_has_the_parameters_and_constants_of_one_that_is_made_in_full(flock):
    envs = gym.make_vec(GATHER, 16, flock=flock)
    envs.reset(seed=0)
    batch = envs.simulation.batch
    for scenario, constants in zip(batch.scenarios, batch.constants, strict=True):
        own = scenario.flock
        made = type(own)(dataclasses.replace(own.params), own.num_sheep, own.num_dogs)
        assert made.params == own.params
        for name in set(constants.dtype.names) - made.own_scenario().verdict_constants().keys():
            assert constants[name] == made.tick_constants[0][name]


class Huddled(Strombom):
    def draw_start(self, rng):
        start = super().draw_start(rng)
        return start._replace(sheep=100 + start.sheep / 100)


def test_a_subclasss_own_start_holds_for_every_episode_of_a_batch():
    envs = type(gym.make_vec(STROMBOM, 1))(Huddled, 4, max_ticks=1)
    envs.reset(seed=0)
    for _ in range(2):
        envs.step(np.zeros((4, 2)))
    assert [state.tick for state in envs.states] == [0] * 4
    assert all(np.ptp(state.sheep) < 2 for state in envs.states)


class Careless(Jadhav):
    def advance(self, batch, ticks):
        super().advance(batch, ticks)
        batch.sheep[batch.episodes["flock_size"] == 0] = 0.0


def test_mixed_flocks_share_their_arrays_but_not_with_a_users_code():
    flocks = ["strombom", "jadhav", f"{__name__}:Careless"]
    envs = gym.make_vec(GATHER, 8, flock=flocks, level="easy")
    envs.reset(seed=0)
    for level in ("easy", "hard"):
        envs.configure(level=level)
        first, second, _ = (sub.batch for sub in envs.simulation.sub_simulations)
        assert first.sheep is second.sheep
        envs.step(np.zeros((8, 2)))
        assert all(state.sheep.all() for state in envs.states)


def pushed_east(sheep, repeat, **keywords):
    """Where a social-force flock and its dog are after 480 ticks."""
    keywords |= {"num_sheep": sheep, "action_repeat": repeat, "frame": "world"}
    env = gym.make("Shepherd-SocialForce-v0", **keywords)
    start = np.random.default_rng(0).uniform((4, -20), (9, -12), (sheep, 2))
    env.reset(seed=0, options={"sheep": start, "dogs": [[0.0, -16.0]]})
    for _ in range(480 // repeat):
        env.step(np.array([0.7, 0.0]))
    return np.vstack([env.unwrapped.state.sheep, env.unwrapped.state.dogs])


@pytest.mark.parametrize("sheep", [2, 16, 17, 40])
def test_social_forces_by_pairs_have_the_bits_of_the_loop_over_all_others(sheep):
    hiding_nothing = {"body_occlusion": "all", "body_radius": 1e-6}
    assert np.array_equal(pushed_east(sheep, 4), pushed_east(sheep, 4, params=hiding_nothing))


def test_looking_ahead_misses_no_wall_that_single_ticks_meet():
    fenced = {"obstacles": [{"wall": [12, -90, 12, -5]}], "individuality": 0.5}
    ends = pushed_east(17, 60, **fenced)
    assert np.array_equal(ends, pushed_east(17, 1, **fenced))
    assert 11.99 < ends[-1, 0] <= ends[:, 0].max() < 12
