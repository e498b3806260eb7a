"""What a scripted shepherd is."""

import abc
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Generic

import numpy as np

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import RUNNING, Batch
from shepherd_gym.core.checks import check_int
from shepherd_gym.core.hook_checks import check_written, is_users
from shepherd_gym.core.limits import MAX_BATCH_NUMBERS
from shepherd_gym.core.parameters import Parameters
from shepherd_gym.engine.simulation import Simulation
from shepherd_gym.kernels.frames import turn_into_frame
from shepherd_gym.models.base import Model, Params

Vector = tuple[float, float]


class UnsuitableError(ValueError):
    """A shepherd makes no sense on a model. The message says why."""


class Shepherd(abc.ABC, Generic[Params]):
    """A rule that reads the state of one simulation and commands all its dogs."""

    default_params: Params
    memory_size: ClassVar[int] = 0
    """Numbers that each dog keeps between decisions, in `memory`. A new episode zeroes them."""
    keywords_used: Mapping[str, Any] = {"action_repeat": 1}
    """The env keywords by which it senses and decides. One that reads the state has no senses."""

    def __init__(self, simulation: Simulation, params: Mapping[str, Any] | None = None) -> None:
        self.check_model(simulation.model)
        self.simulation = simulation
        self.params = self._given_params = self.default_params.updated(params)
        self._fit_to_model(simulation.model)
        dogs, name = simulation.batch.dogs.shape[:2], f"{type(self).__name__}.memory_size"
        most = MAX_BATCH_NUMBERS // math.prod(dogs)
        self.memory = np.zeros((*dogs, check_int(name, self.memory_size, 0, most)))
        self._checks_decide = is_users(self.decide)
        self._serials = np.zeros(simulation.num_envs, np.int64)

    def _fit_to_model(self, model: Model[Any]) -> None:
        self.params, self._fitted_model = self._given_params, model
        self.prepare(model)

    def _follow_configure(self, model: Model[Any]) -> None:
        """Prepare again only for another flock, since that wipes plans and remembered frames."""
        old, self._fitted_model = self._fitted_model, model
        if (model.params, model.num_sheep) != (old.params, old.num_sheep):
            self._fit_to_model(model)

    @classmethod
    def check_model(cls, model: Model[Any]) -> None:
        """Raise `UnsuitableError` where the rule makes no sense; by default, without sheep."""
        if not model.num_sheep:
            raise UnsuitableError(
                "it steers by single sheep and a goal, and this model has neither"
            )

    def prepare(self, model: Any) -> None:
        """Work out constants for a model that `check_model` has accepted."""

    @abc.abstractmethod
    def decide(self, batch: Batch, commands: Array) -> None:
        """Write each dog's velocity, in the world frame as a share of its top speed.

        `batch` is what the dogs perceive. `commands` is (envs, dogs, 2) and all zero.
        Episodes that are not running may be skipped.
        """

    def act(self) -> Array:
        """The actions for the simulation as it stands: (envs, dogs, 2), in its frame."""
        simulation = self.simulation
        if simulation.model is not self._fitted_model:
            self._follow_configure(simulation.model)
        batch = simulation.perceived()
        if self.memory_size:
            _forget_past_episodes(batch.episodes, self._serials, self.memory)
        actions = np.zeros(batch.commands.shape)
        result: Any = self.decide(batch, actions)
        if self._checks_decide:
            actions[batch.episodes["status"] != RUNNING] = 0.0
            check_written(self, "decide", np.where(np.isinf(actions), np.nan, actions), result)
        turn_into_frame(batch.episodes, batch.dogs, actions, simulation.sensor.goal_frame, actions)
        # Rounded as the action space is, so that a benchmark plays the episode that the env would.
        return actions.astype(np.float32)


def filled_from(params: Params, source: Parameters) -> Params:
    """`params`, where each constant that is None has the value of its namesake in `source`."""
    unset = [name for name, value in vars(params).items() if value is None]
    return params.updated({name: getattr(source, name) for name in unset})


@kernel
def _forget_past_episodes(episodes: Array, serials: Array, memory: Array) -> None:
    for env in range(len(episodes)):
        if serials[env] != episodes[env].serial:
            serials[env] = episodes[env].serial
            memory[env] = 0.0
