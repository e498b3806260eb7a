"""Differences between an animal's consecutive rows."""

import numpy as np

from shepherd_gym.compiler.jit import Array


def diff_by_animal(
    animals: Array, values: Array, times: Array | None = None
) -> tuple[Array, Array]:
    """The rows that follow another of the same animal, and the change in `values` up to each.

    They follow each other by `times`, or else as they stand in the file.
    """
    if times is not None:
        order = np.lexsort((times, animals))
    else:  # the narrowest type sorts the fastest
        order = np.argsort(animals.astype(np.min_scalar_type(animals.max())), kind="stable")
    same = np.diff(animals[order]) == 0
    return order[1:][same], np.diff(values[order], axis=0)[same]
