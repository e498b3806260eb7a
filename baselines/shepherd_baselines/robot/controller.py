"""Detections in, a velocity out, in metres and seconds."""

import math
import os
import reprlib
from typing import Any

import numpy as np

from shepherd_baselines.learned.policy import Learned
from shepherd_baselines.policy import Policy, UnsuitableError
from shepherd_baselines.registry import make_policy
from shepherd_baselines.robot.keeping_off import keep_distance
from shepherd_baselines.robot.stand_in import RUN, stand_in
from shepherd_baselines.tracking import tracker as tracks
from shepherd_baselines.tracking.tracker import Tracker
from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, IDENTITY, RUNNING, VELOCITY, X, Y
from shepherd_gym.core.checks import as_numbers, check_float, check_int
from shepherd_gym.core.parsing import parse_constants, split_at_commas
from shepherd_gym.engine.components import Components
from shepherd_gym.kernels.frames import turn_into_world
from shepherd_gym.kernels.plane import length, shorten, unit
from shepherd_gym.kernels.sight import pack_sight
from shepherd_gym.scenarios import navigation
from shepherd_gym.scenarios.farm.scenario import Farm
from shepherd_gym.world.maps.plane import Plane

MAX_SHEEP, MAX_DETECTIONS = 2_000, 10_000

# In reaches.
_FURTHEST = 1e4  # from the goal or the map's middle
_NOISE = 0.04  # of a detection, as the tracker's gate allows for it
_MARGIN = 0.05  # added to `keep_off`, for that noise
_INSIDE_THE_GOAL = 0.9  # the share of its radius, for the same reason

# In steps.
_LONGEST_SILENCE, _LONGEST_GAP = 2.0, 10.0
_FIRST_HORIZON, _HORIZON_MEMORY = 2.0, 50.0
_SPARE_TIME = 1.5  # the factor by which the next call may come later than any of late


class Controller:
    """A tracker and a policy that steer a robot, or a dog in a simulator of your own.

    `agent` is `"learned"`, `"scripted"` or `"learned,weights=FILE"`. `reach` is the distance at
    which the sheep react to the dog. It herds them to within `goal_radius` of `goal`, or works the
    farm of a `map`. It keeps `keep_off` from every sheep that it knows of.
    """

    plane: Plane | None
    """On a map: its `to_metres` and `to_degrees` convert longitudes and latitudes."""

    def __init__(
        self,
        agent: str | os.PathLike[str],
        *,
        reach: float,
        top_speed: float,
        goal: Any = None,
        goal_radius: float | None = None,
        map: Any = None,
        from_paddock: Any = None,
        to_paddock: Any = None,
        gates: Any = None,
        keep_off: float | None = None,
        max_sheep: int = 500,
    ) -> None:
        self._reach = reach = check_float("reach", reach, 1e-3, 1e4)
        self._top_speed = check_float("top_speed", top_speed, 1e-6, 1e6)
        self._keep_off = check_float("keep_off", keep_off or 0.0, 0, 1e6) / reach
        if self._keep_off + _MARGIN >= 1:
            raise ValueError(
                f"keep_off must be under {(1 - _MARGIN) * reach:g}, for sheep do not react to a "
                f"dog beyond its reach of {reach:g}."
            )
        if (goal is None) == (map is None) or (map is not None and goal_radius is not None):
            raise ValueError("Give either a goal, with its goal_radius, or a map.")
        farm = {"map": map, "from_paddock": from_paddock, "to_paddock": to_paddock, "gates": gates}
        if farm := {name: value for name, value in farm.items() if value is not None}:
            if map is None:
                raise ValueError(f"{next(iter(farm))} has no meaning without a map.")
            farm["reach_in_metres"] = check_float("On a map, reach", reach, 1, 1000)
        self._origin = np.zeros(2) if goal is None else _point("goal", goal)
        self._components = own = stand_in(check_int("max_sheep", max_sheep, 1, MAX_SHEEP), farm)
        if goal_radius is not None:
            radius = check_float("goal_radius", goal_radius, 1e-3 * reach, 1e3 * reach) / reach
            own.scenario.rules["goal_radius"] = _INSIDE_THE_GOAL * radius  # type: ignore[attr-defined]
        self._policy = _load_policy(agent, own)

        self._belief = belief = own.shape.allocate(1)
        own.reset(belief, 0, np.random.default_rng(0), {})
        # Any such condition makes a policy read the velocity that was measured, not its command.
        belief.episodes["action_noise"] = 1.0
        self._farm = belief.scenarios[0] if isinstance(belief.scenarios[0], Farm) else None
        self.plane = self._farm.site.farm.plane if self._farm else None
        self._tracker = Tracker(1, max_sheep, own.scenario.scales, pack_sight(), _NOISE, errs=True)
        self._found, self._horizons, self._runs = np.zeros(1, np.int64), np.zeros(1), np.zeros(1)
        self.reset()

    def reset(self) -> None:
        """Forget the sheep and the time, as for a new flock."""
        self._time: float | None = None
        self._horizon = _FIRST_HORIZON
        """The steps for which a command may be held."""
        self._forget()

    def _forget(self) -> None:
        self._tracker.counts[0] = self._horizons[0] = 0
        self._memory, self._command = self._policy.initial_memory(1), (0.0, 0.0)
        self._steps = self._silence = self._done_for = 0.0
        self._since_decision = math.inf
        belief = self._belief
        belief.episodes["tick"] = belief.episodes["num_sheep"] = belief.episodes["done"] = 0
        belief.commands[:] = belief.pipelines[:] = 0.0

    @property
    def sheep(self) -> Array:
        """Where it believes the sheep to be, as (sheep, 2)."""
        known = self._belief.sheep[0, : Y + 1, : self._belief.episodes["num_sheep"][0]]
        places: Array = self._origin + self._reach * known.T.astype(float)
        return places

    @property
    def done(self) -> bool:
        """Whether it knows of sheep, and all of them are in the goal or the target paddock."""
        return bool(self._belief.episodes["done"][0])

    def act(self, time: float, sheep: Any, position: Any) -> Array:
        """The velocity to hold until the next call, as (2,).

        `sheep` are this moment's detections, as (n, 2) in any order, and `position` is the dog's.
        """
        steps, detections, dog = self._checked(time, sheep, position)
        is_first = self._time is None or steps > _LONGEST_GAP
        if self._time is not None:
            faded = self._horizon / (1 + steps / _HORIZON_MEMORY)
            self._horizon = max(faded, _SPARE_TIME * min(steps, _LONGEST_GAP))
        self._time = float(time)
        if is_first:
            self._forget()
            steps = 0.0
        self._track(detections, dog, steps, is_first)
        x, y = self._decide(steps)

        distance = 1.0 - _MARGIN if self._has_finished else self._keep_off
        if distance and self._silence <= _LONGEST_SILENCE:
            known = self._tracker.tracks[0, : Y + 1, : self._tracker.counts[0]].T
            offsets, run = np.concatenate([detections, known]) - dog, RUN * max(self._horizon, 1.0)
            x, y = keep_distance(offsets, x, y, distance, _MARGIN, run)
        self._belief.commands[0, 0] = x, y
        return np.array([self._top_speed * x, self._top_speed * y])

    def _checked(self, time: float, sheep: Any, position: Any) -> tuple[float, Array, Array]:
        """The steps since the last call, the finite detections and the dog, all in reaches."""
        time = check_float("time", time, -1e18, 1e18)
        if self._time is not None and time < self._time:
            raise ValueError(
                f"time must not run backward, but {time!r} follows {self._time!r}. Call reset() "
                "to begin again."
            )
        dog = (_point("position", position) - self._origin) / self._reach
        if max(abs(dog[X]), abs(dog[Y])) > _FURTHEST:
            raise ValueError(
                f"position must lie within {_FURTHEST * self._reach:g} of {self._origin.tolist()}, "
                f"not at {reprlib.repr(position)}. Give it in the same metres as the goal or map."
            )
        seen = as_numbers(sheep, "sheep")
        if seen.shape != (0,) and (seen.shape[1:] != (2,) or len(seen) > MAX_DETECTIONS):
            raise ValueError(
                f"sheep must have the shape (n, 2), with n up to {MAX_DETECTIONS:,}, not "
                f"{seen.shape}."
            )
        seen = seen.reshape(-1, 2)
        seen = seen[: _keep_finite(seen, self._origin, self._reach)]
        seconds = 0.0 if self._time is None else time - self._time
        return seconds * self._top_speed / (RUN * self._reach), seen, dog

    def _track(self, seen: Array, dog: Array, steps: float, is_first: bool) -> None:
        belief, tracker = self._belief, self._tracker
        if self._farm and len(seen):  # the others are a neighbour's
            seen = seen[np.isfinite(self._farm.chart.distances(seen))]
        if len(seen) > (room := self._components.model.num_sheep):
            seen = seen[np.argsort(np.hypot(*(seen - dog).T))[:room]]
        self._silence = 0.0 if len(seen) else self._silence + steps
        detections = np.zeros((1, len(seen), tracks.DETECTED_MARK + 1))
        detections[0, :, : Y + 1], self._found[0], self._runs[0] = seen, len(seen), RUN * steps
        _move_dog(belief.dogs[0, 0], belief.pipelines[0, 0, VELOCITY], dog, RUN * steps, is_first)
        tracker.update(belief, detections, self._found, self._horizons, self._runs)
        known = tracker.tracks[0], tracker.counts[0], 1 if is_first else tracks.CONFIRMED
        _write_sheep(belief.episodes, belief.sheep[0], belief.dogs[0, 0], *known, self._horizons)
        self._components.scenario.revise(belief, navigation.AS_BELIEVED)

    @property
    def _has_finished(self) -> bool:
        return self._done_for > self._components.hold

    def _decide(self, steps: float) -> tuple[float, float]:
        """A network decides once a step, as in its training, and a rule at every call."""
        belief, [episode] = self._belief, self._belief.episodes
        self._done_for = self._done_for + steps if episode["done"] else 0.0
        self._steps, self._since_decision = self._steps + steps, self._since_decision + steps
        if not episode["num_sheep"] or self._silence > _LONGEST_SILENCE or self._has_finished:
            self._since_decision = math.inf
            return 0.0, 0.0
        if not isinstance(self._policy, Learned):
            episode["tick"] = int(self._steps)
        elif self._since_decision + steps / 2 >= 1:
            episode["tick"] += 1
        else:
            return self._command
        since = episode["tick"] - int(self._done_for)
        episode["done_since"], self._since_decision = since if episode["done"] else -1, 0.0
        actions = self._policy.act(belief, self._memory).astype(float)
        turn_into_world(belief.episodes, belief.dogs, actions, self._components.frame, actions)
        x, y = actions[0, 0].tolist()
        # A dog that stands outside the farm has no route.
        scale = 1 / max(size, 1.0) if math.isfinite(size := math.hypot(x, y)) else 0.0
        self._command = (scale * x, scale * y) if scale else (0.0, 0.0)
        return self._command


def _load_policy(agent: Any, components: Components) -> Policy[Any]:
    text = os.fspath(agent) if isinstance(agent, str | os.PathLike) else repr(agent)
    name, *constants = split_at_commas(text)
    params = parse_constants(",".join(constants)) if constants and "=" in text else {}
    if not params and text.endswith(".npz"):
        name, params = "learned", {"weights": text}
    if name.startswith("planner") or "senses" in params:
        raise UnsuitableError(
            "A controller has its own tracker and no model of the sheep, so it takes neither a "
            "planner nor senses. Use learned or scripted."
        )
    try:
        policy = make_policy(name, components, params)
    except UnsuitableError as reason:
        raise UnsuitableError(str(reason).replace("num_sheep", "max_sheep")) from None
    if isinstance(policy, Learned) and policy.network.action_repeat:
        raise UnsuitableError(
            f"These weights decide every {policy.network.action_repeat} ticks of the flock that "
            "they were trained on, and real sheep have no ticks. Train without action_repeat."
        )
    return policy


def _point(name: str, value: Any) -> Array:
    point = as_numbers(value, name)
    if point.shape != (2,) or not (math.isfinite(point[X]) and math.isfinite(point[Y])):
        raise ValueError(f"{name} must be two finite numbers, not {reprlib.repr(value)}.")
    return point


@kernel
def _keep_finite(seen: Array, origin: Array, reach: float) -> int:
    """Move the detections that make sense to the front, in reaches. Returns how many they are."""
    kept = 0
    for index in range(len(seen)):
        x, y = (seen[index, X] - origin[X]) / reach, (seen[index, Y] - origin[Y]) / reach
        if abs(x) <= _FURTHEST and abs(y) <= _FURTHEST:
            seen[kept, X], seen[kept, Y], kept = x, y, kept + 1
    return kept


@kernel
def _move_dog(dog: Array, velocity: Array, place: Array, run: float, is_first: bool) -> None:
    """It faces along its velocity, which is smoothed over a part of a step."""
    if is_first:
        dog[HEADING_X], dog[HEADING_Y] = unit(-place[X], -place[Y] + 1e-9)
    elif run:
        gain = min(run / (RUN / 2), 1.0)
        x, y = shorten((place[X] - dog[X]) / run, (place[Y] - dog[Y]) / run, 1.0 / gain)
        x, y = velocity[X] + gain * (x - velocity[X]), velocity[Y] + gain * (y - velocity[Y])
        velocity[X], velocity[Y] = shorten(x, y, 1.0)
        if x or y:
            dog[HEADING_X], dog[HEADING_Y] = unit(x, y)
    dog[X], dog[Y] = place[X], place[Y]


@kernel
def _write_sheep(
    episodes: Array,
    flock: Array,
    dog: Array,
    known: Array,
    count: int,
    least_hits: int,
    horizons: Array,
) -> None:
    """Put the tracks with enough hits in the belief, and note how far off any has been seen."""
    episode, sheep = episodes[0], 0
    for slot in range(count):
        if known[tracks.HITS, slot] >= least_hits:
            x, y = known[HEADING_X, slot], known[HEADING_Y, slot]
            flock[X, sheep], flock[Y, sheep] = known[X, slot], known[Y, slot]
            flock[HEADING_X, sheep], flock[HEADING_Y, sheep] = unit(x, y)
            flock[IDENTITY, sheep] = known[IDENTITY, slot]
            flock[episode.navigation_row + navigation.SPEED, sheep] = length(x, y)
            sheep += 1
            if known[tracks.DETECTION, slot] and least_hits > 1:
                distance = length(known[X, slot] - dog[X], known[Y, slot] - dog[Y])
                horizons[0] = max(horizons[0], distance)
    episode.num_sheep = episode.flock_size = sheep
    episode.status, episode.done = RUNNING, 0
