"""The text round a scene: title, running metrics, progress, scale bar and gauges."""

import math

import numpy as np
import pygame

from shepherd_gym.core.batch import RUNNING, SUCCEEDED
from shepherd_gym.engine.simulator import Simulator
from shepherd_gym.rendering.camera import round_length
from shepherd_gym.rendering.canvas import BASE_SIZE
from shepherd_gym.rendering.queries import FATIGUE, flock_centre
from shepherd_gym.rendering.text import format_number, write
from shepherd_gym.rendering.theme import Colour, Theme, mix
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.scenarios.sketch import Sketch
from shepherd_gym.state import State

BANNER_POINTS = 64
_MARGIN = 14
# In points: where each line of a banner stands, and the height of its letters.
_TWO_LINES = {"title": (21, 27), "ending": (21, 23), "metrics": (47, 21)}
_THREE_LINES = {"title": (15, 24), "ending": (15, 22), "metrics": (35, 19), "progress": (53, 19)}


def outcome_label(simulation: Simulator, env: int) -> str:
    """How an episode has ended; empty while it runs."""
    if simulation.status[env] == RUNNING:
        return ""
    outcome = simulation.outcome(env)
    if outcome["is_success"]:
        return "success"
    at_the_limit = "out of time" if simulation.scenario_of(env).has_goal else "finished"
    return str(outcome.get("failure", at_the_limit))


def running_metrics(simulation: Simulator, env: int, state: State) -> list[str]:
    if not simulation.scenario.has_progress:
        return _paper_metrics(simulation.scenario_of(env), state)
    standing, step = simulation.standing(env), simulation.scenario_of(env).ticks_in_step
    limit = math.ceil(simulation.batch_of(env).episodes["max_ticks"][env] / step)
    return [
        f"step {standing['completion_step']:,} of {limit:,}",
        f"cost {format_number(state.control_cost)}",
        f"progress {standing['progress']:.0%}",
    ]


def progress_caption(simulation: Simulator, env: int, sketch: Sketch) -> str:
    """The flock's name and what is left to do. A paper's id has neither."""
    episode, left = simulation.batch_of(env).episodes[env], sketch.caption
    if not simulation.scenario.has_progress:
        return ""
    if episode["status"] == SUCCEEDED:
        left = "the task is done"
    elif episode["status"] == RUNNING and episode["done_since"] >= 0:
        ticks = episode["done_since"] + episode["hold"] - episode["tick"]
        steps = math.ceil(ticks / episode["ticks_in_step"])
        left = f"hold them for {steps:,} more step{'' if steps == 1 else 's'}"
    return ": ".join(filter(None, [simulation.ending(env).get("flock"), left]))


def _paper_metrics(scenario: BatchScenario, state: State) -> list[str]:
    model = scenario.flock
    # A model without metres has no seconds either.
    timed = model.length_unit == "m" and model.tick_seconds != 1
    clock = f" ({state.tick * model.tick_seconds:,.1f} s)" if timed else ""
    metrics = [f"tick {state.tick:,}{clock}", f"cost {format_number(state.control_cost)}"]
    if not scenario.has_goal:
        return metrics
    if scenario.sheep_leave:
        return [*metrics, f"home {np.count_nonzero(~state.on_field):,} of {model.num_sheep:,}"]
    distance = math.dist(flock_centre(scenario, state), state.goal)
    return [*metrics, f"to goal {format_number(distance)} {model.length_unit}"]


class Captions:
    """Writes on a picture that has a banner above a square scene."""

    def __init__(self, picture: pygame.Surface, theme: Theme, points: float = BASE_SIZE) -> None:
        self._picture = picture
        self._theme = theme
        self._point = picture.width / points
        self._left = _MARGIN * self._point
        self._right = picture.width - self._left
        self._bottom = picture.height - self._left

    def banner(self, title: str, ending: str, metrics: list[str], progress: str) -> None:
        theme, left, width = self._theme, self._left, self._right - self._left
        lines = _THREE_LINES if progress else _TWO_LINES

        def put(
            line: str, text: str, colour: Colour, room: float | None, **anchor: float
        ) -> pygame.Rect:
            y, height = (self._point * each for each in lines[line])
            place = {name: (x, y) for name, x in anchor.items()}
            return write(self._picture, text, height, colour, room=room, **place)

        colour = theme.goal if ending in ("success", "finished") else theme.tired
        taken = put("ending", ending, colour, width / 2, midright=self._right)
        put("title", title, theme.ink, width - taken.width - left, midleft=left)
        # Fixed columns keep the numbers from jumping as they change.
        muted = mix(theme.banner, theme.ink, 6 / 8)
        for share, text in zip((0, 0.41, 0.68), metrics, strict=False):
            put("metrics", text, muted, None, midleft=left + share * width)
        if progress:
            put("progress", progress, theme.ink, width, midleft=left)

    def scale_bar(self, span: float, unit: str) -> None:
        """For a picture that is `span` of these units wide."""
        picture, ink, point = self._picture, self._theme.ink, self._point
        length = round_length(span / 4)
        bar = pygame.Rect(0, 0, length / span * picture.width, max(2 * point, 1))
        bar.bottomright = (round(self._right), round(self._bottom))
        picture.fill(ink, bar)
        label = f"{length:g} {unit}".strip()
        write(picture, label, 19 * point, ink, bottomright=(bar.right, bar.top - 3 * point))

    def ring_legend(self, text: str, banner_height: int) -> None:
        """Says what the rings among the sheep are."""
        picture, point = self._picture, self._point
        height = banner_height + 16 * point
        ring = (self._left + 4 * point, height)
        pygame.draw.aacircle(picture, self._theme.dog(0), ring, 4 * point, max(round(point), 1))
        beside = (self._left + 14 * point, height)
        write(picture, text, 17 * point, self._theme.ink, midleft=beside)

    def fatigue_gauges(self, state: State) -> None:
        picture, theme, point = self._picture, self._theme, self._point
        animals = {"dog": state.dog_variables, "sheep": state.sheep_variables}
        levels = {name: own[FATIGUE].mean() for name, own in animals.items() if FATIGUE in own}
        for row, (name, level) in enumerate(levels.items()):
            gauge = pygame.Rect(self._left, self._bottom - (8 + 17 * row) * point, 56 * point, 0)
            gauge.height = round(7 * point)
            picture.fill(theme.banner, gauge)
            picture.fill(theme.tired, (*gauge.topleft, gauge.w * np.clip(level, 0, 1), gauge.h))
            beside = (gauge.right + 6 * point, gauge.centery)
            write(picture, f"{name} fatigue {level:.0%}", 17 * point, theme.ink, midleft=beside)
