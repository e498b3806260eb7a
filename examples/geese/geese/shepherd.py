import dataclasses

import numpy as np

from geese.reward import sheep_on_field
from shepherd_baselines import Shepherd
from shepherd_gym.extend import Parameters, X, Y, parameter


@dataclasses.dataclass(frozen=True, kw_only=True)
class FollowerParams(Parameters):
    distance: float = parameter(2.0, "How far behind the flock's centre it walks, in standoffs")


class Follower(Shepherd[FollowerParams]):
    """Makes for the point behind the flock, as seen from the goal."""

    default_params = FollowerParams()

    def prepare(self, model):
        self.scales = model.scales

    def decide(self, batch, commands):
        centres = sheep_on_field(batch).mean(axis=-1).filled(0.0)
        back = centres - (self.scales.goal_x, self.scales.goal_y)
        back /= np.maximum(np.linalg.norm(back, axis=-1, keepdims=True), 1e-9)
        posts = centres + self.params.distance * self.scales.standoff * back
        commands[:] = (posts[:, None] - batch.dogs[..., [X, Y]]) / self.scales.dog_step
