"""What stands beside the picture: the state of play, the keys and the final score."""

import pygame

from shepherd_gym.rendering.canvas import BASE_SIZE
from shepherd_gym.rendering.text import write
from shepherd_gym.rendering.theme import THEMES, Colour, mix
from shepherd_training.media.playing.controls import GENERAL_HELP, STEERING_HELP
from shepherd_training.media.playing.game import Game, time_unit

SIDEBAR_SHARE = 0.5
"""Its width, as a share of the picture's."""

_MARGIN, _LINE = 14, 21  # points
_KEY_COLUMNS, _SCORE_COLUMNS = (0, 0.48), (0, 0.4, 0.72)


class Sidebar:
    """Writes line after line, to the right of the game's picture."""

    def __init__(self, surface: pygame.Surface, game: Game) -> None:
        style = game.panel.style
        self._surface = surface
        self._game = game
        self._theme = THEMES[style.theme]
        self._muted = mix(self._theme.banner, self._theme.ink, 0.7)
        self._point = style.size / BASE_SIZE
        self._left = style.size + _MARGIN * self._point
        self._width = SIDEBAR_SHARE * style.size - 2 * _MARGIN * self._point
        self._lines = 0.0

    def draw(self) -> None:
        game, theme = self._game, self._theme
        self._row([self._status()], theme.dog(0), height=23)
        self._row([f"seed {game.seed}, speed ×{game.speed:g}"], self._muted)
        self._row(["only what the dog senses" if game.panel.senses_only else ""], theme.goal)
        self._lines += 0.3
        for keys, effect in (*STEERING_HELP, *GENERAL_HELP) if game.by_hand else GENERAL_HELP:
            self._row(
                [keys, effect.format(unit=time_unit(game.simulation))], self._muted, _KEY_COLUMNS
            )
        if game.ending:
            self._lines += 1
            self._score()

    def _status(self) -> str:
        game = self._game
        if game.ending:
            return "R or N plays again"
        return "Move to begin" if game.waiting else "Paused" if game.paused else "Running"

    def _score(self) -> None:
        game, theme = self._game, self._theme
        scores = [score for _, score in game.scores()]
        names = ["you" if game.by_hand else "agent"]
        names += [game.baseline.match.name] if game.baseline else []
        self._row(["", *names], theme.dog(0), _SCORE_COLUMNS, height=21)
        unfinished = ["…"] * (len(names) - len(scores))
        for metric in scores[0]:
            cells = [metric, *(score[metric] for score in scores), *unfinished]
            self._row(cells, theme.ink, _SCORE_COLUMNS)

    def _row(
        self, cells: list[str], colour: Colour, columns: tuple[float, ...] = (0,), height: int = 18
    ) -> None:
        self._lines += 1
        for cell, start, end in zip(cells, columns, (*columns[1:], 1), strict=False):
            place = (self._left + start * self._width, self._lines * _LINE * self._point)
            room = (end - start) * self._width
            write(self._surface, cell, height * self._point, colour, room=room, midleft=place)
