"""A small kernel that uses each of the fast decorators, to try them on a new numba."""

import numpy as np
from numpy.typing import NDArray

from shepherd_gym.compiler import fast


def _doubled(number: float, factor: float = 2.0) -> float:
    return factor * number


def _halves(number: float) -> tuple[float, float]:
    return number / 2, number / 0


def _fill(row: NDArray[np.float64]) -> None:
    for last in range(len(row) - 1, 0, -2):
        row[0], row[-1] = _halves_on_demand(_doubled(max(row[last:][0], 1)))


fast.inline(_doubled)
_halves_on_demand = fast.on_demand(_halves)


def run() -> None:
    """Raise unless the kernel works. Once it is in the cache this takes milliseconds."""
    row = np.array([0.0, 3.0])
    fast.kernel(_fill)(row)
    if row.tolist() != [3.0, np.inf]:
        raise ArithmeticError(f"it gave {row}")
