"""Soft-edged shapes on a square channel of uint8.

Places are (column, row), in pixels, and a pixel's centre has whole coordinates. No order of drawing
changes the result.
"""

from shepherd_gym.compiler.jit import Array, inline
from shepherd_gym.kernels.plane import length

DOT_RADIUS = 2
FULL = 255


@inline
def add_dot(channel: Array, x: float, y: float, peak: int) -> None:
    """Add a dot that fades linearly along both axes. Its centroid is its place, between pixels too.

    The place must be within reach of an int.
    """
    size = len(channel)
    left, top = int(x + size) - size - DOT_RADIUS + 1, int(y + size) - size - DOT_RADIUS + 1
    for down in range(2 * DOT_RADIUS):
        row = top + down
        if 0 <= row < size:
            height = peak * (1.0 - abs(row - y) / DOT_RADIUS)
            for across in range(2 * DOT_RADIUS):
                column = left + across
                if 0 <= column < size:
                    value = int(height * (1.0 - abs(column - x) / DOT_RADIUS) + 0.5)
                    channel[row, column] = min(channel[row, column] + value, FULL)


@inline
def draw_capsule(
    channel: Array, x: float, y: float, end_x: float, end_y: float, radius: float, level: int
) -> None:
    """Raise to `level` all within `radius` of a segment. The edge fades over one pixel.

    Only the pixels beside the segment are visited, so a long fence costs little.
    """
    size, outer = len(channel), radius + 0.5
    dx, dy = end_x - x, end_y - y
    if min(x, end_x) - outer >= size or max(x, end_x) + outer < 0.0:
        return
    per_square = 1.0 / max(dx * dx + dy * dy, 1e-30)
    top, bottom = _span(min(y, end_y) - outer, max(y, end_y) + outer, size)
    for row in range(top, bottom):
        enters, leaves = x, end_x
        if abs(dy) > 1.0:
            enters = x + dx * min(max((row - outer - y) / dy, 0.0), 1.0)
            leaves = x + dx * min(max((row + outer - y) / dy, 0.0), 1.0)
        left, right = _span(min(enters, leaves) - outer, max(enters, leaves) + outer, size)
        for column in range(left, right):
            along = min(max(((column - x) * dx + (row - y) * dy) * per_square, 0.0), 1.0)
            cover = outer - length(column - x - along * dx, row - y - along * dy)
            value = int(level * min(max(cover, 0.0), 1.0) + 0.5)
            channel[row, column] = max(channel[row, column], value)


@inline
def _span(low: float, high: float, size: int) -> tuple[int, int]:
    """The range of the pixels whose centres lie between two coordinates."""
    return int(min(max(low + 1.0, 0.0), size)), int(min(max(high + 1.0, 0.0), size))
