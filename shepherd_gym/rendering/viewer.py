"""The pictures behind an env's render modes."""

import pygame

from shepherd_gym.compiler.jit import Array
from shepherd_gym.engine.simulator import Simulator
from shepherd_gym.rendering.panel import Panel, Style
from shepherd_gym.rendering.pixels import as_array
from shepherd_gym.rendering.window import Window


class Viewer:
    """Draws a simulation's envs. Trails join the moments at which an env was drawn."""

    def __init__(self, simulation: Simulator) -> None:
        self._simulation = simulation
        self._title = simulation.scenario.display_name
        self._panels: dict[int, Panel] = {}
        self._window: Window | None = None

    def _draw(self, env: int) -> pygame.Surface:
        if env not in self._panels:
            self._panels[env] = Panel(self._simulation, env, self._title, Style())
        return self._panels[env].draw()

    def frame(self, env: int) -> Array:
        """One env as (height, width, 3) uint8. It needs no display."""
        return as_array(self._draw(env))

    def show(self, fps: float) -> None:
        """Show the first env in a window. Once the user has closed that, do nothing."""
        if self._window is not None and not self._window.is_open:
            return
        picture = self._draw(0)
        # Other envs quit pygame when they close, which takes every window with it.
        if self._window is None or not pygame.display.get_init():
            # Freed any later, the dead window would destroy a new one that has its address.
            self._window = None
            self._window = Window(f"shepherd-gym: {self._title}", picture.size)
        self._window.surface.blit(picture, (0, 0))
        self._window.flip(fps)

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
            self._window = None
