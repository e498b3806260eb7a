"""Dogs that do not try: the floor of every benchmark."""

from typing import Any

from shepherd_baselines.policy import Shepherd
from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import Batch, X, Y
from shepherd_gym.core.parameters import Parameters
from shepherd_gym.kernels.noise import SHEPHERD_STREAM, uniform
from shepherd_gym.models.base import Model


class _Anywhere(Shepherd[Parameters]):
    default_params = Parameters()

    @classmethod
    def check_model(cls, model: Model[Any]) -> None:
        """Every model suits."""


class Idle(_Anywhere):
    """Stands still."""

    def decide(self, batch: Batch, commands: Array) -> None:
        commands.fill(0.0)


class Random(_Anywhere):
    """Draws each action uniformly from the box, by the episode's seed."""

    def decide(self, batch: Batch, commands: Array) -> None:
        _draw_actions(batch.episodes, commands)


@kernel
def _draw_actions(episodes: Array, commands: Array) -> None:
    for env in range(len(episodes)):
        for dog in range(commands.shape[1]):
            for axis in (X, Y):
                commands[env, dog, axis] = (
                    2 * uniform(episodes[env], SHEPHERD_STREAM + axis, dog) - 1
                )
