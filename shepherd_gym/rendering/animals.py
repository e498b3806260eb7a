"""The shapes of sheep and dogs, seen from above."""

import functools

import numpy as np
import pygame

from shepherd_gym.compiler.jit import Array
from shepherd_gym.rendering.canvas import Canvas, unit_circle
from shepherd_gym.rendering.theme import Colour

_TURNS = 48
_DIRECTIONS = unit_circle(_TURNS)
_NO_HEADING = _TURNS
_SPRITE_RADII = 5  # a sprite's side
_LARGEST_KEPT = 64  # pixels. A zooming camera asks for ever new sizes, and large ones fill memory.

# Shapes face along x, in units of the body's radius.
_ROUND = unit_circle(24)
_BODY = _ROUND * (1.3, 0.95) - (0.15, 0)
_HEAD = _ROUND * (0.6, 0.45) + (1.35, 0)
_DOG = np.array([(1.5, 0), (-1, 0.95), (-0.5, 0), (-1, -0.95)])


def _turned(shape: Array, cos: float, sin: float) -> Array:
    turned: Array = shape @ np.array([[cos, sin], [-sin, cos]])
    return turned


def _sheep_sprite(side: int, turn: int, wool: Colour, outline: Colour) -> pygame.Surface:
    sprite = pygame.Surface((side, side), pygame.SRCALPHA)
    if turn == _NO_HEADING:
        parts = [(outline, 1.25 * _ROUND), (wool, 1.05 * _ROUND)]
    else:
        cos, sin = _DIRECTIONS[turn]
        shapes = [(outline, _BODY * (1.14, 1.2)), (wool, _BODY), (outline, _HEAD)]
        parts = [(colour, _turned(shape, cos, sin)) for colour, shape in shapes]
    for colour, shape in parts:
        corners = shape * (1, -1) * side / _SPRITE_RADII + side / 2
        pygame.draw.polygon(sprite, colour, corners.tolist())
    return sprite


_kept_sprite = functools.lru_cache(maxsize=256)(_sheep_sprite)


def _sprite_side(canvas: Canvas, radius: float) -> int:
    return round(_SPRITE_RADII * min(radius, canvas.view.span / 20) * canvas.scale)


def draw_sheep(
    canvas: Canvas, positions: Array, headings: Array, radius: float, wool: Colour, outline: Colour
) -> None:
    """A sheep without a heading is round."""
    side = _sprite_side(canvas, radius)
    dx, dy = headings.T
    turns = np.rint(np.arctan2(dy, dx) * _TURNS / (2 * np.pi)).astype(int) % _TURNS
    turns = np.where(headings.any(axis=1), turns, _NO_HEADING).tolist()
    sprite = _kept_sprite if side <= _LARGEST_KEPT else _sheep_sprite
    sprites = {turn: sprite(side, turn, wool, outline) for turn in set(turns)}
    canvas.stamp(map(sprites.__getitem__, turns), positions, side)


def draw_rings(canvas: Canvas, positions: Array, radius: float, colour: Colour) -> None:
    """Hollow marks, as large as sheep of this radius."""
    side = _sprite_side(canvas, radius)
    sprite = pygame.Surface((side, side), pygame.SRCALPHA)
    width = max(round(0.7 * canvas.point), 1)
    pygame.draw.circle(sprite, colour, (side / 2, side / 2), 1.2 * side / _SPRITE_RADII, width)
    canvas.stamp([sprite] * len(positions), positions, side)


def draw_dog(
    canvas: Canvas, position: Array, heading: Array, radius: float, coat: Colour, outline: Colour
) -> None:
    shape = position + radius * (_turned(_DOG, *heading) if heading.any() else _ROUND)
    canvas.polygon(coat, shape)
    canvas.line(outline, shape, 0.9, closed=True)
