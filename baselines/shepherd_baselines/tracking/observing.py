"""`senses="observed"`: any policy, acting on a belief in place of the state."""

import dataclasses
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from shepherd_baselines.policy import Memory, Policy, UnsuitableError
from shepherd_baselines.tracking.belief import Belief, as_complex, as_pairs, believed_components
from shepherd_baselines.tracking.farm import FarmBelief, FarmSearch
from shepherd_baselines.tracking.search import CELLS, Prior, Search
from shepherd_baselines.tracking.tracker import TRACK_ROWS
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import HEADING_Y, RUNNING, Batch, X, Y, padded
from shepherd_gym.core.limits import MAX_BATCH_NUMBERS
from shepherd_gym.core.parameters import Parameters, parameter
from shepherd_gym.engine.components import Components
from shepherd_gym.engine.labels import label_of
from shepherd_gym.scenarios.farm.scenario import Farm
from shepherd_gym.scenarios.navigation import MARK
from shepherd_gym.world.chart import obstacles_of

OBSERVATIONS = ("global", "knn", "vision")
_DOUBT = 3  # decisions for which all must seem done, before it looks for more sheep


@dataclasses.dataclass(frozen=True, kw_only=True)
class SensesParams(Parameters):
    senses: Literal["own", "observed"] = parameter(
        "own", "`observed`: it gets nothing of the sheep but the env's observation"
    )
    remembers: bool = parameter(True, "Whether its tracker keeps anything from earlier steps")


@dataclasses.dataclass
class Mind(Memory):
    """The memory of an `Observing` policy. Its rows are the envs' dogs."""

    belief: Belief
    search: Search
    inner: Memory
    content: Array
    """For how many decisions each dog has known of no sheep to fetch."""


class Observing(Policy[Any]):
    """Each dog tracks the sheep that it observes, and searches when it knows of none to fetch."""

    decides_once_a_step = True  # as often as the env gives an observation

    def __init__(
        self, components: Components, make: Callable[[Components], Policy[Any]], remembers: bool
    ) -> None:
        self._make, self._remembers = make, remembers
        self._fit(components)

    def _fit(self, components: Components) -> None:
        if (name := components.config.observation) not in OBSERVATIONS:
            can = f"Set observation to one of {', '.join(OBSERVATIONS)}"
            raise UnsuitableError(
                f"senses='observed' tracks single sheep, which observation={name!r} does not list. "
                + (can if components.model.num_sheep else "This model has none")
            )
        self.components, self.inner = components, self._make(believed_components(components))
        self.params, self.keywords_used = self.inner.params, label_of(components.spaces(1)[0])

    def initial_memory(self, envs: int, copies: int = 1) -> Mind:
        own, believed = self.components, self.inner.components
        rows = envs * own.num_dogs
        each = believed.shape.numbers + TRACK_ROWS * padded(own.model.num_sheep) + 2 * CELLS**2
        if copies * rows * each > MAX_BATCH_NUMBERS:
            raise ValueError(
                f"This agent's beliefs would hold {copies * rows * each:,} numbers in {envs:,} "
                f"envs, and {MAX_BATCH_NUMBERS:,} are allowed. Play fewer episodes at once."
            )
        belief: Belief
        search: Search
        if isinstance(own.scenario, Farm):
            belief = FarmBelief(own, believed, rows)
            search = FarmSearch(own.scenario.reach, rows, belief.tracker.sights)
        else:
            belief = Belief(own, believed, rows)
            prior = Prior.of_starts(own, belief.has_doorways, belief.is_walled)
            search = Search(prior, rows, belief.tracker.sights)
        inner = self.inner.initial_memory(rows, copies)
        return Mind(np.full(rows, -1), np.zeros(0), {}, belief, search, inner, np.zeros(rows))

    def refit(self, components: Components, memory: Memory) -> None:
        """Its beliefs begin anew, since they were built with the old lengths."""
        self._fit(components)
        vars(memory).update(vars(self.initial_memory(len(memory.serials) // components.num_dogs)))

    def act(self, batch: Batch, memory: Memory) -> Array:
        observations = np.zeros((*batch.dogs.shape[:2], self.components.layout.size), np.float32)
        self.components.observe(batch, observations)
        episodes = np.broadcast_to(batch.episodes[:, np.newaxis], batch.dogs.shape[:2])
        asked = episodes["status"] == RUNNING
        self.show_maps(batch, asked, episodes["serial"], memory)
        return self.act_on(observations, asked, episodes["serial"], episodes["tick"], memory)

    def show_maps(self, batch: Batch, asked: Array, serials: Array, mind: Any) -> None:
        """On a farm, give the dogs that are `asked` their episode's map and their place on it."""
        if isinstance(mind.belief, FarmBelief):
            for row in np.flatnonzero(asked.ravel() & (mind.serials != serials.ravel())).tolist():
                env = row // asked.shape[1]
                mind.belief.maps[row] = batch.scenarios[env].site, obstacles_of(batch, env)
            mind.belief.poses[:] = batch.dogs[..., : HEADING_Y + 1].reshape(asked.size, -1)

    def write_commands(self, *arguments: Any) -> None:
        raise TypeError("An observing policy reads no batch: call act_on.")

    def act_on(
        self, observations: Array, asked: Array, serials: Array, ticks: Array, mind: Any
    ) -> Array:
        """The actions of the dogs that are `asked`, given their observations.

        That mask is (envs, dogs), as are `serials` and `ticks`. A new serial is a new episode.
        """
        belief, search = mind.belief, mind.search
        rows, actions = np.flatnonzero(asked), np.zeros((asked.size, 2), np.float32)
        if not len(rows):
            return actions.reshape(*asked.shape, 2)
        is_first = mind.serials[rows] != serials[asked]
        mind.serials[rows] = serials[asked]
        if len(new := rows[is_first]):
            belief.begin(new)
        if len(blank := new if self._remembers else rows):
            belief.tracker.counts[blank] = 0
            search.forget(blank)
        seen = observations.reshape(asked.size, -1)[rows]
        stages = belief.batch.episodes["stage"][rows]
        belief.update(seen, rows, ticks[asked], is_first)
        search.forget(rows[stages != belief.batch.episodes["stage"][rows]])  # all have moved on
        if len(new):
            search.begin(belief, new)
            mind.content[new] = 0
        search.look(belief.batch, belief.tracker.tracks, belief.horizons, rows)

        commands = self.inner.act(belief.batch, mind.inner)[:, 0].astype(float)
        mind.content[rows] = np.where(
            self._seems_done(belief.batch, rows), mind.content[rows] + 1, 0
        )
        lost = (belief.batch.episodes["num_sheep"][rows] == 0) | (mind.content[rows] > _DOUBT)
        search.cells[rows[~lost]] = -1
        if lost.any():
            run = self.components.action_repeat * self.components.scenario.scales.dog_step
            search.steer(belief.batch, rows[lost], run, commands)
        belief.actions[rows] = as_complex(commands[rows]) / belief.axes[rows]
        actions[rows] = as_pairs(belief.actions[rows])
        return actions.reshape(*asked.shape, 2)

    def _seems_done(self, belief: Batch, rows: Array) -> Array:
        """Whether the sheep that are known need no fetching, and yet no handler calls it done."""
        episodes, scenario = belief.episodes[rows], self.components.scenario
        counts, scales = episodes["num_sheep"], scenario.scales
        known = np.arange(belief.sheep.shape[-1]) < counts[:, np.newaxis]
        if scenario.scenario_rows:
            marks = belief.sheep[rows, self.components.model.num_sheep_rows + MARK]
            passed = (episodes["stage"] < episodes["stages"]) & (~known | (marks > 0)).all(axis=1)
            done: Array = ((episodes["done"] > 0) | passed) & (episodes["done_since"] < 0)
            return done
        flocks = belief.sheep[rows]
        out = known * (flocks[:, X] - scales.goal_x + 1j * (flocks[:, Y] - scales.goal_y))
        central = np.abs(out.sum(axis=1)) <= counts * scales.goal_radius
        close = np.abs(out).max(axis=1) <= max(scales.goal_radius, scales.flock_radius)
        more = (counts < self.components.model.num_sheep) & (not scenario.sheep_leave)
        return np.asarray(central & close & more)
