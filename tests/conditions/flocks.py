"""A user's flock that knows nothing of conditions, and whose every step can be worked out."""

import dataclasses

import numpy as np

from shepherd_gym import extend as sg
from shepherd_gym.envs.single import ShepherdEnv
from shepherd_gym.extend import X, Y


@dataclasses.dataclass(frozen=True, kw_only=True)
class DrifterParams(sg.Parameters):
    drift: float = sg.parameter(0.5, "Step along x")
    fear: float = sg.parameter(0.25, "Step along y while the first dog is within 1000")
    dog_speed: float = sg.parameter(3.0, "A dog's top speed")
    goal_radius: float = sg.parameter(1.0, "Radius of the goal")


class Drifters(sg.Flock[DrifterParams]):
    default_params = DrifterParams()
    default_num_sheep = 20
    default_action_repeat = 2
    default_max_ticks = 1000
    reward_weights = {"success": 2.0, "time": 0.01, "control": 0.005, "shaping": 1.0}

    @property
    def scales(self):
        lengths = dict.fromkeys(["reach", "spacing", "flock_radius", "standoff", "field"], 10.0)
        return sg.Scales(
            goal_x=0.0,
            goal_y=0.0,
            goal_radius=self.params.goal_radius,
            body_radius=0.3,
            dog_step=self.params.dog_speed / 2,
            **lengths,
        )

    def draw_start(self, rng):
        return sg.Start(rng.uniform(10, 20, (self.num_sheep, 2)), np.ones((self.num_dogs, 2)))

    def advance(self, batch, ticks):
        _advance(*batch.arrays, ticks, self.params.packed(), batch.workspace[0])


@sg.kernel
def _advance(episodes, sheep, dogs, obstacles, commands, ticks, constants, steps):
    params = constants[0]
    for env in range(len(episodes)):
        episode = episodes[env]
        while sg.tick_due(episode, ticks):
            steps[X] = params.drift
            steps[Y] = params.fear if abs(dogs[env, 0, X]) < 1000 else 0.0
            sg.move_sheep(episode, sheep[env], obstacles[env], steps)
            sg.run_dogs(episode, dogs[env], obstacles[env], commands[env], params.dog_speed, 0.5)
            sg.end_tick(episode, False)


def drifters(seed=0, **keywords):
    env = ShepherdEnv(Drifters, **keywords)
    env.reset(seed=seed)
    return env
