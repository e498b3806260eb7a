"""Turns a choice of observation and frame into arrays with a space and a named layout."""

import abc
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import FIRST_MODEL_COLUMN, Batch, padded
from shepherd_gym.core.checks import check_int, check_name
from shepherd_gym.core.hook_checks import check_written, hook_error, is_users
from shepherd_gym.core.limits import MAX_BATCH_NUMBERS
from shepherd_gym.core.scales import Shapes
from shepherd_gym.models.base import Flock, Model
from shepherd_gym.observations import surroundings
from shepherd_gym.observations.base import Observation, PartialObservation, Viewpoint
from shepherd_gym.observations.layout import Layout
from shepherd_gym.observations.registry import OBSERVATIONS
from shepherd_gym.observations.summary import Summary
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.scenarios.navigation import MARK


class Sensor(abc.ABC):
    layout: Layout
    space: Box
    """Of one dog's observation."""
    goal_frame = False
    """Whether a dog's x axis points at the goal."""
    is_partial = False
    """Whether a dog senses only some of the sheep."""
    is_users = True
    """Whether it may run code from outside the project."""

    @abc.abstractmethod
    def fill(self, batch: Batch, out: Array) -> None:
        """Write what each dog observes of a perceived batch to `out`, which is all zero.

        It is (envs, dogs, size) whatever the space's shape, and has the space's dtype.
        """


class FlockSensor(Sensor):
    def __init__(
        self,
        model: Flock[Any],
        scenario: BatchScenario,
        name: str,
        settings: Mapping[str, Any],
        frame: str,
        *,
        mates: bool,
        rays: bool,
    ) -> None:
        kind = OBSERVATIONS[check_name("observation", name, OBSERVATIONS)]
        navigates = scenario.scenario_rows > 0
        body: Shapes = {}
        if navigates:
            from shepherd_gym.observations import scenario_summary  # papers' ids do without it

            kind = scenario_summary.ScenarioSummary if kind is Summary else kind
            body, self._fill_body = (
                scenario_summary.BODY | scenario.fields,
                scenario_summary.fill_body,
            )
        self.observation = kind(**settings)
        self.goal_frame = frame == "goal"
        self.is_partial = isinstance(self.observation, PartialObservation)
        self.is_users = is_users(kind)
        self._scenario = scenario
        # In a perceived batch the aim point lies where the flock's own goal does.
        scales = dataclasses.replace(
            scenario.scales, goal_x=model.scales.goal_x, goal_y=model.scales.goal_y
        )
        near = max(scales.reach, scales.flock_radius + scales.standoff, scales.field / 10)
        self.views = scales.packed(
            near=float(scales.reach if navigates else near),
            num_sheep=model.num_sheep,
            sheep_leave=scenario.sheep_leave,
            goal_frame=self.goal_frame,
            goal_is_disc=not scenario.aim_follows_flock,
            navigation_row=model.num_sheep_rows,
            mark_row=model.num_sheep_rows + MARK if scenario.has_marks else 0,
        )
        self.viewpoint = Viewpoint(model, self.views, self.observation.sight(scales))
        sensed = () if scenario.fits_any_flock else model.sensed_dog_columns
        self._columns = np.array(
            [FIRST_MODEL_COLUMN + model.dog_columns.index(column) for column in sensed], np.int64
        )

        shapes: Shapes = {"goal": (2,), "heading": (2,)} | dict.fromkeys(sensed, (1,))
        shapes |= body
        shapes |= {"mates": (surroundings.MATES, surroundings.MATE_SIZE)} if mates else {}
        shapes |= {"rays": (surroundings.RAYS,)} if rays else {}
        own = _checked_shapes(self.observation, self.observation.shapes_in(scenario))
        self._checks_fill = is_users(self.observation.fill)
        if model.num_sheep > scenario.listed_sheep and (
            self.observation.shapes(model) != self.observation.shapes(scenario.flock)
        ):
            raise ValueError(
                f"The observation {name!r} has room for {scenario.listed_sheep} sheep, but vary "
                f"can draw {model.num_sheep}. Make the env with num_sheep={model.num_sheep}."
            )
        hook: Any = self.observation.space  # an older plugin may have a keyword of this name
        if callable(hook) and (space := hook(model)) is not None:
            self.space = _checked_space(self.observation, space, Layout(own).size)
            self.layout, self._is_flat = Layout(own, space.shape), False
            return
        if taken := sorted(own.keys() & shapes.keys()):
            raise ValueError(f"The observation {name!r} must not name a field {taken[0]!r}.")
        self.layout, self._is_flat = Layout(own | shapes), True
        self.space = _flat_space(self.layout)
        self._body = self.layout.starts["command"] if navigates else 0

    def _fill_shaped(self, batch: Batch, out: Array) -> None:
        result: Any = self.observation.fill(self.viewpoint, batch, out)
        if self.is_users:
            out[batch.episodes["flock_size"] == 0] = 0
            check_written(self.observation, "fill", out, result)
            out.clip(self.space.low, self.space.high, out=out)

    def fill(self, batch: Batch, out: Array) -> None:
        if not self._is_flat:
            self._fill_shaped(batch, out.reshape(*out.shape[:2], *self.layout.shape))
            return
        starts, views = self.layout.starts, self.views
        observation, sensed, rows = self.observation, batch, out
        if self.is_partial and isinstance(observation, PartialObservation):  # the latter is slow
            seen = observation.find_seen(self.viewpoint, batch)
            observation.fill_seen(self.viewpoint, batch, seen, out)
            if self._scenario.fields:
                sensed, rows = _as_sensed(batch, seen), out.reshape(-1, 1, out.shape[-1])
        else:
            result: Any = observation.fill(self.viewpoint, batch, out)
            if self._checks_fill:
                out[batch.episodes["flock_size"] == 0] = out[..., starts["goal"] :] = 0.0
                check_written(observation, "fill", out, result)
        if self._body:
            self._fill_body(batch, views, self._body, out)
            self._scenario.observe(sensed, views, starts["held"] + 1, rows)
        if "mates" in starts:
            sights = self.viewpoint.sights
            surroundings.sense_mates(
                batch.episodes, batch.dogs, batch.obstacles, views, sights, starts["mates"], out
            )
        if "rays" in starts:
            surroundings.sense_obstacles(batch, views, starts["rays"], out)
        surroundings.sense_self(batch.dogs, views, self._columns, starts["goal"], out)


def _as_sensed(batch: Batch, seen: Array) -> Batch:
    """A batch with an episode for each dog, in which it is alone with the sheep that it senses."""
    envs, dogs, most = seen.shape
    sensed = batch.with_own()
    sensed.episodes = np.empty(envs * dogs, batch.episodes.dtype)
    sensed.sheep = np.zeros((envs * dogs, batch.sheep.shape[1], padded(most)), np.float32)
    sensed.dogs = batch.dogs.reshape(envs * dogs, 1, -1)
    if dogs > 1:
        sensed.obstacles = batch.obstacles.repeat(dogs, axis=0)
        sensed.routes = batch.routes.repeat(dogs, axis=0)
    _copy_sensed(batch.episodes, batch.sheep, seen, sensed.episodes, sensed.sheep)
    return sensed


@kernel
def _copy_sensed(episodes: Array, sheep: Array, seen: Array, own: Array, out: Array) -> None:
    for at in range(len(own)):
        env, dog = divmod(at, seen.shape[1])
        own[at] = episodes[env]
        own[at].num_sheep = 0
        for place, slot in enumerate(seen[env, dog]):
            if slot >= 0:
                own[at].num_sheep += 1
                for row in range(out.shape[1]):
                    out[at, row, place] = sheep[env, row, slot]


def _checked_shapes(observation: Observation, shapes: Any) -> Shapes:
    if not isinstance(shapes, Mapping):
        raise hook_error(observation, "shapes", "a dict of shapes", f"{shapes!r:.60}")
    for name, shape in shapes.items():
        if not (isinstance(name, str) and isinstance(shape, tuple | list)):
            raise hook_error(observation, "shapes", "names with tuples", f"{name!r}: {shape!r:.60}")
    size = f"Each size in {type(observation).__name__}.shapes"
    return {
        name: tuple(check_int(size, each, 0, MAX_BATCH_NUMBERS) for each in shape)
        for name, shape in shapes.items()
    }


def _checked_space(observation: Observation, space: Any, size: int) -> Box:
    if not (
        isinstance(space, Box)
        and len(space.shape) > 1
        and space.dtype in (np.uint8, np.float32)
        and space.is_bounded()
    ):
        wanted = "a Box of uint8 or float32, with two axes or more and finite bounds"
        raise hook_error(observation, "space", wanted, f"{space!r:.60}")
    if space.low.size != size or not size:
        wanted = f"a Box that is not empty, with the {size:,} numbers that `shapes` names"
        raise hook_error(observation, "space", wanted, f"the shape {space.shape}")
    return space


def _flat_space(layout: Layout) -> Box:
    return Box(-surroundings.BOUND, surroundings.BOUND, layout.shape, np.float32)


class HerdSensor(Sensor):
    def __init__(self, model: Model[Any], name: str, frame: str) -> None:
        if name != "summary":
            model.require_sheep(f"observation={name!r}")
        if frame != "world":
            model.require_sheep(f"frame={frame!r}")
        self._model = model
        self.layout = Layout(model.summary_fields)
        self.space = _flat_space(self.layout)

    def fill(self, batch: Batch, out: Array) -> None:
        self._model.summarise(batch, out)
        surroundings.bound(out)
