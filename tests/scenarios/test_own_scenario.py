"""A new job in plain NumPy, on flocks that have never heard of it."""

import copy
import inspect
import math

import gymnasium as gym
import numpy as np
import pytest

from shepherd_baselines import make_agent
from shepherd_gym.envs.single import ShepherdEnv
from shepherd_gym.envs.vector import ShepherdVectorEnv
from shepherd_gym.extend import Scenario, Start


class RoundThePost(Scenario):
    """Take the flock once round a post at the origin, anticlockwise."""

    turned = bearing = 0.0

    def draw_obstacles(self, rng):
        return [{"disc": [0, 0, 0.1 * self.reach]}]

    def draw_start(self, rng):
        sheep = rng.normal((1.5, 0), 0.1, (self.num_sheep, 2))
        dogs = rng.normal((1.5, -1), 0.1, (self.num_dogs, 2))
        return Start(self.reach * sheep, self.reach * dogs)

    def solved(self, state):
        x, y = state.sheep.mean(axis=0)
        self.turned += math.remainder(math.atan2(y, x) - self.bearing, math.tau)
        self.bearing = math.atan2(y, x)
        return self.turned >= math.tau

    def aim(self, state):
        return 1.5 * self.reach * np.array([np.cos(self.bearing + 1), np.sin(self.bearing + 1)])

    def potential(self, state):
        return self.turned


def play(env, agent, seed=0):
    env.reset(seed=seed)
    dog, steps, centres = make_agent(agent, env), [], []
    while not (steps and any(steps[-1][2:4])):
        steps.append(env.step(dog.predict()[0]))
        centres.append(env.state.sheep.mean(axis=0))
    return steps, np.array(centres)


def test_the_job_is_short():
    assert len(inspect.getsourcelines(RoundThePost)[0]) < 30


@pytest.mark.parametrize("flock", ["strombom", "jadhav"])
def test_a_shepherd_takes_each_flock_round_the_post(flock):
    steps, centres = play(ShepherdEnv(RoundThePost, flock=flock, num_sheep=12), "outermost")
    *_, terminated, truncated, info = steps[-1]
    assert (terminated, truncated, info["is_success"]) == (True, False, True)
    bearings = np.unwrap(np.arctan2(centres[:, 1], centres[:, 0]))
    assert bearings[-2] < math.tau <= bearings[-1]
    assert info["completion_step"] == len(steps)
    assert sum(step[4]["reward_shaping"] for step in steps) == pytest.approx(bearings[-1])


def test_an_idle_dog_runs_out_of_time():
    steps, _ = play(ShepherdEnv(RoundThePost, flock="jadhav", max_ticks=30), "idle")
    assert len(steps) == 30
    assert steps[-1][2:4] == (False, True)


def test_the_cost_is_the_squared_action_summed_over_steps():
    env = ShepherdEnv(RoundThePost, flock="strombom", max_ticks=60)
    env.reset(seed=0)
    for _ in range(10):
        *_, truncated, info = env.step(np.array([0.3, -0.4]))
    assert truncated
    assert (info["completion_step"], info["control_cost"]) == (10, pytest.approx(2.5))


def test_each_episode_of_a_batch_and_each_copy_keeps_its_own_memory():
    keywords = {"flock": "jadhav", "num_sheep": 12}
    batch, alone = (
        ShepherdVectorEnv(RoundThePost, 3, **keywords),
        ShepherdEnv(RoundThePost, **keywords),
    )
    batch.reset(seed=4)
    alone.reset(seed=6)
    dogs = make_agent("outermost", batch)
    for step in range(40):
        actions = dogs.predict()[0]
        observations, rewards, *_ = batch.step(actions)
        if step == 20:
            copy.deepcopy(alone).step(-actions[2])
        observation, reward, *_ = alone.step(actions[2])
        assert (observation.tolist(), reward) == (observations[2].tolist(), rewards[2])


@pytest.mark.parametrize(
    ("hook", "value", "words"),
    [("aim", (0, math.nan), "finite"), ("potential", math.inf, "finite number")],
)
def test_a_hook_that_gives_nonsense_is_named(hook, value, words):
    broken = type("Broken", (RoundThePost,), {hook: lambda self, state: value})
    with pytest.raises(ValueError, match=f"Broken.{hook} must give (a )?{words}"):
        ShepherdEnv(broken, flock="jadhav").reset(seed=0)


def test_a_papers_id_takes_no_other_flock():
    with pytest.raises(ValueError, match="cannot take flock='jadhav'"):
        gym.make("Shepherd-Strombom-v0", flock="jadhav")
