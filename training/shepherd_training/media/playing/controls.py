"""What the keys and the mouse do."""

import numpy as np
import pygame

from shepherd_training.media.playing.game import Game

STEERING_HELP = (
    ("Hold mouse", "run there"),
    ("Arrows, WASD", "run that way"),
    ("Shift", "walk"),
)
GENERAL_HELP = (
    ("Space", "pause"),
    (".", "one {unit}"),
    ("+  and  -", "speed"),
    ("R", "same start"),
    ("N", "next start"),
    ("V", "the dog's senses"),
    ("C", "camera"),
    ("Esc, Q", "quit"),
)

_DIRECTIONS = {
    (1, 0): {pygame.K_RIGHT, pygame.K_d},
    (-1, 0): {pygame.K_LEFT, pygame.K_a},
    (0, 1): {pygame.K_UP, pygame.K_w},
    (0, -1): {pygame.K_DOWN, pygame.K_s},
}
_WALK_KEYS = {pygame.K_LSHIFT, pygame.K_RSHIFT}
_WALK = 0.4


class Controls:
    def __init__(self, game: Game) -> None:
        self.wants_to_quit = False
        self._game = game
        self._held: set[int] = set()
        self._pointer: tuple[int, int] | None = None
        """Where the mouse is, while its button is down."""

    def handle(self, event: pygame.Event) -> None:
        match event.type:
            case pygame.QUIT:
                self.wants_to_quit = True
            case pygame.KEYDOWN:
                self._held.add(event.key)
                self._press(event.key)
            case pygame.KEYUP:
                self._held.discard(event.key)
            case pygame.MOUSEBUTTONDOWN if event.button == pygame.BUTTON_LEFT:
                self._pointer = event.pos
            case pygame.MOUSEBUTTONUP if event.button == pygame.BUTTON_LEFT:
                self._pointer = None
            case pygame.MOUSEMOTION if self._pointer is not None:
                self._pointer = event.pos
            case pygame.WINDOWFOCUSLOST:
                self._held.clear()
                self._pointer = None
        self.steer()

    def steer(self) -> None:
        """Set the steering. Call it every frame too: the camera moves under a still pointer."""
        steering, panel = self._game.steering, self._game.panel
        steering.target = None if self._pointer is None else panel.position_at(*self._pointer)
        held = [direction for direction, keys in _DIRECTIONS.items() if keys & self._held]
        steering.direction = np.sum([(0.0, 0.0), *held], axis=0)
        steering.effort = _WALK if self._held & _WALK_KEYS else 1.0

    def _press(self, key: int) -> None:
        game, panel = self._game, self._game.panel
        match key:
            case pygame.K_SPACE:
                game.paused, game.waiting = not (game.paused or game.waiting), False
            case pygame.K_PERIOD:
                game.single_step()
            case pygame.K_PLUS | pygame.K_EQUALS | pygame.K_KP_PLUS:
                game.change_speed(2)
            case pygame.K_MINUS | pygame.K_KP_MINUS:
                game.change_speed(1 / 2)
            case pygame.K_r:
                game.restart(game.seed)
            case pygame.K_n:
                game.restart(game.seed + 1)
            case pygame.K_v:
                panel.senses_only = not panel.senses_only
            case pygame.K_c:
                other = "field" if panel.camera.follows else "follow"
                panel.style = panel.style.updated(camera=other)
            case pygame.K_ESCAPE | pygame.K_q:
                self.wants_to_quit = True
