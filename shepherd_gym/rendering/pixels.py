"""Pictures as pixels."""

import numpy as np
import pygame
from PIL import Image

from shepherd_gym.compiler.jit import Array


def as_array(picture: pygame.Surface) -> Array:
    """A picture as (height, width, 3) uint8."""
    pixels = np.frombuffer(pygame.image.tobytes(picture, "RGB"), np.uint8)
    return pixels.reshape(picture.height, picture.width, 3).copy()


def shrink(picture: pygame.Surface, factor: int) -> pygame.Surface:
    """Average blocks of a 32-bit picture. pygame's own scaling turns white to grey."""
    # Channels are averaged one by one, so their order does not matter.
    channels = Image.frombuffer("RGBX", picture.size, picture.get_buffer(), "raw", "RGBX", 0, 1)
    reduced = channels.reduce(factor)
    small = pygame.Surface(reduced.size, 0, picture)
    small.get_buffer().write(reduced.tobytes())
    return small
