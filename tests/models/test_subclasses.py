"""A subclass of a built-in flock may still state a part of its id's job itself."""

import dataclasses

import numpy as np

from shepherd_gym.envs.single import ShepherdEnv
from shepherd_gym.extend import Start, parameter, parse_obstacles
from shepherd_gym.models.strombom import Strombom, StrombomParams


class Shifted(Strombom):
    own_obstacles = parse_obstacles([{"disc": [-50, -50, 3]}])

    @property
    def scales(self):
        return dataclasses.replace(super().scales, field=77.0)

    def draw_start(self, rng):
        sheep, dogs = super().draw_start(rng)
        return Start(sheep + 100, dogs)

    def measure_potential(self, batch):
        batch.episodes["potential"] = 3.0 * batch.episodes["tick"]


def test_its_start_obstacles_scales_and_potential_are_used():
    env, plain = ShepherdEnv(Shifted), ShepherdEnv(Strombom)
    observation, _ = env.reset(seed=1)
    plain.reset(seed=1)
    np.testing.assert_allclose(env.state.sheep, plain.state.sheep + 100, rtol=1e-6)
    assert env.state.obstacles.tolist() == [[-50, -50, -50, -50, 3]]
    np.testing.assert_allclose(env.layout.unpack(observation)["goal"], -env.state.dogs[0] / 77)
    assert env.step(np.zeros(2))[4]["reward_shaping"] == 15.0


def test_a_flock_of_1_0_keeps_the_names_that_it_chose_for_itself():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Fenced(StrombomParams):
        bounds: float = parameter(3.0, "Its own")
        delay: float = parameter(2.0, "Named as a condition was later")

    class Own(Strombom):
        default_params = Fenced()

        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.rows, self.outline = 4, [(0, 0), (1, 1)]

    env = ShepherdEnv(Own, render_mode="rgb_array", vary={"bounds": [1, 2]}, params={"delay": 5})
    env.reset(seed=0)
    assert env.render().any()
    assert (env.state.params["delay"], env.delay) == (5, 0)
    assert 1 <= env.state.params["bounds"] <= 2
