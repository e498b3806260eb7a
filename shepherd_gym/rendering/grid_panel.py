"""The observation `grid` as a picture, with a colour for each channel."""

import numpy as np
import pygame

from shepherd_gym.engine.simulator import Simulator
from shepherd_gym.kernels.raster import FULL
from shepherd_gym.observations.grid import Grid
from shepherd_gym.rendering.canvas import BASE_SIZE
from shepherd_gym.rendering.captions import Captions
from shepherd_gym.rendering.panel import Style
from shepherd_gym.rendering.text import write
from shepherd_gym.rendering.theme import THEMES, Colour, Theme

# In points.
_KEY_LEFT, _KEY_LINE, _SWATCH, _LETTERS = 14, 47, 10, 18


def observes_grid(simulation: Simulator) -> bool:
    return isinstance(getattr(simulation.components.sensor, "observation", None), Grid)


def draw_grid_panel(simulation: Simulator, env: int, style: Style) -> pygame.Surface:
    """What an env's first dog observes now, at the size of a `Panel`."""
    theme, layout = THEMES[style.theme], simulation.components.layout
    by_dog = simulation.observe_one(env)
    channels, colours = layout.unpack(by_dog[0].reshape(layout.shape)), _colours(theme)
    pixels = np.full((*layout.shape[1:], 3), theme.ground, float)
    for name, colour in colours.items():
        pixels += channels[name][..., np.newaxis] / FULL * (colour - pixels)
    image = pygame.surfarray.make_surface(pixels.round().astype(np.uint8).swapaxes(0, 1))

    picture = pygame.Surface((style.size, style.size + style.banner_height), depth=32)
    picture.fill(theme.banner)
    picture.blit(pygame.transform.scale(image, (style.size, style.size)), (0, style.banner_height))
    dog = "dog_0" if len(by_dog) > 1 else "the dog"
    frame = f"{simulation.config.frame} frame"
    Captions(picture, theme).banner(f"What {dog} observes, in the {frame}", "", [], "")
    _write_key(picture, theme, {name: colours[name] for name in layout})
    return picture


def _colours(theme: Theme) -> dict[str, Colour]:
    """In the order of painting."""
    return {
        "goal": theme.faint(theme.goal, 0.5),
        "obstacles": theme.obstacle,
        "motion": theme.tired,
        "sheep": theme.ink,
        "marks": theme.mark,
        "dogs": theme.dog(0),
    }


def _write_key(picture: pygame.Surface, theme: Theme, colours: dict[str, Colour]) -> None:
    point = picture.width / BASE_SIZE
    left, line, side = _KEY_LEFT * point, _KEY_LINE * point, _SWATCH * point
    for name, colour in colours.items():
        picture.fill(colour, (left, line - side / 2, side, side))
        label = write(picture, name, _LETTERS * point, theme.ink, midleft=(left + 1.4 * side, line))
        left = label.right + 1.2 * side
