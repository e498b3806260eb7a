"""A scenario in plain NumPy, which any flock can be set."""

import abc
import contextlib
import copy
import functools
import inspect
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import Batch
from shepherd_gym.core.checks import check_float, check_int
from shepherd_gym.core.hook_checks import checked_array, hook_error
from shepherd_gym.core.limits import MAX_TICKS
from shepherd_gym.kernels.routes import ROUTE_ROWS
from shepherd_gym.scenarios.navigation import PROGRESS_WITHOUT_SUCCESS, conclude, verdict_due
from shepherd_gym.scenarios.routing import lead_by_routes
from shepherd_gym.scenarios.scaled import ScaledScenario
from shepherd_gym.scenarios.sketch import Sketch
from shepherd_gym.state import State, take_snapshot
from shepherd_gym.world.chart import Chart
from shepherd_gym.world.obstacles import parse_obstacles
from shepherd_gym.world.waypoints import WAYPOINTS_OF_A_DISC


class Scenario(ScaledScenario):
    """A task for any flock, as a few hooks on one episode's `State`.

    Each episode has a copy of its own, so hooks may keep what they like on `self`. Give lengths
    as multiples of `self.reach`, and the task fits every flock. `num_sheep` and `num_dogs` say how
    many animals there are, and `reward_weights` weighs the terms of the "shaped" reward.
    """

    max_steps: ClassVar[int] = 1000
    """The time limit."""
    routed: ClassVar[bool] = False
    """Whether distances to go and the agent `scripted` follow routes round the obstacles."""
    calls_aim = True
    _chart: Chart | None = None

    def __init__(self, flock: Any, level: str = "", any_size: bool = False) -> None:
        super().__init__(flock, level, any_size)
        # A list that stayed on the class would be shared by all episodes.
        for name in set(dir(type(self))) - {*dir(Scenario), *vars(self)}:
            value = inspect.getattr_static(self, name)
            if not (name.startswith("__") or hasattr(value, "__get__")):
                with contextlib.suppress(TypeError):  # a lock or a module cannot be copied
                    vars(self)[name] = copy.deepcopy(value)

    def draw_obstacles(self, rng: np.random.Generator) -> Sequence[Mapping[str, Any]]:
        """An episode's discs and walls, as the `obstacles` keyword lists them: always as many."""
        return []

    @abc.abstractmethod
    def solved(self, state: State) -> bool:
        """Whether the task is done. It is asked after every step."""

    def aim(self, state: State) -> ArrayLike:
        """Where the flock should go next. It is asked at the start, and after `solved`."""
        return 0.0, 0.0

    def potential(self, state: State) -> float:
        """A number that rises by a few units as the task gets done. Its change is the shaping."""
        return -float(self.distances_to_go(state).mean()) / self.reach

    def distances_to_go(self, state: State) -> Array:
        """How far each sheep is from the aim point: by its route, if the task is `routed`."""
        straight: Array = np.linalg.norm(state.sheep - state.goal, axis=1)
        if not self.routed:
            return straight
        routes = self._charted(state.obstacles, state.goal).distances(state.sheep)
        return np.where(np.isinf(routes), straight, routes)

    def _charted(self, obstacles: Array, aim: Array) -> Chart:
        if not (self._chart and self._chart.fits(obstacles, aim[np.newaxis])):
            self._chart = Chart(obstacles, aim[np.newaxis], self.reach)
        return self._chart

    def progress(self, state: State) -> float:
        """The share of the task that is done, from 0 to 1. A success always counts as 1."""
        return 0.0

    def sketch(self, state: State) -> Sketch:
        """What a picture shows besides the animals, the obstacles and the aim point."""
        return Sketch()

    @functools.cached_property
    def max_obstacles(self) -> int:
        return len(self.for_episode(np.random.default_rng(0)).own_obstacles)

    def route_shape(self, added: int) -> tuple[int, int]:
        if not self.routed:
            return super().route_shape(added)
        return ROUTE_ROWS, 1 + WAYPOINTS_OF_A_DISC * (self.max_obstacles + added)

    def check(self) -> None:
        super().check()
        if self.routed:
            check_float(f"{type(self).__name__}.wall_margin", self.wall_margin, 0, 1)

    def for_episode(self, rng: np.random.Generator) -> Self:
        episode = self.fork()
        obstacles = episode.draw_obstacles(rng)
        try:
            episode.own_obstacles = parse_obstacles(obstacles)
        except ValueError as cause:
            raise ValueError(f"{type(self).__name__}.draw_obstacles: {cause}") from None
        return episode

    def fork(self) -> Self:
        return copy.deepcopy(self, {id(self.flock): self.flock})

    def step_limit(self) -> int:
        return check_int(f"{type(self).__name__}.max_steps", self.max_steps, 1, MAX_TICKS)

    def check_successes(self, batch: Batch, ticks: int) -> None:
        due = np.empty(len(batch), bool)
        _find_verdicts_due(batch.episodes, due)
        verdicts = {}
        for env in np.flatnonzero(due).tolist():
            own, state = batch.scenarios[env], take_snapshot(batch, env)
            solved = state.tick > 0 and own._is_solved(state)
            own._move_aim(batch, env, state)
            verdicts[env] = solved, own._number("progress", state)
        self.update_navigation(batch, ticks)
        episodes = batch.episodes
        for env, (solved, _) in verdicts.items():
            episodes["done"][env] = solved
        conclude(episodes, batch.sheep, self.rules)
        for env, (solved, share) in verdicts.items():
            if not solved:
                episodes["progress"][env] = min(max(share, 0.0), PROGRESS_WITHOUT_SUCCESS)

    def restart_from(self, episode: Batch, marks: Mapping[str, Array]) -> None:
        if self.routed:
            state = take_snapshot(episode, 0)
            self._charted(state.obstacles, state.goal).write(episode, 0)
        super().restart_from(episode, marks)

    def update_navigation(self, batch: Batch, ticks: int) -> None:
        if self.routed:
            world = batch.episodes, batch.sheep, batch.obstacles, batch.routes
            lead_by_routes(*world, self.rules, ticks)
        else:
            super().update_navigation(batch, ticks)

    def measure_potential(self, batch: Batch) -> None:
        episodes = batch.episodes
        moved = (episodes["step_ticks"] > 0) | (episodes["tick"] == 0)
        for env in np.flatnonzero(moved & (episodes["flock_size"] > 0)).tolist():
            state = take_snapshot(batch, env)
            episodes["potential"][env] = batch.scenarios[env]._number("potential", state)

    def _number(self, hook: str, state: State) -> float:
        value = getattr(self, hook)(state)
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise hook_error(self, hook, "a finite number", f"{value!r:.60} at tick {state.tick}")
        return float(value)

    def _is_solved(self, state: State) -> bool:
        """A hook that returns nothing says no. Text, NaN or a list would pass for yes."""
        verdict: Any = self.solved(state)
        if isinstance(verdict, np.ndarray | np.generic) and verdict.size == 1:
            verdict = verdict.item()
        if not (isinstance(verdict, int | None) or (type(verdict) is float and verdict in (0, 1))):
            given = f"{verdict!r:.60} at tick {state.tick}"
            raise hook_error(self, "solved", "True or False", given)
        return bool(verdict)

    def _move_aim(self, batch: Batch, env: int, state: State) -> None:
        aim = checked_array(self, "aim", self.aim(state), "(x, y)", (2,), f" at tick {state.tick}")
        batch.episodes["goal_x"][env], batch.episodes["goal_y"][env] = aim
        if self.routed:
            self._charted(state.obstacles, aim).write(batch, env)


@kernel
def _find_verdicts_due(episodes: Array, out: Array) -> None:
    for env in range(len(episodes)):
        out[env] = verdict_due(episodes[env], 0)
