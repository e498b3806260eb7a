"""Several agents on the same start, side by side and in step."""

import math
from collections.abc import Sequence

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.rendering.camera import Bounds
from shepherd_gym.rendering.grid_panel import draw_grid_panel, observes_grid
from shepherd_gym.rendering.panel import Panel, Style
from shepherd_gym.rendering.pixels import as_array
from shepherd_gym.rendering.theme import THEMES
from shepherd_gym.scenarios.farm.scenario import Farm
from shepherd_training.evaluation.match import Match

_GAP = 4  # pixels between panels
_DENSE_SAMPLES = 500


class Montage:
    """Plays each episode twice.

    The dry run finds how long it is and where it goes. So a film can be paced, and all cameras
    set to one still view, with no episode held in memory.
    """

    def __init__(
        self, matches: Sequence[Match], titles: Sequence[str], seed: int, style: Style
    ) -> None:
        self.theme = THEMES[style.theme]
        self._matches = matches
        scenario = matches[0].simulation.scenario
        self.palette = self.theme.blends(
            with_marks=scenario.fits_any_flock, with_farm=isinstance(scenario, Farm)
        )
        bounds = Bounds()
        self.lengths = [_dry_run(match, seed, bounds) for match in matches]
        """Each episode's ticks."""
        for match in matches:
            match.start([seed])
        self._panels = [
            Panel(match.simulation, 0, str(title), style, bounds, match.belief)
            for match, title in zip(matches, titles, strict=True)
        ]
        self.tick = 0

    @property
    def running(self) -> bool:
        return any(match.running for match in self._matches)

    def advance(self, ticks: int, sample_every: int = 1) -> None:
        """Move every episode on, adding to its trails on the way."""
        for match, panel in zip(self._matches, self._panels, strict=True):
            for done in range(1, ticks + 1):
                if not match.running:
                    break
                match.tick()
                if done % sample_every == 0:
                    panel.sample()
        self.tick += ticks

    def picture(self) -> Array:
        """The panels, in a row of up to three or else in rows, as (height, width, 3) uint8.

        Beside an agent's field stands the image that it observes, if any.
        """
        groups = [[panel.draw()] for panel in self._panels]
        for group, match, panel in zip(groups, self._matches, self._panels, strict=True):
            if observes_grid(match.simulation):
                group.append(draw_grid_panel(match.simulation, 0, panel.style))
        count, (width, height) = sum(map(len, groups)), groups[0][0].size
        most = count if count <= 3 else math.ceil(math.sqrt(count))
        rows: list[list[Array]] = [[]]
        for group in groups:
            if len(rows[-1]) + len(group) > most:
                rows.append([])
            rows[-1] += map(as_array, group)
        columns = max(map(len, rows))
        sheet = np.empty((len(rows) * height, columns * (width + _GAP) - _GAP, 3), np.uint8)
        sheet[:] = self.theme.banner
        for row, pictures in enumerate(rows):
            for column, picture in enumerate(pictures):
                top, left = row * height, column * (width + _GAP)
                sheet[top : top + height, left : left + width] = picture
        return sheet


def _dry_run(match: Match, seed: int, bounds: Bounds) -> int:
    match.start([seed])
    simulation = match.simulation
    decisions = 0
    while match.running:
        # Ever more rarely: the view's margin covers what is missed.
        if decisions % (1 + decisions // _DENSE_SAMPLES) == 0:
            bounds.include(simulation.scenario_of(0), simulation.state(0))
        match.step()
        decisions += 1
    last = simulation.state(0)
    bounds.include(simulation.scenario_of(0), last)
    return last.tick
