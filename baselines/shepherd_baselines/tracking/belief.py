"""A belief: the batch that each dog builds from its own observations.

Vectors are complex numbers here, so that a product turns one. A belief has axes of its own, since
the goal frame does not say where north is.
"""

import dataclasses

import numpy as np

from shepherd_baselines.tracking import tracker as tracks
from shepherd_baselines.tracking.tracker import Tracker
from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.conditions.actuation import differential_drive
from shepherd_gym.core.batch import (
    FIRST_MODEL_COLUMN,
    FIRST_MODEL_ROW,
    HEADING_X,
    IDENTITY,
    NOT_STARTED,
    RUNNING,
    UNDER_WAY,
    VELOCITY,
    X,
    Y,
)
from shepherd_gym.engine.components import Components
from shepherd_gym.observations.sensor import FlockSensor
from shepherd_gym.observations.surroundings import MATES
from shepherd_gym.scenarios import navigation
from shepherd_gym.scenarios.trial.course import MOST_GATES

Fields = dict[str, Array]

_FAR_OFF = 1e3  # reaches, at which a mate that is out of sight is put
_TOGETHER = 0.3  # reaches within which sheep are taken for each other
_USUAL_LEG = 2.6  # reaches between the gates of a course


def believed_components(own: Components) -> Components:
    """The env as a dog imagines it: with the flock's usual parameters, and all of it in view."""
    unknown = dict.fromkeys(("vary", "individuality", "sensor_noise", "sensor_dropout"))
    config = dataclasses.replace(
        own.config,
        num_sheep=own.model.num_sheep,
        num_dogs=min(own.num_dogs, 1 + MATES),
        observation=own.model.default_keywords.get("observation", "summary"),
        observation_settings={},
        frame="world",
        conditions={**own.config.conditions, **unknown},
    )
    return Components(own.source, config, flock_name=own.flock_name)


class Belief:
    """A batch with a row for each dog, in which that dog comes first."""

    def __init__(self, own: Components, believed: Components, rows: int) -> None:
        assert isinstance(own.sensor, FlockSensor)
        self._own, self._believed, self._sensor = own, believed, own.sensor
        scenario, self._template = own.scenario, believed.shape.allocate(1)
        self._view = own.sensor.views[0]
        self._goal = complex(scenario.scales.goal_x, scenario.scales.goal_y)
        believed.reset(self._template, 0, np.random.default_rng(0), {})
        self.has_doorways = "doorway" in own.layout
        # It knows where fixed walls stand only if it knows which way it faces.
        self.knows_map = not own.sensor.goal_frame and not scenario.fits_any_flock
        if not (self.knows_map and not isinstance(own.config.obstacles, str)):
            walls = len(self._template.scenarios[0].own_obstacles)
            self._template.episodes["num_obstacles"] = walls * (self.knows_map or self.has_doorways)
        self.is_walled = self.knows_map and own.sampler.terrain.capacity > 0
        self._aim_moves = scenario.calls_aim or (
            scenario.aim_follows_flock and not own.sensor.is_partial and not self.has_doorways
        )
        # Commands that come late or changed say less about a move than the sensed velocity does.
        body = own.conditions
        altered = body.delay or body.action_noise or body.max_acceleration
        self._reckons_turns = body.max_turn_rate and not (altered and "velocity" in own.layout)
        self.batch = believed.shape.allocate(rows)
        noise = own.conditions.sensor_noise * scenario.scales.reach
        sights = own.sensor.viewpoint.sights
        in_order = not (own.sensor.is_partial or scenario.sheep_leave)
        self.tracker = Tracker(
            rows, own.model.num_sheep, scenario.scales, sights, noise, in_order=in_order
        )
        self.axes, self.actions = np.ones((2, rows), complex)
        """The x axis of each dog's frame, and what it last did in that frame."""
        self.horizons = np.zeros(rows)
        """How far each dog saw, before its list was full."""

    def begin(self, rows: Array) -> None:
        serials = self.batch.episodes["serial"][rows]
        for array, fresh in zip(self.batch.state, self._template.state, strict=True):
            array[rows] = fresh
        self.batch.episodes["serial"][rows] = serials + 1
        self.batch.episodes["delay"][rows] = self._believed.sampler.delays[1]
        self.tracker.counts[rows] = self.actions[rows] = 0

    def update(self, observations: Array, rows: Array, ticks: Array, is_first: Array) -> None:
        """Take in an observation for each of these rows, at these ticks of their episodes."""
        batch, scales = self.batch, self._own.scenario.scales
        seen = self._own.layout.unpack(observations.astype(float))
        runs = np.zeros(len(batch))
        runs[rows] = np.where(is_first, 0, ticks - batch.episodes["tick"][rows]) * scales.dog_step
        batch.episodes["tick"][rows], batch.episodes["status"] = ticks, NOT_STARTED
        axes, places = self._locate(seen, rows, runs[rows], is_first)
        self._write_dogs(seen, rows, axes, places)
        self._track(seen, rows, axes, places, runs)
        self._write_sheep(seen, rows, runs[rows])

    def _locate(
        self, seen: Fields, rows: Array, runs: Array, is_first: Array
    ) -> tuple[Array, Array]:
        """Each dog's axis and place: by a doorway, else by the goal, else by dead reckoning."""
        episodes, view = self.batch.episodes, self._view
        before, axes = as_complex(self.batch.dogs[rows, 0]), self.axes[rows]
        landmarks = episodes["home_x"][rows] + 1j * episodes["home_y"][rows]
        to_goal, actions = view["field"] * as_complex(seen["goal"]), self.actions[rows]
        moves = runs * as_complex(seen["heading"]) * np.abs(actions)
        if "velocity" in seen:
            moves = runs * as_complex(seen["velocity"])
        if self._reckons_turns:
            moves = self._moves_of_a_drive(seen, rows, runs)
        if not self._sensor.goal_frame:
            axes = np.where(is_first, 1, axes)
        elif self._aim_moves:  # the last command is known in both frames
            axes = _turn(axes * actions, as_complex(seen["command"]), axes)
        else:
            axes = _turn(landmarks - before, to_goal + moves, axes)
        places = landmarks - axes * to_goal
        if self._aim_moves:
            places = np.where(is_first, places, before + axes * moves)
        if self.has_doorways:
            axes, places = self._locate_by_doorway(seen, rows, axes, places, is_first)
        aims = places + axes * to_goal
        episodes["goal_x"][rows], episodes["goal_y"][rows] = aims.real, aims.imag
        self.axes[rows] = axes
        return axes, places

    def _moves_of_a_drive(self, seen: Fields, rows: Array, runs: Array) -> Array:
        """The arc that each dog's last action has led it along, in the frame that it has now."""
        dogs, stride = self.batch.dogs[rows, 0], self._own.scenario.scales.dog_step
        before, moves = (
            as_complex(dogs[:, HEADING_X:]) / self.axes[rows],
            np.empty(len(rows), complex),
        )
        turns, ticks = self.batch.episodes["max_turn"][rows], np.rint(runs / stride).astype(int)
        _drive(before, self.actions[rows], turns, ticks, moves)
        arcs: Array = stride * moves * as_complex(seen["heading"])
        return arcs

    def _locate_by_doorway(
        self, seen: Fields, rows: Array, axes: Array, places: Array, is_first: Array
    ) -> tuple[Array, Array]:
        episodes, reach = self.batch.episodes, self._view["reach"]
        direction = as_complex(seen["doorway_direction"])
        stages, visible = np.zeros(len(rows), int), direction != 0
        if "gates_left" in seen:
            left = np.round(seen["gates_left"][:, 0] * MOST_GATES).astype(int)
            episodes["stages"][rows[is_first]] = left[is_first]
            episodes["num_obstacles"][rows[is_first]] = 2 * left[is_first]
            stages = np.maximum(episodes["stages"][rows] - left, 0)
            self.tracker.tracks[rows[stages != episodes["stage"][rows]], tracks.MARK] = 0.0
            episodes["stage"][rows] = stages
        middles, forwards = self.doorways(rows, stages * visible)
        axes = _turn(forwards, direction, axes)
        places = np.where(visible, middles - axes * _from_polar(seen["doorway"], reach), places)
        if "gates_left" in seen:
            ahead = places + axes * _from_polar(seen["next_doorway"], reach)
            onward = axes * as_complex(seen["next_doorway_direction"])
            self._lay_out_course(rows[visible], ahead[visible], onward[visible])
        return axes, places

    def sheep_around(self, row: int, dog: Array) -> Array:
        """The known sheep, (sheep, 2), in the frame in which that row's dog has the pose `dog`."""
        own, known = (
            self.batch.dogs[row, 0],
            self.tracker.tracks[row, :, : self.tracker.counts[row]],
        )
        turn = as_complex(dog[HEADING_X:]) / as_complex(own[HEADING_X:])
        return as_pairs(as_complex(dog) + turn * (as_complex(known.T) - as_complex(own)))

    def anchors(self, rows: Array) -> Array:
        """For rows that have just begun, the origin and axis from which a `Prior` counts."""
        if self.has_doorways:
            return np.column_stack(self.doorways(rows))
        ones = np.ones(len(rows), complex)
        axes = _turn(as_complex(self.batch.dogs[rows, 0]) - self._goal, ones, ones)
        return np.column_stack([self._goal * ones, ones if self.is_walled else axes])

    def doorways(self, rows: Array, stages: Array | int = 0) -> tuple[Array, Array]:
        return doorway_pose(
            *(as_complex(self.batch.obstacles[rows, :, 2 * stages + n]) for n in (0, 1))
        )

    def _lay_out_course(self, rows: Array, ahead: Array, onward: Array) -> None:
        """Put the next gate where it is seen, and any after it straight on, as far as the goal."""
        episodes, walls = self.batch.episodes, self._template.obstacles[0, :, :2]
        middle, forward = doorway_pose(as_complex(walls[:, 0]), as_complex(walls[:, 1]))
        ends = ((walls[0:4:2] + 1j * walls[1:4:2]) - middle) / forward
        stages, leg = episodes["stage"][rows] + 1, _USUAL_LEG * self._view["reach"]
        for later in range(MOST_GATES):
            own = stages + later < episodes["stages"][rows]
            gates = ahead[own, None, None] + onward[own, None, None] * (later * leg + ends)
            for side in (0, 1):
                wall = 2 * (stages[own] + later) + side
                self.batch.obstacles[rows[own], :4, wall] = as_pairs(gates[..., side]).reshape(
                    -1, 4
                )
        homes = ahead + onward * leg * (episodes["stages"][rows] - stages)
        episodes["home_x"][rows], episodes["home_y"][rows] = homes.real, homes.imag

    def _write_dogs(self, seen: Fields, rows: Array, axes: Array, places: Array) -> None:
        batch, model, team = self.batch, self._own.model, self._believed.num_dogs
        batch.dogs[rows, 0, : Y + 1] = as_pairs(places)
        batch.dogs[rows, 0, HEADING_X : HEADING_X + 2] = as_pairs(
            axes * as_complex(seen["heading"])
        )
        for name in seen.keys() & set(model.sensed_dog_columns):
            batch.dogs[rows, 0, FIRST_MODEL_COLUMN + model.dog_columns.index(name)] = seen[name][
                :, 0
            ]
        if team > 1:
            mates = seen["mates"][:, : team - 1]
            offsets = np.where(mates[..., 2] > 0, as_complex(mates), _FAR_OFF) * self._view["near"]
            batch.dogs[rows, 1:, : Y + 1] = as_pairs(places[:, None] + axes[:, None] * offsets)
        if "command" in seen:
            batch.commands[rows, 0] = as_pairs(axes * as_complex(seen["command"]))
            batch.pipelines[rows, 0, VELOCITY] = as_pairs(axes * as_complex(seen["velocity"]))
            coming = axes * as_complex(seen["under_way"]) * self._own.scenario.ticks_in_step
            batch.pipelines[rows, 0, UNDER_WAY : UNDER_WAY + 1] = as_pairs(coming)[:, None]
            if self._own.features.turning and (delay := self._believed.sampler.delays[1]):
                batch.pipelines[rows, 0, UNDER_WAY:] = as_pairs(coming / delay)[:, None]
            episodes, held = batch.episodes, seen["held"][:, 0]
            since = episodes["tick"][rows] + 1 - np.round(held * (episodes["hold"][rows] + 1))
            episodes["done_since"][rows] = np.where(held > 0, np.maximum(since, 0), -1)

    def _track(self, seen: Fields, rows: Array, axes: Array, places: Array, runs: Array) -> None:
        listed, count = seen["sheep"], len(self.batch)
        present, offsets = listed[..., -1] > 0, self._view["near"] * as_complex(listed)
        detections, found = np.empty((count, listed.shape[1], 5)), np.full(count, -1)
        own = np.concatenate(
            [
                as_pairs(places[:, None] + axes[:, None] * offsets),
                as_pairs(axes[:, None] * as_complex(listed[..., HEADING_X:])),
                listed[..., -2:-1] if self._own.scenario.has_marks else np.nan * listed[..., :1],
            ],
            axis=-1,
        )
        if not self._sensor.is_partial:  # sheep that have left the field leave gaps in the list
            own = np.take_along_axis(own, np.argsort(~present, 1, kind="stable")[..., None], 1)
        detections[rows], found[rows] = own, present.sum(axis=1)
        is_full = present[:, -1] & self._sensor.is_partial
        self.horizons[rows] = np.where(is_full, np.abs(offsets[:, -1]), np.inf)
        self.tracker.update(self.batch, detections, found, self.horizons, runs)

    def _write_sheep(self, seen: Fields, rows: Array, runs: Array) -> None:
        batch, known, scenario = self.batch, self.tracker.tracks[rows], self._believed.scenario
        counts, episodes = self.tracker.counts[rows], batch.episodes
        batch.sheep[rows, : IDENTITY + 1] = known[:, : IDENTITY + 1]
        if "heading_angle" in (names := self._own.model.sheep_rows):
            angles = np.arctan2(known[:, HEADING_X + 1], known[:, HEADING_X])
            batch.sheep[rows, FIRST_MODEL_ROW + names.index("heading_angle")] = angles
        if first := self._template.episodes["navigation_row"][0]:
            if "gates_left" in seen:
                self._infer_passages(seen["through"][:, 0], rows, known)
            batch.sheep[rows, first + navigation.MARK] = marks = known[:, tracks.MARK] > 0
            moved = np.hypot(known[:, tracks.MOVE_X], known[:, tracks.MOVE_Y])
            batch.sheep[rows, first + navigation.SPEED] = moved / np.maximum(runs, 1e-30)[:, None]
            if scenario.has_marks:  # one party alone gives a rule nothing to part
                marked = (marks & (np.arange(marks.shape[1]) < counts[:, None])).sum(axis=1)
                counts = counts * ((marked > 0) & (marked < counts))
        episodes["num_sheep"][rows] = episodes["flock_size"][rows] = counts
        episodes["status"][rows], episodes["done"][rows] = RUNNING * (counts > 0), 0
        scenario.revise(batch, navigation.AS_BELIEVED)

    def _infer_passages(self, through: Array, rows: Array, known: Array) -> None:
        """Mark the sheep that have passed the gate that is due.

        The observation gives their share among those in sight, and the likeliest are taken.
        """
        episodes = self.batch.episodes
        stages = np.minimum(episodes["stage"][rows], episodes["stages"][rows] - 1)
        middles, forwards = (each[:, None] for each in self.doorways(rows, stages))
        now = (known[:, X] + 1j * known[:, Y] - middles) / forwards / self._view["reach"]
        was = (
            now.real
            - ((known[:, tracks.MOVE_X] + 1j * known[:, tracks.MOVE_Y]) / forwards).real
            / self._view["reach"]
        )
        beyond = now.real > 0
        crossed = (beyond != (was > 0)) & (np.abs(now.imag) < 0.6)
        marks = np.where(
            crossed | np.isnan(known[:, tracks.MARK]), beyond, known[:, tracks.MARK] > 0
        )
        in_sight = known[:, tracks.DETECTION] > 0
        trust = 1 if self._sensor.is_partial else 2  # out of sight, sheep are taken for each other
        odds = np.where(in_sight, trust * marks + beyond + 0.1 * np.tanh(now.real), -np.inf)
        ranks = np.argsort(np.argsort(-odds, axis=1), axis=1)
        passed = ranks < np.round(through * in_sight.sum(axis=1))[:, None]
        # A sheep that was taken to wait, and proves to have passed, stood in for a hidden one.
        mistaken = in_sight & passed & ~marks & beyond & (known[:, tracks.MARK] == 0)
        marks = np.where(in_sight, passed, marks)
        hidden = ~in_sight & marks & (np.arange(now.shape[1]) < self.tracker.counts[rows, None])
        for row in np.flatnonzero(mistaken.any(axis=1) & (through == 1)):
            apart = np.where(hidden[row], np.abs(now[row] - now[row, mistaken[row].argmax()]), 1)
            marks[row, apart.argmin()] &= apart.min() > _TOGETHER
        self.tracker.tracks[rows, tracks.MARK] = known[:, tracks.MARK] = marks


@kernel
def _drive(headings: Array, commands: Array, turns: Array, ticks: Array, moves: Array) -> None:
    """Write where each command takes a differential drive, as seen along its last heading."""
    for row in range(len(moves)):
        x, y, command, move = headings[row].real, headings[row].imag, commands[row], 0j
        for _ in range(ticks[row]):
            x, y, speed = differential_drive(x, y, command.real, command.imag, turns[row])
            move += complex(speed * x, speed * y)
        moves[row] = move * complex(x, -y)


def as_complex(pairs: Array) -> Array:
    """The first two numbers of the last axis."""
    vectors: Array = pairs[..., X].astype(float) + 1j * pairs[..., Y]
    return vectors


def as_pairs(vectors: Array) -> Array:
    return np.stack([vectors.real, vectors.imag], axis=-1)


def doorway_pose(left: Array, right: Array) -> tuple[Array, Array]:
    """The middle of the doorway between two posts, and the direction in which it is passed."""
    return (left + right) / 2, -1j * (left - right) / np.abs(left - right)


def _from_polar(field: Array, reach: float) -> Array:
    vectors: Array = as_complex(field) * field[..., 2] ** 2 * reach
    return vectors


def _turn(known: Array, seen: Array, otherwise: Array) -> Array:
    """The axis of the frame in which a `known` vector points as `seen`, unless one is zero."""
    turn = known * np.conj(seen)
    axes: Array = np.divide(turn, np.abs(turn), out=otherwise.copy(), where=np.abs(turn) > 1e-12)
    return axes
