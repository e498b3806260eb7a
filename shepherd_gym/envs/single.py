"""The Gymnasium env: a batch of one."""

from typing import Any

import gymnasium as gym
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING, TIMED_OUT
from shepherd_gym.core.checks import as_numbers
from shepherd_gym.engine.components import resolve
from shepherd_gym.engine.config import ModelSource
from shepherd_gym.engine.mixture import make_simulation
from shepherd_gym.envs.base import EnvBase
from shepherd_gym.envs.screen import RENDER_METADATA, Screen
from shepherd_gym.envs.wrapper_info import WrapperInfo
from shepherd_gym.scenarios.rewards import TOTAL
from shepherd_gym.state import State


class ShepherdEnv(EnvBase, gym.Env[Array, Array]):
    """Dogs herd a flock to a goal. `gym.make` gives one for each id.

    Actions: each dog's velocity as a share of its top speed, cut to the unit disc and held for
        `action_repeat` ticks. A team's actions are joined into one vector.
    Observations: a flat float32 vector or an image, again joined over a team; `layout` names
        its parts.
    Rewards: a weighted sum of terms, each of which is in `info` as `reward_<term>`.
    Start: drawn by the model, or `reset(options={"sheep": ..., "dogs": ...})`.
    End: success terminates and `max_ticks` truncates. The last `info` has `is_success`,
        `completion_step` and `control_cost`.
    Arguments: the fields of `EnvConfig` and of the chosen observation, and `render_mode`.
    """

    metadata = RENDER_METADATA

    def __init__(self, model: ModelSource, render_mode: str | None = None, **keywords: Any) -> None:
        self.simulation = make_simulation(resolve(model, keywords))
        self.layout = self.simulation.components.layout
        num_dogs = self.simulation.model.num_dogs
        self.observation_space, self.action_space = self.simulation.components.spaces(num_dogs)
        self._observation_shape = self.layout.joined(num_dogs)
        self.metadata = dict(self.metadata)
        self._screen = Screen(self.simulation, render_mode)
        self._action_shapes = ((2 * num_dogs,), (num_dogs, 2)) if num_dogs > 1 else ((2,),)
        self._wrapper_info: WrapperInfo | None = None
        self._built = True

    @property
    def state(self) -> State:
        return self.simulation.state(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        # Minari's collector passes its own option on to the env.
        options = {key: each for key, each in (options or {}).items() if key != "minari_autoseed"}
        given = self.simulation.check_start(options)
        # The seed takes effect only once the start has been accepted.
        rng = self.np_random if seed is None else seeding.np_random(seed)[0]
        self.simulation.reset({0: rng}, given)
        super().reset(seed=seed)
        self._np_random = rng
        wrapper_info = self._wrapper_info = WrapperInfo.at_reset(self)
        if self._screen.mode == "human":
            self.render()
        observation = self.simulation.observe().reshape(self._observation_shape)
        return observation, wrapper_info.first_info(self.simulation) if wrapper_info else {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        simulation = self.simulation
        if simulation.status.item() != RUNNING:
            raise ResetNeeded(
                "No episode is running: call reset() before step(). If a frame skip has stepped "
                "past the end, set action_repeat in its place."
            )
        actions = as_numbers(action, "The action")
        if actions.shape not in self._action_shapes:
            raise ValueError(
                f"The action must have shape {self._action_shapes[0]}, not {actions.shape}."
            )
        components = simulation.components
        simulation.step(actions.reshape(1, -1, 2), components.stated_repeat)

        [scores] = simulation.scores.tolist()
        info = {name: scores[column] for name, column in components.reward.info_columns.items()}
        if components.keep_off:
            info |= simulation.approach(0)
        status = simulation.status.item()
        if status != RUNNING:
            info |= simulation.outcome(0)
        elif components.scenario.has_progress:
            info |= simulation.standing(0)
        if self._wrapper_info is not None:
            info |= self._wrapper_info.further_info(self, simulation)
        if self._screen.mode == "human":
            self.render()
        observation = simulation.observe().reshape(self._observation_shape)
        return observation, scores[TOTAL], status > TIMED_OUT, status == TIMED_OUT, info

    def render(self) -> Any:
        frames = self._screen.render()
        return frames[0] if frames else None

    def close(self) -> None:
        self._screen.close()
