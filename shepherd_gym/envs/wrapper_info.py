"""The entries that a `TimeLimit` or Minari's collector needs in `info`, beyond the usual ones."""

from typing import Any, Self

import gymnasium as gym

from shepherd_gym.core.call_stack import calling_wrappers
from shepherd_gym.engine.simulator import Simulator


class WrapperInfo:
    """The further entries that the wrappers of a single env need during one episode.

    A `TimeLimit` ends the episode from outside, and without the metrics in that step SB3 would
    leave the timeout out of its success rate. Minari's collector needs the same keys in every info.
    """

    def __init__(self, step_limit: int | None, same_keys: bool) -> None:
        self._steps_left = step_limit
        self._same_keys = same_keys

    @classmethod
    def at_reset(cls, env: gym.Env[Any, Any]) -> Self | None:
        """None if no wrapper needs anything."""
        wrappers = calling_wrappers(env, "reset")
        limits = [each._max_episode_steps for each in wrappers if _is_time_limit(each)]
        same_keys = any(vars(each).get("_record_infos") for each in wrappers)
        return cls(min(limits, default=None), same_keys) if limits or same_keys else None

    def first_info(self, simulation: Simulator) -> dict[str, Any]:
        if not self._same_keys:
            return {}
        terms = dict.fromkeys(simulation.reward.info_columns, 0.0)
        return terms | simulation.approach(0) | _every_key(simulation)

    def further_info(self, env: gym.Env[Any, Any], simulation: Simulator) -> dict[str, Any]:
        """What to add to the info of the step that was just made."""
        if self._same_keys:
            return _every_key(simulation)
        assert self._steps_left is not None
        self._steps_left -= 1
        # A frame skip below the limit makes several steps for each one that the limit counts.
        if self._steps_left <= 0 and any(map(_runs_out, calling_wrappers(env, "step"))):
            return simulation.outcome(0)
        return {}


def _every_key(simulation: Simulator) -> dict[str, Any]:
    return (
        {"failure": ""} if any(m.model.failures for m in simulation.sub_simulations) else {}
    ) | simulation.outcome(0)


def _is_time_limit(wrapper: Any) -> bool:
    """Not by its class: RL Zoo puts another in its place, and many programs have a copy."""
    return bool(vars(wrapper).get("_max_episode_steps")) and "_elapsed_steps" in vars(wrapper)


def _runs_out(wrapper: Any) -> bool:
    return (
        _is_time_limit(wrapper) and (wrapper._elapsed_steps or 0) + 1 >= wrapper._max_episode_steps
    )
