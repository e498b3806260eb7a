"""Anti-aliased drawing in the world's coordinates."""

from collections.abc import Iterable

import numpy as np
import pygame

from shepherd_gym.compiler.jit import Array
from shepherd_gym.rendering.camera import View
from shepherd_gym.rendering.pixels import shrink
from shepherd_gym.rendering.text import write
from shepherd_gym.rendering.theme import Colour

BASE_SIZE = 512
"""Line widths and other sizes on screen are given in points: pixels of a picture this wide."""

_FAR_OUTSIDE = 30_000  # pygame's time grows with a shape's size, seen or not


def unit_circle(points: int) -> Array:
    """(points, 2) directions, anticlockwise from the x axis."""
    angles = np.linspace(0, 2 * np.pi, points, endpoint=False)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


_CIRCLE = unit_circle(120)


class Canvas:
    """A square picture of a view. It is drawn larger than `size` pixels, then scaled down."""

    def __init__(self, view: View, size: int, point: float, ground: Colour) -> None:
        self.view = view
        self._oversampling = 3 if size < 640 else 2
        self._side = size * self._oversampling
        self._surface = pygame.Surface((self._side, self._side), depth=32)
        self._surface.fill(ground)
        self.point = point * self._oversampling
        """Canvas pixels in a point."""
        self.scale = self._side / view.span
        """Canvas pixels in a unit of the world's length."""

    def length(self, points: float) -> float:
        """The length in the world that is drawn this many points long."""
        return points * self.point / self.scale

    def _pixels(self, positions: Array) -> Array:
        pixels = (positions - self.view.centre) * (self.scale, -self.scale) + self._side / 2
        whole: Array = np.clip(pixels, -_FAR_OUTSIDE, _FAR_OUTSIDE).astype(np.int64)
        return whole

    def fill(self, colour: Colour) -> None:
        self._surface.fill(colour)

    def strokes(self, colour: Colour, segments: Array, width: float) -> None:
        """Separate (segments, 2, 2), equally wide in all directions."""
        along = segments[:, 1] - segments[:, 0]
        along *= self.length(width / 2) / np.maximum(np.hypot(*along.T), 1e-12)[:, np.newaxis]
        start, end, side = segments[:, 0] - along, segments[:, 1] + along, along[:, ::-1] * (-1, 1)
        boxes = np.stack([start + side, end + side, end - side, start - side], axis=1)
        for corners in self._pixels(boxes).tolist():
            pygame.draw.polygon(self._surface, colour, corners)

    def line(self, colour: Colour, path: Array, width: float, *, closed: bool = False) -> None:
        pixels = max(round(width * self.point), 1)
        pygame.draw.lines(self._surface, colour, closed, self._pixels(path).tolist(), pixels)

    def polygon(self, colour: Colour, corners: Array) -> None:
        pygame.draw.polygon(self._surface, colour, self._pixels(corners).tolist())

    def area(self, colour: Colour, corners: Array) -> None:
        """A polygon that may reach far beyond the view."""
        centre, span = self.view
        for outward in (*np.eye(2), *-np.eye(2)):
            beyond = (corners - centre) @ outward - 0.6 * span
            if (beyond > 0).all():
                return
            if (beyond > 0).any():
                ahead = np.roll(beyond, -1)
                crosses = (beyond > 0) != (ahead > 0)
                share = beyond / np.where(crosses, beyond - ahead, 1)
                cuts = corners + share[:, np.newaxis] * (np.roll(corners, -1, axis=0) - corners)
                corners = np.stack([corners, cuts], 1)[np.stack([beyond <= 0, crosses], 1)]
        self.polygon(colour, corners)

    def in_view(self, segments: Array) -> Array:
        """The parts of (segments, 4) that lie in the view or just round it, as (parts, 2, 2)."""
        centre, span = self.view
        starts, along = segments[:, :2], segments[:, 2:] - segments[:, :2]
        sides = centre + 0.6 * span * np.array([[[-1]], [[1]]]) - starts
        shares = sides / np.where(along == 0, 1e-12 * span, along)
        first = shares.min(axis=0).max(axis=1, initial=0)
        last = shares.max(axis=0).min(axis=1, initial=1)
        ends = np.stack([first, last], 1)[..., np.newaxis]
        parts: Array = (starts[:, np.newaxis] + ends * along[:, np.newaxis])[first < last]
        return parts

    def disc(self, colour: Colour, centre: Array, radius: float) -> None:
        if radius < self.view.span:
            pixel = self._pixels(centre).tolist()
            pygame.draw.circle(self._surface, colour, pixel, radius * self.scale)
        else:
            self.polygon(colour, centre + radius * _CIRCLE)

    def ring(self, colour: Colour, centre: Array, radius: float, width: float) -> None:
        self.line(colour, centre + radius * _CIRCLE, width, closed=True)

    def capsule(self, colour: Colour, start: Array, end: Array, radius: float) -> None:
        if length := np.hypot(*(end - start)):
            dx, dy = (end - start) * radius / length
            side = np.array([-dy, dx])
            self.polygon(colour, np.array([start + side, end + side, end - side, start - side]))
            self.disc(colour, end, radius)
        self.disc(colour, start, radius)

    def cross(self, colour: Colour, centre: Array, arm: float, width: float) -> None:
        """Its arms' length is in points, like its width."""
        for half in self.length(arm) * np.eye(2):
            self.line(colour, np.array([centre - half, centre + half]), width)

    def label(
        self, colour: Colour, centre: Array, text: str, height: float, room: float | None = None
    ) -> None:
        """It is shortened to `room`, in points."""
        x, y = self._pixels(centre).tolist()
        pixels = room and room * self.point
        write(self._surface, text, height * self.point, colour, room=pixels, center=(x, y))

    def stamp(self, sprites: Iterable[pygame.Surface], positions: Array, side: int) -> None:
        """Centre a square sprite, `side` canvas pixels wide, on each position."""
        corners = (self._pixels(positions) - side // 2).tolist()
        self._surface.fblits(zip(sprites, corners, strict=True))

    def finish(self) -> pygame.Surface:
        return shrink(self._surface, self._oversampling)
