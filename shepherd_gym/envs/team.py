"""A batch of teams as arrays, with an axis of dogs."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.engine.components import Components
from shepherd_gym.engine.config import ModelSource
from shepherd_gym.envs.global_state import GlobalState
from shepherd_gym.envs.vector import ShepherdVectorEnv, Step


class TeamVectorEnv(ShepherdVectorEnv):
    """Many `ShepherdParallelEnv`s in one batch. Env i plays what one with seed + i would.

    Observations: (envs, dogs, *shape); `layout` names the parts of a dog's.
    Actions: (envs, dogs, 2).
    Rewards: (envs, dogs), each dog's own, and so are their terms in `info`.
    End: (envs,), for all dogs of an env at once.
    State: (envs, size), for centralised critics; `state_layout` names its parts.
    """

    metadata = ShepherdVectorEnv.metadata | {"autoreset_mode": AutoresetMode.SAME_STEP}
    _always_sense_mates = True

    def __init__(
        self,
        model: ModelSource,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.SAME_STEP,
        **keywords: Any,
    ) -> None:
        super().__init__(model, num_envs, autoreset_mode, **keywords)
        self._global_state = GlobalState(self.simulation)
        self.state_layout, self.single_state_space = (
            self._global_state.layout,
            self._global_state.space,
        )
        self.state_space = batch_space(self.single_state_space, self.num_envs)

    def _single_spaces(self) -> tuple[Box, Box]:
        return self.simulation.components.spaces(self.simulation.model.num_dogs, by_dog=True)

    def _scores(self) -> Array:
        return np.ascontiguousarray(self.simulation.scores_by_dog().transpose(2, 0, 1))

    def _check_components(self, components: Components) -> None:
        self._global_state.check_room(components)

    def step_running(self, actions: Array) -> Step:
        """`step`, for a caller who resets envs itself and lets those that have ended wait."""
        return self._step(actions, self.simulation.status != RUNNING, [])

    def state(self) -> Array:
        """Every env's global state. That of an env which has just been reset is its new one."""
        return self._global_state.of_envs()
