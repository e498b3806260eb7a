"""A game in a window."""

import time
from collections.abc import Callable

import pygame

from shepherd_gym.rendering.panel import SIZES
from shepherd_gym.rendering.theme import THEMES
from shepherd_gym.rendering.window import Window
from shepherd_training.media.playing.controls import Controls
from shepherd_training.media.playing.game import Game
from shepherd_training.media.playing.sidebar import SIDEBAR_SHARE, Sidebar

_FPS = 60
_LONGEST_FRAME = 0.1  # seconds; time lost in a stall is not made up


def play(game: Game, on_result: Callable[[Game], None]) -> None:
    """Run until the person quits. `on_result` is called once all have finished an episode."""
    style = game.panel.style
    size = round(style.size * (1 + SIDEBAR_SHARE)), style.size + style.banner_height
    window = Window("shepherd play", size, resizable=True)
    controls = Controls(game)
    last_frame, had_result = time.monotonic(), False
    try:
        while window.is_open and not controls.wants_to_quit:
            for event in pygame.event.get(exclude=pygame.WINDOWCLOSE):
                controls.handle(event)
            controls.steer()
            now = time.monotonic()
            game.pass_time(min(now - last_frame, _LONGEST_FRAME))
            has_result = len(game.scores()) == len(game.contestants)
            if has_result and not had_result:
                on_result(game)
            last_frame, had_result = now, has_result
            draw(window.surface, game)
            window.flip(_FPS)
    finally:
        window.close()


def draw(surface: pygame.Surface, game: Game) -> None:
    """Draw the picture and the sidebar as large as the surface allows."""
    panel = game.panel
    aspect = 1 + panel.style.banner_height / panel.style.size
    fitting = round(min(surface.width / (1 + SIDEBAR_SHARE), surface.height / aspect))
    panel.style = panel.style.updated(size=min(max(fitting, min(SIZES)), max(SIZES)))
    surface.fill(THEMES[panel.style.theme].banner)
    surface.blit(panel.draw(), (0, 0))
    Sidebar(surface, game).draw()
