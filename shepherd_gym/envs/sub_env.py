"""One env of a batch, for callers that address its sub-envs one by one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from shepherd_gym.compiler.jit import Array
from shepherd_gym.envs.base import OF_ONE_FLOCK, EnvBase, read_of_flock
from shepherd_gym.state import State

_FOR_THE_BATCH_ONLY = ("reset", "step")


class SubEnv:
    """Answers as a `ShepherdEnv` would. What is the same for all envs comes from the batch."""

    def __init__(
        self,
        batch: EnvBase,
        index: int,
        spaces: tuple[Box, Box],
        generators: Mapping[int, np.random.Generator],
    ) -> None:
        self._batch, self._index, self._generators = batch, index, generators
        self.observation_space, self.action_space = spaces
        self._labels: dict[str, Any] = {}

    @property
    def state(self) -> State:
        return self._batch.simulation.state(self._index)

    @property
    def np_random(self) -> np.random.Generator:
        return self._generators.get(self._index) or np.random.default_rng()

    @property
    def np_random_seed(self) -> int:
        return int(self.np_random.bit_generator.seed_seq.entropy)  # type: ignore[attr-defined]

    def render(self) -> Array | None:
        if self._batch.render_mode == "human" and self._index:
            return None  # the window shows the first env
        frames = self._batch._screen.render([self._index])
        return frames[0] if frames else None

    def has_wrapper_attr(self, name: str) -> bool:
        return name in self._labels or self._owns(name) or hasattr(self._batch, name)

    def get_wrapper_attr(self, name: str) -> Any:
        if name in self._labels:
            return self._labels[name]
        if name in OF_ONE_FLOCK and len((simulation := self._batch.simulation).sub_simulations) > 1:
            return read_of_flock(simulation.simulation_of(self._index), name)
        return getattr(self if self._owns(name) else self._batch, name)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Keep a caller's own attribute. Any other is refused here, or set for the whole batch."""
        if _is_shared(self._batch, name):
            self._batch.set_wrapper_attr(name, value)
        elif self._owns(name) or hasattr(self._batch, name):
            raise AttributeError(f"Setting {name} on one env of a batch would have no effect.")
        elif force or name in self._labels:
            self._labels[name] = value
        else:
            return False
        return True

    def _owns(self, name: str) -> bool:
        return not name.startswith("_") and (name in vars(SubEnv) or name in vars(self))


def set_on(sub_envs: list[SubEnv], name: str, values: list[Any], *, whole: bool) -> None:
    """Set an attribute of each. `whole` says whether they are all of their batch."""
    if sub_envs and _is_shared(sub_envs[0]._batch, name):
        _require_whole(name, whole and all(_same(each, values[0]) for each in values))
        sub_envs, values = sub_envs[:1], values[:1]
    for sub_env, value in zip(sub_envs, values, strict=True):
        sub_env.set_wrapper_attr(name, value)


def call_on(
    sub_envs: list[SubEnv], name: str, arguments: Any, keywords: Any, *, whole: bool
) -> list[Any]:
    """Each one's result. A method of the batch runs once, and only for the `whole` of it."""
    if name in _FOR_THE_BATCH_ONLY:
        raise ValueError(f"These envs are one batch: call its own {name}().")
    if not sub_envs:
        return []
    first = sub_envs[0]
    if name == "set_wrapper_attr" and _is_shared(
        first._batch, target := _target(*arguments, **keywords)
    ):
        _require_whole(target, whole)
    elif first._owns(name) or name in first._labels:
        return [sub_env.get_wrapper_attr(name)(*arguments, **keywords) for sub_env in sub_envs]
    method = getattr(first._batch, name)
    _require_whole(name, whole)
    return [method(*arguments, **keywords)] * len(sub_envs)


def _target(name: str, *arguments: Any, **keywords: Any) -> str:
    return name


def _is_shared(batch: EnvBase, name: str) -> bool:
    return name == "render_mode" or batch.governs(name)


def _same(one: Any, other: Any) -> bool:
    return one is other or repr(one) == repr(other)


def _require_whole(name: str, whole: bool) -> None:
    if not whole:
        raise ValueError(f"These envs are one batch, so {name} acts on all of them alike.")
