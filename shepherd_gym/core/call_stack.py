"""The only two looks at the call stack. Each keeps a promise that Gymnasium has no API for."""

import dataclasses
import inspect
import sys
from typing import Any

import gymnasium as gym

_MAKERS = (gym.make.__code__, gym.make_vec.__code__)


def is_read_to_make_an_env() -> bool:
    """Whether the property that asks is being read by `gym.make`, or for a copy of its dataclass.

    A spec declares the env's own step limit, and yet `gym.make(spec, max_ticks=...)` may raise it.
    Gymnasium has no way to declare a limit without wrapping the env in a `TimeLimit` of that size.
    """
    reader = sys._getframe(2)
    return reader.f_code in _MAKERS or reader.f_globals is vars(dataclasses)


def calling_wrappers(env: gym.Env[Any, Any], method: str) -> list[Any]:
    """The wrappers of `env` whose `method` is running now.

    A step that a `TimeLimit` ends has the metrics in its `info`, and no earlier step has, since
    programs loop until they appear. Gymnasium tells an env neither its wrappers nor their limit.
    """
    callers, frame = [], inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_code.co_name == method:
            callers.append(frame.f_locals.get("self"))
    return [each for each in callers if isinstance(each, gym.Wrapper) and each.unwrapped is env]
