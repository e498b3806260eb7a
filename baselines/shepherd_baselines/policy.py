"""A policy: a function from a batch and its own memory to the dogs' actions."""

import abc
import dataclasses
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
from shepherd_gym.engine.components import Components
from shepherd_gym.kernels.frames import TO_GOAL, turn_into_frame
from shepherd_gym.models.base import Model, Params

Vector = tuple[float, float]
MemoryShapes = dict[str, tuple[tuple[int, ...], type]]
"""By name, the shape and type of an array for one env."""


class UnsuitableError(ValueError):
    """Raised when an agent cannot run on a model. The message says why."""


@dataclasses.dataclass
class Memory:
    """All that a policy keeps between decisions, with the envs on the first axis."""

    serials: Array
    """Of the episodes that it belongs to."""
    numbers: Array
    """(envs, dogs, `memory_size`). A new episode zeroes them."""
    arrays: dict[str, Array]
    """Those of `memory_shapes`, which the policy clears itself."""


class Policy(abc.ABC, Generic[Params]):
    """Commands all the dogs of any batch that fits its components. It needs no simulation."""

    default_params: Params
    """Its default constants, as `Parameters`. An instance has its own in `params`."""
    memory_size: ClassVar[int] = 0
    """Numbers that each dog keeps between decisions, in `memory`. A new episode zeroes them."""
    follows_level: ClassVar[bool] = False
    """Whether its constants depend on a scenario's level, and not only on the flock."""
    decides_once_a_step: ClassVar[bool] = False
    """Whether a benchmark asks it only as often as an env would, and not in every tick."""
    keywords_used: Mapping[str, Any] = {"action_repeat": 1}
    """The env keywords by which it senses and decides. One that reads the state has no senses."""

    def __init__(self, components: Components, params: Mapping[str, Any] | None = None) -> None:
        self.check_model(components.model)
        check_int(f"{type(self).__name__}.memory_size", self.memory_size, 0, MAX_BATCH_NUMBERS)
        self.components, self.given_params = components, params or {}
        self.params = self.default_params.updated(params)
        self.prepare(components.model)

    @classmethod
    def check_model(cls, model: Model[Any]) -> None:
        """Raise `UnsuitableError` for a model on which it makes no sense."""

    def prepare(self, model: Any) -> None:
        """Work out constants for a model that `check_model` has accepted."""

    def memory_shapes(self) -> MemoryShapes:
        return {}

    def initial_memory(self, envs: int, copies: int = 1) -> Memory:
        """For a batch of this size. The limit on size counts so many `copies` of it."""
        shapes, numbers = self.memory_shapes(), (self.components.num_dogs, self.memory_size)
        each = math.prod(numbers) + sum(math.prod(shape) for shape, _ in shapes.values())
        if (count := copies * envs * each) > MAX_BATCH_NUMBERS:
            raise ValueError(
                f"This agent would remember {count:,} numbers in {envs:,} envs, and "
                f"{MAX_BATCH_NUMBERS:,} are allowed. Play fewer episodes at once."
            )
        arrays: dict[str, Array] = {
            name: np.zeros((envs, *shape), kind) for name, (shape, kind) in shapes.items()
        }
        return Memory(np.zeros(envs, np.int64), np.zeros((envs, *numbers)), arrays)

    def refit(self, components: Components, memory: Memory) -> None:
        """Follow an env's `configure`. Plans and frames are dropped only if they no longer hold."""
        old, new = (
            (each.model.params, each.model.num_sheep, self.follows_level and each.scenario.level)
            for each in (self.components, components)
        )
        self.components = components
        if old != new:
            self.params = self.default_params.updated(self.given_params)
            self.prepare(components.model)
            memory.arrays = self.initial_memory(len(memory.serials)).arrays

    def act(self, batch: Batch, memory: Memory) -> Array:
        """The actions, (envs, dogs, 2), in the components' frame. It updates `memory`."""
        perceived = self.components.perceive(batch)
        if self.memory_size:
            _forget_past_episodes(batch.episodes, memory.serials, memory.numbers)
        actions = np.zeros(batch.commands.shape)
        self.write_commands(batch, perceived, memory, actions)
        frame = self.components.frame
        turned = batch if frame > TO_GOAL else perceived
        turn_into_frame(turned.episodes, turned.dogs, actions, frame, actions)
        # Rounded as the action space is, so that a benchmark plays the episode that the env would.
        return actions.astype(np.float32)

    @abc.abstractmethod
    def write_commands(
        self, batch: Batch, perceived: Batch, memory: Memory, commands: Array
    ) -> None:
        """Write each dog's velocity in the world frame. Only `perceived` may guide it."""


class Shepherd(Policy[Params]):
    """The base class of a scripted baseline. It reads a batch's state and commands all dogs."""

    memory: Array
    """(envs, dogs, `memory_size`), for the batch that `decide` is given."""

    @classmethod
    def check_model(cls, model: Model[Any]) -> None:
        """Raise `UnsuitableError` where the rule makes no sense; by default, without sheep."""
        if not model.num_sheep:
            raise UnsuitableError(
                "it steers by single sheep and a goal, and this model has neither"
            )

    @abc.abstractmethod
    def decide(self, batch: Batch, commands: Array) -> None:
        """Write each dog's velocity, in the world frame as a share of its top speed.

        `batch` is what the dogs perceive. `commands` is (envs, dogs, 2) and all zero.
        Episodes that are not running may be skipped.
        """

    def write_commands(
        self, batch: Batch, perceived: Batch, memory: Memory, commands: Array
    ) -> None:
        self.memory = memory.numbers
        result: Any = self.decide(perceived, commands)
        if is_users(self.decide):
            memory.numbers = self.memory
            commands[batch.episodes["status"] != RUNNING] = 0.0
            check_written(self, "decide", np.where(np.isinf(commands), np.nan, commands), result)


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
