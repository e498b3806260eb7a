"""Playing a policy through the wrappers that it was trained with.

A wrapper steps its env itself, and a match must be free to go tick by tick. So the wrappers get a
twin of the episode, and the actions that reach the twin are then given to the match.
"""

import collections
import copy
import functools
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from shepherd_baselines.action_wrappers import wrappers_of
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.engine.simulation import Simulation
from shepherd_training.evaluation.actors import as_actions
from shepherd_training.evaluation.binding import storable
from shepherd_training.sb3.zoo import Wrapper
from shepherd_training.tasks.task import Task

_PROBE_STEPS = 4


class _Recorder(gym.Wrapper[Any, Any, Any, Any]):
    """Lies under the user's wrappers, and keeps the actions that come through."""

    def __init__(self, env: Any, for_storing: bool) -> None:
        super().__init__(env)
        self.simulation: Simulation = env.unwrapped.simulation
        self.actions: collections.deque[Array] = collections.deque()
        self._for_storing = for_storing
        self.ends = False, False

    def step(self, action: Any) -> Any:
        [actions] = as_actions(action, 1, self.simulation.model.num_dogs)
        self.actions.append(actions)
        outcome = self.env.step((storable(actions) if self._for_storing else actions).ravel())
        self.ends = outcome[2:4]
        return outcome

    def with_own_ends(self, step: Callable[[Any], Any], action: Any) -> Any:
        """A wrapper's step, but for its verdict: those above it must not see a limit of its own."""
        observation, reward, _, _, info = step(action)
        info.pop("episode", None)  # RecordEpisodeStatistics fails if a Monitor has written this
        return observation, reward, *self.ends, info


class _Endless(gym.Wrapper[Any, Any, Any, Any]):
    """Lies over them. The task says when an episode ends, and the match starts the next."""

    def step(self, action: Any) -> Any:
        observation, reward, _, _, info = self.env.step(action)
        return observation, reward, False, False, info


class Twin:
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
        env = self._recorder = _Recorder(env, for_storing)
        for wrap in wrappers:
            if not isinstance(env := wrap(env), gym.Env):
                raise ValueError(f"A wrapper must give a Gymnasium env, not {env!r:.80}.")
        self.env: Any = DummyVecEnv([lambda: _Endless(env)])
        for wrap in vec_wrappers:
            self.env = wrap(self.env)
        for wrapper, _ in wrappers_of(env):
            if wrapper is self._recorder:
                break
            wrapper.step = functools.partial(self._recorder.with_own_ends, wrapper.step)
            if hasattr(wrapper, "allow_early_resets"):  # SB3's Monitor
                wrapper.allow_early_resets = True
        for wrapper, _ in (*wrappers_of(env), *wrappers_of(self.env)):
            _refuse_new_statistics(wrapper)

    def repeats_itself(self, policy: Any) -> bool:
        """Whether an episode's first steps go the same way after another episode."""
        plays: list[list[Any]] = []
        for seed in (0, 1, 0):
            self.begin(seed)
            plays.append([])
            simulation = self._recorder.simulation
            while len(plays[-1]) < _PROBE_STEPS and simulation.status[0] == RUNNING:
                action = self.next_action(policy, simulation.observe_one(0))
                plays[-1].append((action, copy.deepcopy(self._observation)))
        return data_equivalence(tuple(plays[0]), tuple(plays[-1]), exact=True)

    def begin(self, seed: int) -> None:
        self._recorder.actions.clear()
        self.env.seed(int(seed))
        self._observation, self._state, self._is_first = self.env.reset(), None, True

    def next_action(self, policy: Any, plain_observation: Array) -> Array:
        """For the episode that this is the twin of, which now gives `plain_observation`."""
        recorder = self._recorder
        if not recorder.actions:
            if not np.array_equal(recorder.simulation.observe_one(0), plain_observation):
                raise ValueError(
                    "The wrappers have changed the episode itself, which must be the same for "
                    "every agent. Name a wrapper=module:function that changes only what the dog "
                    "observes and does, or wrapper=none."
                )
            action, self._state = policy.predict(
                self._observation,
                state=self._state,
                episode_start=np.array([self._is_first]),
                deterministic=True,
            )
            self._observation, self._is_first = self.env.step(action)[0], False
        if not recorder.actions:
            raise ValueError("A wrapper has made a step without stepping its env.")
        return recorder.actions.popleft()


def _refuse_new_statistics(wrapper: Any) -> None:
    """Gymnasium's `NormalizeObservation` and SB3's `VecNormalize` keep theirs in `obs_rms`."""
    kept = vars(wrapper).get("obs_rms")
    if (
        kept is not None
        and hasattr(kept, "mean")
        and not np.any(kept.mean)
        and np.all(kept.var == 1)
    ):
        raise ValueError(
            f"{type(wrapper).__name__} starts with new statistics, for a zip does not hold those "
            "of training. Name a wrapper=module:function that sets its obs_rms to the one from "
            "training and its update_running_mean to False. For a VecNormalize, leave it out of "
            "the wrappers and add ,normaliser=FILE."
        )


class WrappedActor:
    """Asks a policy through a twin for each env, so each episode has wrappers of its own."""

    def __init__(self, simulation: Simulation, policy: Any, make_twin: Callable[[], Twin]) -> None:
        self._simulation, self._policy = simulation, policy
        self._twins: dict[int, Twin] = collections.defaultdict(make_twin)

    def begin(self, env: int, seed: int) -> None:
        self._twins[env].begin(seed)

    def __call__(self) -> Array:
        simulation = self._simulation
        observations = simulation.observe()
        actions = np.zeros((*observations.shape[:2], 2))
        for env in np.flatnonzero(simulation.status == RUNNING).tolist():
            actions[env] = self._twins[env].next_action(self._policy, observations[env])
        return actions
