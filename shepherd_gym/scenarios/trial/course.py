"""Course: take every sheep through some gates in order, and then to the goal."""

import dataclasses
from typing import Self

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, Lanes, lane_sum, load, store, where
from shepherd_gym.core.batch import SEEN_MARK, Batch, X, Y
from shepherd_gym.core.scales import Start
from shepherd_gym.kernels.doorways import GATE_ROWS, PASSAGES, Doorway, doorway, seen_from
from shepherd_gym.kernels.frames import frame_axis, write_polar, write_vector
from shepherd_gym.kernels.measures import offsets, on_field
from shepherd_gym.kernels.plane import length
from shepherd_gym.scenarios import navigation
from shepherd_gym.scenarios.navigation import MARK, aim_due, update_due, verdict_due, write_route
from shepherd_gym.scenarios.sketch import Sketch
from shepherd_gym.scenarios.trial import doorways
from shepherd_gym.scenarios.trial.base import BuiltinScenario, as_walls, laid_out, toward
from shepherd_gym.scenarios.trial.doorways import in_world
from shepherd_gym.state import State

GATES = {"easy": (2, 2), "medium": (2, 3), "hard": (4, 4)}
MOST_GATES = 4

# In reaches.
OPENINGS = {"easy": 1.0, "medium": 0.7, "hard": 0.04}
WING = 0.4
_LEGS = (2.2, 3.0)
_GROUPS_APART = 1.0
_MISSED_GATE = 0.8  # added to the distance to go of a sheep that has gone round
_CLEARANCE = 0.3

# In degrees. No run of turns brings the course back on to itself.
_TURNS = (30.0, 80.0)
_MOST_TURNED = 110.0


class Course(BuiltinScenario):
    """The goal is the origin. A sheep's mark says that it has passed the gate that is due."""

    fields = doorways.FIELDS | {
        "next_doorway": (3,),
        "next_doorway_direction": (2,),
        "gates_left": (1,),
    }
    scenario_rows = navigation.NAVIGATION_ROWS + GATE_ROWS
    aim_follows_flock = True
    time_allowed = 4.0
    start_line: Array
    """Where the flock starts, in reaches."""

    @property
    def max_obstacles(self) -> int:
        return 2 * MOST_GATES

    def draw_opening(self, rng: np.random.Generator) -> float:
        return OPENINGS[self.level]

    def for_episode(self, rng: np.random.Generator) -> Self:
        post = self.draw_opening(rng) / 2
        wings = np.array([[(0, post), (0, post + WING)], [(0, -post), (0, -post - WING)]])
        fewest, most = GATES[self.level]
        last_bearing = bearing = rng.uniform(0, 360)
        place, gates = -rng.uniform(*_LEGS) * toward(bearing), []
        for _ in range(rng.integers(fewest, most + 1)):  # from the goal backwards
            turn = rng.uniform(*_TURNS) * (1 if rng.random() < 0.5 else -1)
            turn = -turn if abs(bearing + turn - last_bearing) > _MOST_TURNED else turn
            gates.append(laid_out(wings, place, toward(bearing + turn / 2)))
            bearing += turn
            place = place - rng.uniform(*_LEGS) * toward(bearing)
        episode = self.twin()
        episode.own_obstacles = as_walls(self.reach * np.concatenate(gates[::-1]))
        episode.start_line = place
        return episode

    def draw_start(self, rng: np.random.Generator) -> Start:
        others = range(self.count_groups(rng) - 1)
        apart = [_GROUPS_APART * toward(rng.uniform(0, 360)) for _ in others]
        sheep = self.draw_groups(
            rng, [self.start_line, *(self.start_line + each for each in apart)]
        )
        return Start(self.reach * sheep, self.reach * self.draw_dogs(rng, self.start_line))

    def begin_in_batch(self, batch: Batch, env: int) -> None:
        batch.episodes["stages"][env] = len(self.own_obstacles) // 2
        row = batch.episodes["gate_row"][env] = self.first_row + navigation.NAVIGATION_ROWS
        batch.sheep[env, row : row + Y + 1] = batch.sheep[env, : Y + 1]
        super().begin_in_batch(batch, env)

    def update_navigation(self, batch: Batch, ticks: int) -> None:
        _navigate(batch.episodes, batch.sheep, batch.obstacles, self.rules, ticks)

    def observe(self, batch: Batch, views: Array, start: int, out: Array) -> None:
        _observe(batch.episodes, batch.sheep, batch.dogs, batch.obstacles, views, start, out)

    def marks(self, flock: Array) -> dict[str, Array]:
        return {"passed": self._marked(flock)}

    def sketch(self, state: State) -> Sketch:
        gates, passed = self.own_obstacles[:, :2].reshape(-1, 2, 2), state.sheep_variables["passed"]
        whole = dataclasses.replace(super().sketch(state), gates=list(gates), next_gate=state.stage)
        if state.stage == len(gates):
            return whole
        through = f"{passed.sum():,} of {len(passed):,} through gate {state.stage + 1}"
        return dataclasses.replace(whole, marked=passed, caption=through)


@kernel
def _navigate(
    episodes: Array, sheep: Array, obstacles: Array, constants: Array, ticks: int
) -> None:
    rules = constants[0]
    for env in range(len(episodes)):
        episode, flock, walls = episodes[env], sheep[env], obstacles[env]
        if not update_due(episode, ticks):
            continue
        nav, aims = flock[rules.row :], aim_due(episode, ticks)
        counts = verdict_due(episode, ticks) and episode.tick and episode.stage < episode.stages
        if counts and _mark_passed(episode, nav, flock[episode.gate_row + PASSAGES]):
            episode.stage += 1
            nav[MARK] = 0.0
            if episode.sensor_dropout:
                flock[SEEN_MARK] = 0.0
        episode.landmark_x, episode.landmark_y = _stop(episode, walls, episode.stage)[:2]
        if episode.stage < episode.stages:
            _lead_to_gate(episode, flock, nav, walls, rules)
            if aims:
                doorways.aim_for_the_rest(episode, flock, nav)
        else:
            episode.done = navigation.lead_to_point(
                episode, flock, episode.home_x, episode.home_y, rules
            )
            if aims:
                episode.goal_x, episode.goal_y = episode.home_x, episode.home_y


@inline
def _mark_passed(episode: Record, nav: Array, passages: Array) -> bool:
    """Mark the sheep that went through in this step, and unmark those that came back.

    Returns whether all are marked.
    """
    waiting: Lanes = 0.0
    for first in range(0, episode.num_sheep, LANES):
        net = load(passages, first)
        mark = where(net != 0.0, where(net > 0.0, 1.0, 0.0), load(nav[MARK], first))
        store(nav[MARK], first, mark)
        store(passages, first, 0.0)
        waiting += where(on_field(first, episode.num_sheep), 1.0 - mark, 0.0)
    return bool(lane_sum(waiting) == 0.0)


@inline
def _stop(episode: Record, walls: Array, stage: int) -> Doorway:
    """A gate or, after the last, the goal as a doorway without width or direction."""
    if stage < episode.stages:
        return doorway(walls, 2 * stage)
    return episode.home_x, episode.home_y, 0.0, 0.0, 0.0


@inline
def _rest_of_course(episode: Record, walls: Array, stage: int) -> float:
    total = 0.0
    for leg in range(stage, episode.stages):
        start, end = _stop(episode, walls, leg), _stop(episode, walls, leg + 1)
        total += length(end[X] - start[X], end[Y] - start[Y])
    return total


@inline
def _lead_to_gate(episode: Record, flock: Array, nav: Array, walls: Array, rules: Record) -> None:
    gate, after = _stop(episode, walls, episode.stage), _stop(episode, walls, episode.stage + 1)
    from_gate = _rest_of_course(episode, walls, episode.stage)
    from_after = _rest_of_course(episode, walls, episode.stage + 1)
    half, reach = gate[-1], rules.reach
    for first in range(0, episode.num_sheep, LANES):
        beyond, left = seen_from(gate, load(flock[X], first), load(flock[Y], first))
        missed = min(max(4.0 * beyond, 0.0), _MISSED_GATE * reach)
        to_go = doorways.to_opening(half, beyond, left) + missed + from_gate

        # A sheep that has missed the gate comes back by the opening or round the wing.
        lead = doorways.lead(half, left, reach)
        outside = (beyond > 0.0) & (abs(left) > half + WING * reach / 2)
        wide = (half + (WING + _CLEARANCE) * reach) * where(left > 0.0, 1.0, -1.0)
        to_beyond = where(outside, -_CLEARANCE * reach, where(beyond > 0.0, -lead, lead))
        to_x, to_y = in_world(gate, to_beyond - beyond, where(outside, wide, 0.0) - left)

        passed = load(nav[MARK], first) != 0.0
        dx, dy = offsets(flock, first, after[X], after[Y])
        to_go = where(passed, min(length(dx, dy) + from_after, from_gate), to_go)
        write_route(nav, first, to_go, where(passed, -dx, to_x), where(passed, -dy, to_y))


@kernel
def _observe(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    views: Array,
    start: int,
    out: Array,
) -> None:
    view = views[0]
    for env in range(len(episodes)):
        episode, walls = episodes[env], obstacles[env]
        if not episode.flock_size or episode.stage == episode.stages:
            continue
        gate, after = _stop(episode, walls, episode.stage), _stop(episode, walls, episode.stage + 1)
        for index, dog in enumerate(dogs[env]):
            row, axis = out[env, index, start:], frame_axis(dog, view)
            doorways.write_doorway(row, gate, episode, sheep[env], dog, axis, view)
            dx, dy = after[X] - dog[X], after[Y] - dog[Y]
            at = write_polar(row, doorways.SIZE, axis, dx, dy, view.reach)
            at = write_vector(row, at, axis, after[2], after[3], 1.0)
            row[at] = (episode.stages - episode.stage) / MOST_GATES
