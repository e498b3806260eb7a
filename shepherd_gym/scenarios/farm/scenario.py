"""Farm: move every sheep into the target paddock, through gates."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.compiler.lanes import LANES
from shepherd_gym.core.batch import Batch
from shepherd_gym.core.scales import Start
from shepherd_gym.kernels.routes import make_search
from shepherd_gym.scenarios.farm import navigation
from shepherd_gym.scenarios.farm.drawing import Style
from shepherd_gym.scenarios.farm.site import ROOM, Site, draw_site
from shepherd_gym.scenarios.farm.survey import survey
from shepherd_gym.scenarios.routing import charge_detours
from shepherd_gym.scenarios.sketch import Sketch
from shepherd_gym.scenarios.trial.base import GROUP_RADII, BuiltinScenario, in_disc
from shepherd_gym.state import State
from shepherd_gym.world.chart import Chart, obstacles_of
from shepherd_gym.world.farm_map import FarmMap
from shepherd_gym.world.waypoints import WAYPOINTS_OF_A_DISC

STYLES = {
    "easy": Style(paddocks=(2, 2), gates=(1, 1), gate_width=(1.0, 1.0)),
    "medium": Style(
        paddocks=(4, 6), gates=(2, 3), gate_width=(0.5, 0.8), features=(1, 3), hedges=0.12
    ),
    "hard": Style(
        paddocks=(8, 12),
        gates=(3, 5),
        gate_width=(0.25, 0.5),
        starts=(2, 3),
        features=(4, 7),
        hedges=0.3,
        maze=True,
    ),
}
REACH_IN_METRES = 12.0

# The time limit, as a multiple of Gather's.
TIME_TO_GATHER, MOST_TIME = 0.25, 5.0
TIME_FOR_A_REACH = {"easy": 0.1, "medium": 0.1, "hard": 0.06}
_DOGS_APART = 0.1  # reaches


class Farm(BuiltinScenario):
    """A sheep's mark says that it is in the target.

    With a `farm`, every episode is on that one, about its own origin. Otherwise each draws its own.
    """

    fields = navigation.FIELDS
    has_farm = routed = limits_each_episode = aim_follows_flock = True
    site: Site
    """The episode's."""
    chart: Chart
    """The episode's routes, once it has begun."""

    def __init__(
        self,
        flock: Any,
        level: str = "",
        any_size: bool = False,
        farm: FarmMap | None = None,
        reach_in_metres: float = REACH_IN_METRES,
    ) -> None:
        self.reach_in_metres = reach_in_metres
        self._survey = survey(farm, reach_in_metres) if farm else None
        self._last_chart: list[Chart] = []
        """Shared by all episodes, so that a map's routes are worked out once."""
        super().__init__(flock, level, any_size)

    def step_limit(self) -> int:
        if self._survey:
            return self._steps_for(self._survey.work)
        return math.ceil(MOST_TIME * super().step_limit())

    def _steps_for(self, work: float) -> int:
        share = round(TIME_TO_GATHER + TIME_FOR_A_REACH[self.level] * work, 2)
        return math.ceil(share * super().step_limit())

    @property
    def style(self) -> Style:
        """Of the farms that are drawn. They grow for a flock that would not fit."""
        return dataclasses.replace(STYLES[self.level], size=self.roominess)

    def draw_style(self, rng: np.random.Generator) -> Style:
        """An episode's, which has no more walls than `style`."""
        return self.style

    @property
    def max_obstacles(self) -> int:
        return len(self._survey.site.walls) if self._survey else self.style.most_walls

    def route_shape(self, added: int) -> tuple[int, int]:
        columns = 2 * self.max_obstacles
        if self._survey:  # rounding in the flock's units may part a few waypoints that were one
            columns = max(self._survey.columns * 5 // 4, navigation.columns_of(self._survey.site))
        return navigation.FARM_ROWS, columns + LANES + WAYPOINTS_OF_A_DISC * added

    def for_episode(self, rng: np.random.Generator) -> Self:
        return self.on(self._survey.site if self._survey else draw_site(rng, self.draw_style(rng)))

    def on(self, site: Site) -> Self:
        """This task for one episode, on a site of its level or its map."""
        episode = self.twin()
        episode.site, episode.wall_margin = site, site.margin
        episode.own_obstacles = self.reach * site.walls
        return episode

    def draw_start(self, rng: np.random.Generator) -> Start:
        """Groups in each start in turn, and the dogs anywhere in the first."""
        spots = self.site.spots
        groups = max(self.count_groups(rng), len(spots))
        starts = [spots[group % len(spots)] for group in range(groups)]
        places = np.array([each[rng.integers(len(each))] for each in starts])
        radii = np.minimum(
            self.roominess * rng.uniform(*GROUP_RADII, groups), 0.75 * places[:, ROOM]
        )
        group = np.arange(self.num_sheep) * groups // self.num_sheep  # neighbours share their lanes
        sheep = places[group, :ROOM] + radii[group, np.newaxis] * in_disc(rng, self.num_sheep)
        x, y, room = spots[0][rng.integers(len(spots[0]))]
        dogs = (x, y) + min(_DOGS_APART, room / 2) * in_disc(rng, self.num_dogs)
        return Start(self.reach * sheep, self.reach * dogs)

    def check_start(self, start: Start) -> None:
        chart = Chart(self.own_obstacles, self.reach * self.site.goals, self.reach)
        for name, places in start._asdict().items():
            shut_out = np.isinf(chart.distances(places))
            if shut_out.any():
                x, y = places[shut_out.argmax()]
                raise ValueError(
                    f"The {name} must start where a route leads to the target paddock, and none "
                    f"leads from ({x:g}, {y:g})."
                )

    def begin_in_batch(self, batch: Batch, env: int) -> None:
        self.write_map(batch, env)
        if not self._survey:
            work = self.site.work(
                lambda spots: self.chart.distances(self.reach * spots) / self.reach
            )
            batch.episodes["own_limit"][env] = self._steps_for(work) * self.ticks_in_step
        super().begin_in_batch(batch, env)

    def write_map(self, batch: Batch, env: int) -> None:
        """Write all that follows from the site and from the episode's obstacles."""
        obstacles, goals = obstacles_of(batch, env), self.reach * self.site.goals
        known = [chart for chart in self._last_chart[:] if chart.fits(obstacles, goals)]
        self.chart = known[0] if known else Chart(obstacles, goals, self.reach)
        self._last_chart[:] = [self.chart]
        self.chart.write(batch, env)
        navigation.write_site(batch.routes[env], self.site, self.chart, self.reach)
        episodes = batch.episodes
        episodes["see_through"][env] = self.site.see_through
        episodes["landmark_x"][env], episodes["landmark_y"][env] = self._landmark()

    def _landmark(self) -> Array:
        """Where the route from the first start ends."""
        route = self.route_from(self.reach * self.site.spots[0][0, :ROOM])
        end: Array = route[-1] if len(route) > 1 else self.chart.goals[0]
        return end

    def fork(self) -> Self:
        return self.twin()

    def restart_from(self, episode: Batch, marks: Mapping[str, Array]) -> None:
        self.write_map(episode, 0)
        super().restart_from(episode, marks)

    def update_navigation(self, batch: Batch, ticks: int) -> None:
        world = batch.episodes, batch.sheep, batch.obstacles, batch.routes
        navigation.navigate(*world, self.rules, ticks)

    def measure_potential(self, batch: Batch) -> None:
        super().measure_potential(batch)
        charge_detours(*batch.arrays[:4], batch.routes, self.rules, make_search(batch.routes))

    def observe(self, batch: Batch, views: Array, start: int, out: Array) -> None:
        scratch = make_search(batch.routes), np.zeros((2, 4, LANES), np.float32)
        navigation.observe(*batch.arrays[:4], batch.routes, views, start, out, *scratch)

    def marks(self, flock: Array) -> dict[str, Array]:
        return {"arrived": self._marked(flock)}

    def farm_map(self) -> FarmMap:
        """The episode's whole farm, in the flock's units."""
        farm = dataclasses.replace(self.site.farm, metres_per_unit=self.reach_in_metres)
        return farm.scaled(self.reach)

    def route_from(self, place: Array) -> Array:
        """The route to the target from a place in the episode, as (corners, 2)."""
        return self.chart.path(place)

    def routes(self) -> list[Array]:
        """One from each start."""
        return [self.route_from(self.reach * spots[0, :ROOM]) for spots in self.site.spots]

    def sketch(self, state: State) -> Sketch:
        farm, arrived = self.site.farm, state.sheep_variables["arrived"]
        caption = f"{arrived.sum():,} of {len(arrived):,} in the target paddock"
        areas = [self.reach * farm.paddocks[farm.target].outline]
        return Sketch(areas=areas, marked=arrived, caption=caption)
