"""A window on the desktop."""

import os
import sys

import pygame

_UNSEEN_DRIVERS = ("dummy", "offscreen")
_DISPLAY_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER")

# Or else SDL turns SIGTERM into an event, and a training loop with a window ignores `kill`.
os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")


def has_display() -> bool:
    """Whether a window would be seen. Without a display, SDL quietly draws into memory."""
    if sys.platform == "linux" and not any(map(os.environ.get, _DISPLAY_VARIABLES)):
        return False  # SDL would search, and print its own complaints
    try:
        pygame.display.init()
    except pygame.error:
        return False
    return pygame.display.get_driver() not in _UNSEEN_DRIVERS


class Window:
    """One of any number of windows. Closing it leaves pygame running for the others."""

    def __init__(self, title: str, size: tuple[int, int], *, resizable: bool = False) -> None:
        pygame.display.init()
        self._window = pygame.Window(title, size, resizable=resizable)
        self._clock = pygame.time.Clock()
        self.is_open = True

    @property
    def surface(self) -> pygame.Surface:
        return self._window.get_surface()

    def flip(self, fps: float) -> None:
        """Show what is on `surface`, keep to the frame rate, and close if the user asked to."""
        self._window.flip()
        self._clock.tick(fps)
        for event in pygame.event.get(pygame.WINDOWCLOSE):
            if event.window is self._window:
                self.close()
            elif event.window is not None:
                pygame.event.post(event)

    def close(self) -> None:
        if self.is_open and pygame.display.get_init():
            self._window.destroy()
        self.is_open = False
