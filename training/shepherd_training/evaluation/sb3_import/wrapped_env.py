"""An env under the wrappers that a policy was trained with.

A wrapper steps its env itself, and a match must be free to go tick by tick. So the wrappers get a
copy of the episode, and the actions that reach the copy are then given to the match.
"""

import collections
import copy
import functools
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from shepherd_baselines.adapters.action_wrappers import wrappers_of
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING, TIMED_OUT
from shepherd_training.evaluation.loaded_agent import as_actions, storable
from shepherd_training.evaluation.sb3_import.zoo import Wrapper
from shepherd_training.sb3.algorithms import generators_kept
from shepherd_training.tasks.task import Task

_PROBE_STEPS = 4


class _Recorder(gym.ActionWrapper[Any, Any, Any]):
    """The innermost wrapper, which keeps the actions that come through."""

    def __init__(self, env: Any, for_storing: bool) -> None:
        super().__init__(env)
        self.actions: collections.deque[Array] = collections.deque()
        self._dogs, self._for_storing = env.unwrapped.num_dogs, for_storing

    def action(self, action: Any) -> Array:
        [actions] = as_actions(action, 1, self._dogs)
        self.actions.append(actions)
        return (storable(actions) if self._for_storing else actions).ravel()


class WrappedEnv:
    """One env of the task under the wrappers, which are listed innermost first."""

    def __init__(
        self,
        task: Task,
        wrappers: Sequence[Wrapper],
        vec_wrappers: Sequence[Wrapper],
        for_storing: bool,
    ) -> None:
        from stable_baselines3.common.vec_env import DummyVecEnv

        env: Any = gym.make(task.env_id, disable_env_checker=True, **task.keywords)
        env = _Recorder(env, for_storing)
        self._actions: collections.deque[Array] = env.actions
        self._simulation = env.unwrapped.simulation
        for wrap in wrappers:
            if not isinstance(env := wrap(env), gym.Env):
                raise ValueError(f"A wrapper must give a Gymnasium env, not {env!r:.80}.")
        env = gym.Wrapper(env)
        self.env: Any = DummyVecEnv([lambda: env])
        for wrap in vec_wrappers:
            self.env = wrap(self.env)
        for wrapper, _ in wrappers_of(env):
            wrapper.step = functools.partial(self._step, wrapper.step, wrapper is env)
            if hasattr(wrapper, "allow_early_resets"):  # SB3's Monitor
                wrapper.allow_early_resets = True
        for wrapper, _ in (*wrappers_of(env), *wrappers_of(self.env)):
            _refuse_new_statistics(wrapper)

    def _step(self, step: Callable[[Any], Any], is_outermost: bool, action: Any) -> Any:
        """A wrapper's step with the task's own ends, and at the top with none: the match resets."""
        observation, reward, _, _, info = step(action)
        info.pop("episode", None)  # RecordEpisodeStatistics fails if a Monitor has written this
        status = RUNNING if is_outermost else self._simulation.status.item()
        return observation, reward, status > TIMED_OUT, status == TIMED_OUT, info

    def start(self, seed: int) -> None:
        self._actions.clear()
        self.env.seed(int(seed))
        self._observation, self._state, self._is_first = self.env.reset(), None, True

    def next_action(self, policy: Any, plain_observation: Array) -> Array:
        """The action for the match's episode, which now gives `plain_observation`."""
        if not self._actions:
            if not np.array_equal(self._simulation.observe().ravel(), plain_observation.ravel()):
                raise ValueError(
                    "The wrappers have changed the episode itself, which must be the same for "
                    "every agent. Name a wrapper=module:function that changes only what the dog "
                    "observes and does, or wrapper=none."
                )
            starts = np.array([self._is_first])
            action, self._state = policy.predict(
                self._observation, state=self._state, episode_start=starts, deterministic=True
            )
            self._observation, self._is_first = self.env.step(action)[0], False
        if not self._actions:
            raise ValueError("A wrapper has made a step without stepping its env.")
        return self._actions.popleft()

    def repeats_itself(self, policy: Any) -> bool:
        """Whether an episode's first steps go the same way after another episode."""
        with generators_kept():
            first, _, again = (self._first_steps(policy, seed) for seed in (0, 1, 0))
        return data_equivalence(first, again, exact=True)

    def _first_steps(self, policy: Any, seed: int) -> tuple[Any, ...]:
        self.start(seed)
        steps: list[Any] = []
        while len(steps) < _PROBE_STEPS and self._simulation.status[0] == RUNNING:
            action = self.next_action(policy, self._simulation.observe().ravel())
            steps.append((action, copy.deepcopy(self._observation)))
        return tuple(steps)


def _refuse_new_statistics(wrapper: Any) -> None:
    """Gymnasium's `NormalizeObservation` and SB3's `VecNormalize` keep theirs in `obs_rms`."""
    kept: Any = vars(wrapper).get("obs_rms")
    if hasattr(kept, "var") and not np.any(kept.mean) and np.all(kept.var == 1):
        raise ValueError(
            f"{type(wrapper).__name__} starts with new statistics, for a zip does not hold those "
            "of training. Name a wrapper=module:function that sets its obs_rms to the one from "
            "training and its update_running_mean to False. For a VecNormalize, leave it out of "
            "the wrappers and add ,normaliser=FILE."
        )
