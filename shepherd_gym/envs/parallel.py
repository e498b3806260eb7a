"""The PettingZoo envs: a batch of one, in which each dog is an agent."""

import math
import reprlib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.utils import seeding
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING, TIMED_OUT
from shepherd_gym.core.checks import as_numbers, check_int, check_name
from shepherd_gym.engine.components import Components, resolve
from shepherd_gym.engine.config import ModelSource
from shepherd_gym.engine.mixture import make_simulation
from shepherd_gym.envs.base import EnvBase
from shepherd_gym.envs.global_state import GlobalState
from shepherd_gym.envs.screen import RENDER_METADATA, Screen
from shepherd_gym.scenarios.rewards import TOTAL
from shepherd_gym.world.starts import START_OPTIONS

Infos = dict[str, dict[str, Any]]


class ShepherdParallelEnv(EnvBase, ParallelEnv):  # type: ignore[misc]
    """`ShepherdEnv` with an agent for each dog: `dog_0`, `dog_1`, ...

    Observations: each dog's own, of one size for any team; `layout` names its parts.
    Rewards: every term is shared but control, where each dog pays for itself.
    End: for all dogs at once. Each one's last `info` has the team's three metrics.
    State: the whole field, for centralised critics; `state_layout` names its parts.
    """

    def __init__(
        self,
        model: ModelSource,
        name: str,
        *,
        max_cycles: int | None = None,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        simulation = self.simulation = make_simulation(resolve(model, keywords, True))
        self.max_cycles = max_cycles
        self.metadata = RENDER_METADATA | {"name": name, "is_parallelizable": True}
        self._screen = Screen(simulation, render_mode)
        # Made at the first reset, so that copies of a new env, as SuperSuit makes, all differ.
        self._rng: np.random.Generator | None = None

        self.possible_agents = [f"dog_{index}" for index in range(simulation.model.num_dogs)]
        self.agents: list[str] = []
        self.layout = simulation.components.layout
        self.observation_spaces: dict[str, Box] = {}
        self.action_spaces: dict[str, Box] = {}
        for dog in self.possible_agents:
            self.observation_spaces[dog], self.action_spaces[dog] = simulation.components.spaces(1)
        self._global_state = GlobalState(simulation)
        self.state_layout, self.state_space = self._global_state.layout, self._global_state.space
        self._built = True

    @property
    def max_cycles(self) -> int | None:
        """A limit in steps. It can shorten an episode, but not lift `max_ticks`."""
        return self._max_cycles

    @max_cycles.setter
    def max_cycles(self, steps: int | None) -> None:
        self.simulation.limit_steps("max_cycles", steps)
        self._max_cycles = steps

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that the starts are drawn from, once there has been a reset."""
        return self._rng or seeding.np_random()[0]

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def _check_components(self, components: Components) -> None:
        self._global_state.check_room(components)

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[check_name("dog", agent, self.possible_agents)]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[check_name("dog", agent, self.possible_agents)]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[dict[str, Array], Infos]:
        given = self.simulation.check_start(_known_options(options))
        if seed is not None:
            rng, _ = seeding.np_random(check_int("seed", seed, 0, 2**64 - 1))
        else:
            rng = self.np_random
        self.simulation.reset({0: rng}, given)
        self._rng = rng
        self.agents = self.possible_agents.copy()
        return self._observe(), {dog: {} for dog in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        simulation, dogs = self.simulation, self.possible_agents
        if not self.agents:
            raise ResetNeeded("No episode is running: call reset() before step().")
        simulation.step(self._joined(actions), simulation.components.stated_repeat)

        status = simulation.status.item()
        outcome = {}
        if status != RUNNING:
            outcome, self.agents = simulation.outcome(0), []
        elif simulation.scenario.has_progress:
            outcome = simulation.standing(0)
        if simulation.components.keep_off:
            outcome |= simulation.approach(0)
        [scores] = simulation.scores_by_dog().tolist()
        rewards, infos = {}, {}
        for dog, own in zip(dogs, scores, strict=True):
            terms = {name: own[column] for name, column in simulation.reward.info_columns.items()}
            rewards[dog], infos[dog] = own[TOTAL], terms | outcome
        terminations = dict.fromkeys(dogs, status > TIMED_OUT)
        truncations = dict.fromkeys(dogs, status == TIMED_OUT)
        return self._observe(), rewards, terminations, truncations, infos

    def _joined(self, actions: Mapping[str, Any]) -> Array:
        dogs = self.possible_agents
        if not isinstance(actions, Mapping):
            raise ValueError(
                f"The actions must be a dict with the keys {', '.join(dogs)}, "
                f"not {reprlib.repr(actions)}."
            )
        if actions.keys() != self.action_spaces.keys():
            for dog in actions:
                check_name("dog", dog, dogs)
            missing = ", ".join(dog for dog in dogs if dog not in actions)
            raise ValueError(f"There is no action for {missing}: every dog needs one at each step.")
        return np.array([[_checked_action(dog, actions[dog]) for dog in dogs]])

    def _observe(self) -> dict[str, Array]:
        if self._screen.mode == "human":
            self.render()
        observations = self.simulation.observe().reshape(-1, *self.layout.shape)
        return dict(zip(self.possible_agents, observations, strict=True))

    def state(self) -> Array:
        state: Array = self._global_state.of_envs()[0]
        return state

    def render(self) -> Array | None:
        frames = self._screen.render()
        return frames[0] if frames else None

    def close(self) -> None:
        self._screen.close()


def _forwarded(name: str) -> property:
    return property(
        lambda wrapper: getattr(wrapper.unwrapped, name),
        lambda wrapper, value: setattr(wrapper.unwrapped, name, value),
    )


class _Forwarding:
    """PettingZoo's wrappers would keep these to themselves when they are set."""

    render_mode = _forwarded("render_mode")
    max_cycles = _forwarded("max_cycles")
    np_random = _forwarded("np_random")

    def __setattr__(self, name: str, value: Any) -> None:
        env = getattr(vars(self).get("env"), "unwrapped", None)
        if env is not None and env.governs(name):
            env.change(name, value)
        else:
            super().__setattr__(name, value)


class _InOrder(_Forwarding, OrderEnforcingWrapper):  # type: ignore[misc]
    def __str__(self) -> str:
        return str(self.env)


class _InTurns(_Forwarding, parallel_to_aec_wrapper):  # type: ignore[misc]
    """Checks each action on its dog's own turn, while that dog can still choose again."""

    def step(self, action: Any) -> None:
        dog = self.agent_selection
        if not (self.terminations[dog] or self.truncations[dog]):
            action = _checked_action(dog, action)
        elif action is not None:
            raise ValueError(f"The episode is over, so the action of {dog} must be None.")
        super().step(action)


def in_turns(env: ShepherdParallelEnv) -> AECEnv:
    """The AEC form of a parallel env."""
    return _InOrder(_InTurns(env))


def _checked_action(dog: str, action: Any) -> list[float]:
    numbers = as_numbers(action, f"The action of {dog}")
    if numbers.shape != (2,):
        raise ValueError(f"The action of {dog} must have shape (2,), not {numbers.shape}.")
    velocity: list[float] = numbers.tolist()
    if not all(map(math.isfinite, velocity)):
        raise ValueError(f"The action of {dog} must be finite, not {velocity}.")
    return velocity


def _known_options(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """PettingZoo forbids an error for unknown options; its own tests pass one named "options"."""
    options = options or {}
    for name in options.keys() - {*START_OPTIONS, "options"}:
        allowed = ", ".join(START_OPTIONS)
        warnings.warn(f"The reset option {name!r} is ignored. Allowed: {allowed}.", stacklevel=3)
    return {name: options[name] for name in START_OPTIONS if name in options}
