"""The picture of one env, which follows it from episode to episode."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pygame

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import check_int, check_name
from shepherd_gym.engine.simulator import Simulator
from shepherd_gym.rendering.camera import CAMERAS, Bounds, Camera, View
from shepherd_gym.rendering.canvas import BASE_SIZE, Canvas
from shepherd_gym.rendering.captions import (
    BANNER_POINTS,
    Captions,
    outcome_label,
    progress_caption,
    running_metrics,
)
from shepherd_gym.rendering.farm import FarmPicture
from shepherd_gym.rendering.queries import flock_centre, sketch_of
from shepherd_gym.rendering.scene import Scene
from shepherd_gym.rendering.senses import read_senses
from shepherd_gym.rendering.theme import THEMES
from shepherd_gym.rendering.trails import Trails
from shepherd_gym.scenarios.farm.scenario import Farm
from shepherd_gym.state import State

SIZES = (128, 2048)
_MAP_POINTS, _MAP_MARGIN, _ABOVE_SCALE_BAR = 124, 10, 44
_FIGURE_DETAIL = 16


@dataclasses.dataclass(frozen=True, kw_only=True)
class Style:
    size: int = BASE_SIZE
    """A panel's width in pixels. Its banner makes it an eighth higher."""
    theme: str = "meadow"
    camera: str = "auto"
    figure: bool = False
    """Show the episode's paths, as papers do, rather than its present moment."""

    def __post_init__(self) -> None:
        check_int("size", self.size, *SIZES)
        check_name("theme", self.theme, THEMES)
        check_name("camera", self.camera, CAMERAS)

    def updated(self, **choices: Any) -> Self:
        """A copy with those of the choices that are not None."""
        made = {name: choice for name, choice in choices.items() if choice is not None}
        return dataclasses.replace(self, **made)

    @property
    def banner_height(self) -> int:
        return round(BANNER_POINTS * self.size / BASE_SIZE)


class Panel:
    """Draws one env. With `bounds` that hold its whole episode, the camera can keep still."""

    def __init__(
        self,
        simulation: Simulator,
        env: int,
        title: str,
        style: Style,
        bounds: Bounds | None = None,
        belief: Callable[[], Array | None] = lambda: None,
    ) -> None:
        self.title = title
        self.style = style
        self.senses_only = False
        self._simulation = simulation
        self._env = env
        self._known_bounds = bounds
        self._belief = belief
        self._begin_episode()
        self.view = self.camera.update(self.sample())
        """What the last picture showed."""

    def _begin_episode(self) -> None:
        scenario = self._scenario = self._simulation.scenario_of(self._env)
        bounds = copy.copy(self._known_bounds) or Bounds()
        self.camera = Camera(scenario, self.style.camera, bounds)
        self._trails = Trails(scenario, _FIGURE_DETAIL if self.style.figure else 1)
        self._serial = self._simulation.serials[self._env]
        self._sampled_tick = -1
        self._farm = None
        if isinstance(scenario, Farm):
            self._farm = FarmPicture(scenario.farm_map(), scenario.routes())
        state = self._simulation.state(self._env)
        goal = sketch_of(scenario, state).goal if scenario.fits_any_flock else None
        self._drives_upward = goal is not None and goal[1] > flock_centre(scenario, state)[1]
        """Then the minimap would hide what lies ahead, so it moves down."""

    def sample(self) -> State:
        """Add the present moment to the trails. Call it between pictures for finer ones."""
        state = self._simulation.state(self._env)
        if self._simulation.serials[self._env] != self._serial:
            self._begin_episode()
        if state.tick != self._sampled_tick:
            self._trails.add(state)
            self._sampled_tick = state.tick
        return state

    def draw(self) -> pygame.Surface:
        simulation, style, theme = self._simulation, self.style, THEMES[self.style.theme]
        state = self.sample()
        self.camera.mode = style.camera
        self.view = self.camera.update(state)
        scene = Scene(
            scenario=self._scenario,
            state=state,
            sketch=sketch_of(self._scenario, state),
            senses=read_senses(simulation, self._env, state, self.view),
            trails=self._trails,
            theme=theme,
            senses_only=self.senses_only,
            farm=self._farm,
            belief=self._belief(),
        )
        canvas = self._canvas(self.view, style.size)
        if style.figure:
            scene.paint_figure(canvas)
        else:
            scene.paint(canvas, close_up=self.camera.follows)

        picture = pygame.Surface((style.size, style.size + style.banner_height), depth=32)
        picture.fill(theme.banner)
        picture.blit(canvas.finish(), (0, style.banner_height))
        if self.camera.follows:
            self._inset_minimap(picture, scene)
        captions = Captions(picture, theme)
        ending = outcome_label(simulation, self._env)
        progress = progress_caption(simulation, self._env, scene.sketch)
        captions.banner(self.title, ending, running_metrics(simulation, self._env, state), progress)
        if self._farm:
            captions.scale_bar(self.view.span * self._farm.map.metres_per_unit, "m")
        else:
            captions.scale_bar(self.view.span, self._scenario.flock.length_unit)
        captions.fatigue_gauges(state)
        if scene.rings and not style.figure:
            captions.ring_legend(scene.rings, style.banner_height)
        return picture

    def position_at(self, x: float, y: float) -> Array:
        """The place in the world under a pixel of the last picture."""
        size = self.style.size
        offset = np.array([x - size / 2, self.style.banner_height + size / 2 - y])
        position: Array = self.view.centre + offset * self.view.span / size
        return position

    def _canvas(self, view: View, size: int) -> Canvas:
        return Canvas(view, size, self.style.size / BASE_SIZE, THEMES[self.style.theme].ground)

    def _inset_minimap(self, picture: pygame.Surface, scene: Scene) -> None:
        point = self.style.size / BASE_SIZE
        canvas = self._canvas(self.camera.bounds.view, round(_MAP_POINTS * point))
        scene.paint_minimap(canvas, self.view)
        inset, margin = canvas.finish(), round(_MAP_MARGIN * point)
        place = inset.get_rect(topright=(picture.width - margin, self.style.banner_height + margin))
        if self._drives_upward:
            place.bottom = picture.height - round(_ABOVE_SCALE_BAR * point)
        picture.fill(scene.theme.banner, place.inflate(4, 4))
        picture.blit(inset, place)
