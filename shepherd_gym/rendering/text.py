"""Text on a picture, in the font that comes with pygame."""

import functools

import pygame

from shepherd_gym.rendering.theme import Colour

_LONGEST = 200
_OVERSAMPLING = 3  # at their true size, letters snap to pixels and stand unevenly


@functools.lru_cache(maxsize=128)
def _line(text: str, height: float, colour: Colour, room: float | None) -> pygame.Surface:
    # A font is not kept: any other env that quits pygame would leave it dead.
    pygame.font.init()
    font = pygame.font.Font(None, round(_OVERSAMPLING * height))
    text = "".join(letter if letter.isprintable() else " " for letter in text[:_LONGEST])
    while room is not None and len(text) > 1 and font.size(text)[0] > _OVERSAMPLING * room:
        text = text[:-2] + "…"
    return pygame.transform.smoothscale_by(font.render(text, True, colour), 1 / _OVERSAMPLING)


def write(
    surface: pygame.Surface,
    text: str,
    height: float,
    colour: Colour,
    *,
    room: float | None = None,
    **anchor: tuple[float, float],
) -> pygame.Rect:
    """Write one line at an anchor such as `midleft=(x, y)`, shortened to `room` pixels."""
    line = _line(text, height, colour, room)
    place = line.get_rect(**anchor)
    surface.blit(line, place)
    return place


def format_number(value: float) -> str:
    """A number to about three digits, but never in powers of ten."""
    size = abs(value)
    return f"{value:,.{0 if size >= 100 or size == 0 else 1 if size >= 10 else 2}f}"
