"""The named parts of an observation."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.scales import Shapes


class Layout(Mapping[str, tuple[int, ...]]):
    """The names and shapes of the fields in one dog's observation, in order.

    `shape` is that of the whole, if it is no flat vector.
    """

    def __init__(self, shapes: Shapes, shape: tuple[int, ...] | None = None) -> None:
        self._shapes = shapes
        *starts, self.size = itertools.accumulate(map(math.prod, shapes.values()), initial=0)
        self.shape = shape or (self.size,)
        self.starts = dict(zip(shapes, starts, strict=True))

    def __getitem__(self, name: str) -> tuple[int, ...]:
        return self._shapes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._shapes)

    def __len__(self) -> int:
        return len(self._shapes)

    def __repr__(self) -> str:
        return f"Layout({self._shapes})"

    @property
    def is_flat(self) -> bool:
        return len(self.shape) == 1

    def joined(self, dogs: int) -> tuple[int, ...]:
        """The shape of this many dogs' joint observation."""
        return dogs * self.shape[0], *self.shape[1:]

    def unpack(self, observation: ArrayLike) -> dict[str, Array]:
        """Split observations into their fields, keeping any leading axes.

        A team's joint observation gets an axis of dogs.
        """
        values = np.asarray(observation)
        first, *others = self.shape
        own = values.shape[-len(self.shape) :]
        if len(own) < len(self.shape) or own[0] % first or list(own[1:]) != others:
            numbers = " × ".join(map(str, self.shape))
            raise ValueError(f"An observation has {numbers} numbers a dog, not {values.shape}.")
        values = values.reshape(*values.shape[: -len(own)], math.prod(own))
        if values.shape[-1] != self.size:
            values = values.reshape(*values.shape[:-1], -1, self.size)
        pieces = np.split(values, list(self.starts.values())[1:], axis=-1)
        return {
            name: piece.reshape(*values.shape[:-1], *shape)
            for (name, shape), piece in zip(self.items(), pieces, strict=True)
        }


def describe_difference(
    trained: Mapping[str, Sequence[int]], given: Mapping[str, Sequence[int]]
) -> str:
    """In words, how the layout that a dog was trained with differs from another, if it does."""
    for field, what in (("rays", "obstacles"), ("mates", "team-mates")):
        if (field in trained) != (field in given):
            return f"with {what}" if field in trained else f"without {what}"
    fields = ([(name, [*shape]) for name, shape in each.items()] for each in (trained, given))
    for old, new in itertools.zip_longest(*fields):
        if old != new:
            return f"to observe {old or 'nothing'} in place of {new or 'nothing'}"
    return ""
