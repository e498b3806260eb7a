"""The sheep round a dog, by the sector that they stand in."""

import math

from shepherd_gym.compiler.jit import Array, inline
from shepherd_gym.core.batch import X, Y
from shepherd_gym.kernels.plane import rotate

SECTORS = 8
_COS, _SIN = math.sqrt(2 + math.sqrt(2)) / 2, math.sqrt(2 - math.sqrt(2)) / 2  # of half a sector


@inline
def write_sectors(
    out: Array,
    flock: Array,
    count: int,
    chosen: Array | None,
    dog: Array,
    axis: tuple[float, float],
    reach: float,
) -> int:
    """For each sector, write how close its nearest sheep is, and its share of the flock.

    The first is centred on `axis`, and the others follow anticlockwise. Closeness is 1 at the dog,
    a half at half a reach, and 0 if there is no sheep. `chosen` is a row that is zero for the sheep
    to leave out. `out` is all zero.
    """
    cos, sin = rotate(axis[X], axis[Y], _COS, -_SIN)
    for slot in range(count):
        if chosen is None or chosen[slot]:
            x, y = rotate(flock[X, slot] - dog[X], flock[Y, slot] - dog[Y], cos, -sin)
            below, odd_quarter = y < 0.0, (x < 0.0) != (y < 0.0)
            sector = 4 * below + 2 * odd_quarter + ((abs(y) > abs(x)) != odd_quarter)
            # Nearer sheep are to win, so the square is kept upside down until all are seen.
            out[2 * sector] = max(
                out[2 * sector], reach * reach / (x * x + y * y + 1e-12 * reach * reach)
            )
            out[2 * sector + 1] += 1.0
    for sector in range(SECTORS):
        inverse = math.sqrt(out[2 * sector])
        out[2 * sector] = inverse / (inverse + 2.0)
        out[2 * sector + 1] /= count
    return 2 * SECTORS
