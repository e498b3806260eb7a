"""Paints one moment of an episode, layer by layer."""

import dataclasses
import itertools

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import END_X, END_Y, RADIUS, START_X, START_Y
from shepherd_gym.rendering.animals import draw_dog, draw_rings, draw_sheep
from shepherd_gym.rendering.camera import View, round_length
from shepherd_gym.rendering.canvas import Canvas
from shepherd_gym.rendering.farm import FarmPicture
from shepherd_gym.rendering.landmarks import draw_gates, draw_next_gate, draw_targets
from shepherd_gym.rendering.queries import FATIGUE, buildings, flock_centre, flock_points
from shepherd_gym.rendering.senses import Senses
from shepherd_gym.rendering.theme import Colour, Theme, mix
from shepherd_gym.rendering.trails import Trails
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.scenarios.sketch import Sketch
from shepherd_gym.state import State

_FATIGUE_SHADES = 8
_MOST_SIGHT_LINES = 32
_MOST_ERROR_LINES = 200
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scene:
    scenario: BatchScenario
    state: State
    sketch: Sketch
    senses: Senses
    trails: Trails
    theme: Theme
    senses_only: bool
    """Leave out what the dogs do not sense."""
    farm: FarmPicture | None = None
    belief: Array | None = None
    """Where the first dog believes the sheep to be, if it tracks them."""

    def paint(self, canvas: Canvas, *, close_up: bool) -> None:
        """The episode as it stands, with faint trails. Close up, old ones would be a tangle."""
        theme = self.theme
        self._farm_ground(canvas)
        for area in self.senses.areas:
            canvas.polygon(theme.faint(theme.ink, 2 / 24), area)
        self._grid(canvas)
        self._goal(canvas)
        self._herd(canvas)
        if len(self.state.sheep) and not self.senses_only:
            for path in (self.trails.centre if close_up else self.trails.sheep).paths():
                canvas.line(theme.faint(theme.ink, 4 / 24), path, 2 if close_up else 0.7)
        if not close_up:
            self._dog_trails(canvas, strength=4 / 8)
        self._recent_dog_trails(canvas)
        self._sight_lines(canvas)
        self._obstacles(canvas)
        self._aim(canvas)
        layers = [self._sheep]
        if self.rings:  # on top, they would hide a scenario's marks
            layers.insert(0 if self.scenario.fits_any_flock else 1, self._rings)
        for layer in layers:
            layer(canvas)
        self._dogs(canvas)

    @property
    def rings(self) -> str:
        """What rings show, if any. With `senses_only`, sheep stand where they are perceived."""
        if self.belief is not None:
            return "believed sheep"
        return "perceived sheep" if self.senses.perceived and not self.senses_only else ""

    @property
    def _as_perceived(self) -> State:
        return self.senses.perceived or self.state

    def paint_figure(self, canvas: Canvas) -> None:
        """The whole episode, as papers show it: bold trails from a marked start."""
        theme = self.theme
        self._farm_ground(canvas)
        self._goal(canvas)
        self._herd(canvas)
        for path in self.trails.sheep.paths():
            canvas.line(theme.faint(theme.ink, 0.22), path, 0.7)
        self._dog_trails(canvas, strength=1.0)
        if len(self.state.sheep):
            canvas.line(theme.ink, self.trails.centre.paths()[0], 1.4)
        for path in self.trails.sheep.paths():
            canvas.disc(theme.faint(theme.ink, 0.55), path[0], canvas.length(1.7))
        for index, path in enumerate(self.trails.dogs.paths()):
            canvas.disc(theme.dog(index), path[0], canvas.length(4))
            canvas.disc(theme.ground, path[0], canvas.length(2.4))
        self._obstacles(canvas)
        self._sheep(canvas)
        self._dogs(canvas)

    def paint_minimap(self, canvas: Canvas, shown: View) -> None:
        """A minimap of the field, with a frame round the part that is `shown`."""
        theme = self.theme
        self._farm_ground(canvas)
        self._goal(canvas, minimap=True)
        self._obstacles(canvas, minimap=True)
        if not self.senses_only:
            canvas.line(theme.faint(theme.ink, 0.5), self.trails.centre.paths()[0], 1)
            canvas.disc(theme.ink, flock_centre(self.scenario, self.state), canvas.length(2.2))
        for index, dog in enumerate(self.state.dogs):
            canvas.disc(theme.dog(index), dog, canvas.length(1.8))
        frame = shown.centre + shown.span / 2 * _SQUARE
        canvas.line(theme.faint(theme.ink, 0.75), frame, 0.7, closed=True)

    def _farm_ground(self, canvas: Canvas) -> None:
        if self.farm:
            self.farm.paint_ground(canvas, self.theme)

    def _grid(self, canvas: Canvas) -> None:
        """Dots fixed to the ground, by which the eye sees a following camera move."""
        centre, span = canvas.view
        gap = round_length(span / 5)
        first, last = np.ceil((centre - span / 2) / gap), (centre + span / 2) / gap
        colour = self.theme.faint(self.theme.ink, 7 / 24)
        for dot in itertools.product(*map(np.arange, first, last)):
            canvas.disc(colour, gap * np.array(dot), canvas.length(1.2))

    def _goal(self, canvas: Canvas, *, minimap: bool = False) -> None:
        """The buildings, the lit gate, and the goal: as sketched, or the building round it."""
        theme, goal = self.theme, self.state.goal
        if self.farm:
            self.farm.paint_features(canvas, theme, minimap=minimap)
            return
        housed = False
        for corners in buildings(self.scenario):
            is_goal = bool(((corners.min(axis=0) <= goal) & (goal <= corners.max(axis=0))).all())
            canvas.polygon(theme.building, corners)
            canvas.line(theme.goal if is_goal else theme.outline, corners, 1.4, closed=True)
            housed |= is_goal
        if not housed:
            draw_targets(canvas, self.sketch, theme)
        draw_next_gate(canvas, self.sketch, theme, minimap=minimap)

    def _aim(self, canvas: Canvas) -> None:
        """On a scenario's id, a cross where the flock should go next, or a pointer toward it."""
        if not self.scenario.fits_any_flock:
            return
        theme, aim, goal = self.theme, self.state.goal, self.sketch.goal
        if (pointer := _edge_pointer(canvas, aim)) is not None:
            draw_dog(canvas, *pointer, canvas.length(5), theme.ground, theme.goal)
        elif goal is None or not np.array_equal(aim, goal[:2]):
            canvas.cross(theme.goal, aim, 4, 1.4)

    def _obstacles(self, canvas: Canvas, *, minimap: bool = False) -> None:
        painted = len(self.scenario.own_obstacles) if self.farm else 0
        for obstacle in self.state.obstacles[painted:]:
            start, end = obstacle[[START_X, START_Y]], obstacle[[END_X, END_Y]]
            canvas.capsule(
                self.theme.obstacle, start, end, max(obstacle[RADIUS], canvas.length(1.3))
            )
        if not minimap:
            draw_gates(canvas, self.sketch, self.theme)

    def _dog_trails(self, canvas: Canvas, strength: float) -> None:
        for index, path in enumerate(self.trails.dogs.paths()):
            canvas.line(self.theme.faint(self.theme.dog(index), strength), path, 1)

    def _recent_dog_trails(self, canvas: Canvas) -> None:
        recent = np.array(self.trails.recent_dogs)
        for index, path in enumerate(recent.swapaxes(0, 1)):
            for end in range(1, len(path)):
                freshness = (end + 1) / len(path)
                colour = self.theme.faint(self.theme.dog(index), (1 + freshness) / 2)
                canvas.line(colour, path[end - 1 : end + 1], 1 + freshness)

    def _sight_lines(self, canvas: Canvas) -> None:
        state, senses = self._as_perceived, self.senses
        everything = (senses.sheep == state.on_field).all() and not senses.areas
        if (senses.summarised or everything) and not self.senses_only:
            return
        for index, (dog, sensed) in enumerate(zip(state.dogs, senses.sheep, strict=True)):
            if sensed.sum() <= _MOST_SIGHT_LINES:
                colour = self.theme.faint(self.theme.dog(index), 4 / 8)
                for sheep in state.sheep[sensed]:
                    canvas.line(colour, np.array([dog, sheep]), 0.6)
        if senses.summarised and state.on_field.any():
            canvas.cross(self.theme.ink, flock_centre(self.scenario, state), 6, 1.2)
        if senses.drive_point is not None:
            canvas.ring(self.theme.ink, senses.drive_point, canvas.length(4), 1.2)
        if senses.summarised and self.scenario.has_marks:
            for group, colour in self._groups:
                if group.any():
                    canvas.cross(colour, state.sheep[group].mean(axis=0), 3, 1.2)

    @property
    def _groups(self) -> list[tuple[Array, Colour]]:
        """The plain sheep and the marked ones, each with their wool."""
        marked = self.sketch.marked
        marked = np.zeros(len(self.state.sheep), bool) if marked is None else marked
        return [(~marked, self.theme.wool), (marked, self.theme.mark)]

    def _herd(self, canvas: Canvas) -> None:
        if not len(self.state.sheep):
            edge = flock_points(self.scenario, self.state)
            canvas.polygon(self.theme.wool, edge)
            canvas.line(self.theme.outline, edge, 1.2, closed=True)

    def _sheep_radius(self, canvas: Canvas) -> float:
        """Sheep are drawn to scale if that shows them; a crowd gets smaller marks than a few do."""
        least_points = np.interp(len(self.state.sheep), (15, 50, 200, 3000), (3.2, 2.4, 2.0, 1.0))
        return max(self.scenario.scales.body_radius, canvas.length(least_points))

    def _rings(self, canvas: Canvas) -> None:
        """One for each sheep of a belief, or else for each sensed one, tied to where it is."""
        state, colour = self.state, self.theme.dog(0)
        if self.belief is not None:
            draw_rings(canvas, self.belief, 1.5 * self._sheep_radius(canvas), colour)
            return
        known = state.on_field if self.senses.summarised else self.senses.sheep.any(axis=0)
        pairs = np.stack([state.sheep, self._as_perceived.sheep], axis=1)[known]
        if len(pairs) <= _MOST_ERROR_LINES:
            for pair in pairs:
                canvas.line(self.theme.faint(colour, 6 / 8), pair, 0.5)
        draw_rings(canvas, pairs[:, 1], self._sheep_radius(canvas), colour)

    def _sheep(self, canvas: Canvas) -> None:
        state, theme = self._as_perceived if self.senses_only else self.state, self.theme
        if not (count := len(state.sheep)):
            return
        radius = self._sheep_radius(canvas)
        known = self.senses.sheep.any(axis=0)
        if not self.senses_only:
            known = state.on_field if self.senses.summarised else known
            for group, wool in self._groups:
                alike = group & ~known
                pale = theme.faint(wool, 4 / 8), theme.faint(theme.outline, 4 / 8)
                draw_sheep(canvas, state.sheep[alike], self.trails.facing[alike], radius, *pale)
        fatigue = state.sheep_variables.get(FATIGUE, np.zeros(count))
        shades = np.rint(np.clip(fatigue, 0, 1) * _FATIGUE_SHADES)
        for (group, fresh), shade in itertools.product(self._groups, np.unique(shades[known])):
            alike = group & known & (shades == shade)
            wool = mix(fresh, theme.tired, shade / _FATIGUE_SHADES)
            facing = self.trails.facing[alike]
            draw_sheep(canvas, state.sheep[alike], facing, radius, wool, theme.outline)

    def _dogs(self, canvas: Canvas) -> None:
        state, theme = self.state, self.theme
        to_scale = 1.6 * self.scenario.scales.body_radius
        radius = max(canvas.length(5.5), min(to_scale, canvas.length(20)))
        for index, (dog, heading) in enumerate(zip(state.dogs, state.dog_headings, strict=True)):
            if (pointer := _edge_pointer(canvas, dog)) is not None:
                draw_dog(canvas, *pointer, canvas.length(5), theme.ground, theme.dog(index))
                continue
            if FATIGUE in state.dog_variables:
                turns = np.linspace(0, np.clip(state.dog_variables[FATIGUE][index], 0, 1), 32)
                dial = np.stack([np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)], axis=-1)
                canvas.line(theme.tired, dog + 2 * radius * dial, 1.8)
            draw_dog(canvas, dog, heading, radius, theme.dog(index), theme.outline)


def _edge_pointer(canvas: Canvas, position: Array) -> tuple[Array, Array] | None:
    """A place at the picture's edge and a direction, if a position lies outside."""
    centre, span = canvas.view
    offset = position - centre
    furthest = np.abs(offset).max()
    if furthest <= span / 2:
        return None
    inside = span / 2 - canvas.length(10)
    return centre + offset * inside / furthest, offset / np.hypot(*offset)
