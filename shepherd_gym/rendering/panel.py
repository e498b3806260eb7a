"""The picture of one env, which follows it from episode to episode."""

import copy
import dataclasses
from typing import Any, Self

import numpy as np
import pygame

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import check_int, check_name
from shepherd_gym.engine.simulator import Simulator
from shepherd_gym.rendering.camera import CAMERAS, Camera, Field, View
from shepherd_gym.rendering.canvas import BASE_SIZE, Canvas
from shepherd_gym.rendering.captions import (
    BANNER_POINTS,
    Captions,
    job_caption,
    running_metrics,
    verdict,
)
from shepherd_gym.rendering.scene import Scene
from shepherd_gym.rendering.senses import read_senses
from shepherd_gym.rendering.subject import flock_centre, sketch_of
from shepherd_gym.rendering.theme import THEMES
from shepherd_gym.rendering.trails import Trails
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
    """Draws one env. `field` is where its episode is known to go, so the camera can keep still."""

    def __init__(
        self, simulation: Simulator, env: int, title: str, style: Style, field: Field | None = None
    ) -> None:
        self.title = title
        self.style = style
        self.senses_only = False
        self._simulation = simulation
        self._env = env
        self._known_field = field
        self._begin_episode()
        self.view = self.camera.aim(self.note())
        """What the last picture showed."""

    def _begin_episode(self) -> None:
        scenario = self._scenario = self._simulation.scenario_of(self._env)
        field = copy.copy(self._known_field) or Field()
        self.camera = Camera(scenario, self.style.camera, field)
        self._trails = Trails(scenario, _FIGURE_DETAIL if self.style.figure else 1)
        self._serial = self._simulation.serials[self._env]
        self._noted_tick = -1
        state = self._simulation.state(self._env)
        goal = sketch_of(scenario, state).goal if scenario.fits_any_flock else None
        self._drives_upward = goal is not None and goal[1] > flock_centre(scenario, state)[1]
        """Then the small map would hide what lies ahead, so it moves down."""

    def note(self) -> State:
        """Add the present moment to the trails. Call it between pictures for finer ones."""
        state = self._simulation.state(self._env)
        if self._simulation.serials[self._env] != self._serial:
            self._begin_episode()
        if state.tick != self._noted_tick:
            self._trails.add(state)
            self._noted_tick = state.tick
        return state

    def draw(self) -> pygame.Surface:
        simulation, style, theme = self._simulation, self.style, THEMES[self.style.theme]
        state = self.note()
        self.camera.mode = style.camera
        self.view = self.camera.aim(state)
        scene = Scene(
            scenario=self._scenario,
            state=state,
            sketch=sketch_of(self._scenario, state),
            senses=read_senses(simulation, self._env, state, self.view),
            trails=self._trails,
            theme=theme,
            senses_only=self.senses_only,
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
            self._inset_map(picture, scene)
        captions = Captions(picture, theme)
        ending = verdict(simulation, self._env)
        job = job_caption(simulation, self._env, scene.sketch)
        captions.banner(self.title, ending, running_metrics(simulation, self._env, state), job)
        captions.scale_bar(self.view, self._scenario.flock.length_unit)
        captions.fatigue_gauges(state)
        if scene.rings_the_perceived and not style.figure:
            captions.ring_key(style.banner_height)
        return picture

    def position_at(self, x: float, y: float) -> Array:
        """The place in the world under a pixel of the last picture."""
        size = self.style.size
        offset = np.array([x - size / 2, self.style.banner_height + size / 2 - y])
        position: Array = self.view.centre + offset * self.view.span / size
        return position

    def _canvas(self, view: View, size: int) -> Canvas:
        return Canvas(view, size, self.style.size / BASE_SIZE, THEMES[self.style.theme].ground)

    def _inset_map(self, picture: pygame.Surface, scene: Scene) -> None:
        point = self.style.size / BASE_SIZE
        canvas = self._canvas(self.camera.field.view, round(_MAP_POINTS * point))
        scene.paint_map(canvas, self.view)
        inset, margin = canvas.finish(), round(_MAP_MARGIN * point)
        place = inset.get_rect(topright=(picture.width - margin, self.style.banner_height + margin))
        if self._drives_upward:
            place.bottom = picture.height - round(_ABOVE_SCALE_BAR * point)
        picture.fill(scene.theme.banner, place.inflate(4, 4))
        picture.blit(inset, place)
