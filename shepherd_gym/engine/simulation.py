"""The one batched simulation behind every env."""

import copy
import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from shepherd_gym.compiler.jit import Array
from shepherd_gym.conditions.perception import perceive
from shepherd_gym.conditions.variation import NUM_SHEEP
from shepherd_gym.core import limits
from shepherd_gym.core.batch import (
    CONTROL_COST,
    FAILED,
    NOT_STARTED,
    RUNNING,
    SUCCEEDED,
    Batch,
)
from shepherd_gym.core.checks import check_int
from shepherd_gym.core.threads import cut, share, shares
from shepherd_gym.engine.labels import label_spaces
from shepherd_gym.engine.settings import ModelSource, Settings, flocks_of
from shepherd_gym.engine.setup import Setup
from shepherd_gym.engine.storage import allocate, check_size, make_room
from shepherd_gym.kernels.frames import begin_step, clear_tallies
from shepherd_gym.observations.surroundings import BOUND
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.state import State, take_snapshot
from shepherd_gym.world.starts import START_OPTIONS, check_start_options

Work = Callable[[slice, Batch], None]
"""Something to do with some envs of a batch, given as their numbers and as a view."""


class Simulation:
    """A batch of episodes of one model: it starts, steps, scores and observes them.

    An episode that has ended stands still until it is reset. `always_sense_mates` gives a lone
    dog the observation of a dog in a team.
    """

    def __init__(
        self,
        model: ModelSource,
        settings: Settings,
        num_envs: int = 1,
        *,
        always_sense_mates: bool = False,
    ) -> None:
        self.num_envs = check_int("num_envs", num_envs, 1, limits.MAX_ENVS)
        self.num_threads = check_int("num_threads", settings.num_threads, 1, limits.MAX_THREADS)
        self.flock_names = flocks_of(model, settings.flock)[:1]
        """Those of the `members`; none on a paper's id."""
        self._all = slice(0, self.num_envs)
        self._threads = min(self.num_threads, self.num_envs)
        parts = cut(self.num_envs, shares(self._threads))
        self._parts = [envs for envs in parts if envs.start < envs.stop]
        setup = Setup(model, settings, always_sense_mates)
        self._check(setup)
        self.batch = allocate(setup, self.num_envs)
        self.status: Array = self.batch.episodes["status"]
        self._earlier: dict[int, Setup] = {}
        """The envs whose episodes were begun under other lengths than the setup now has."""
        self._adopt(setup)
        self.num_dogs = self.model.num_dogs
        self.action_shape = (self.num_envs, self.num_dogs, 2)
        self.scores = np.zeros((self.num_envs, self.reward.width))
        """The last step's rewards: a row for each env, as `Reward` lays it out."""
        self._observation_shape = (self.num_envs, self.num_dogs, self.sensor.layout.size)

    def _check(self, setup: Setup) -> None:
        check_size([setup], self.num_envs)
        setup.opener.check_room()

    def _adopt(self, setup: Setup) -> None:
        self.setup, self.settings = setup, setup.settings
        self.model, self.scenario = setup.model, setup.scenario
        self.terrain, self.sensor, self.reward = setup.opener.terrain, setup.sensor, setup.reward
        self.action_repeat, self.max_ticks = setup.action_repeat, setup.max_ticks
        self.in_common_units = self.scenario.judged_apart
        self.stated_repeat = (
            self.settings.action_repeat if self.in_common_units else self.action_repeat
        )
        """The action repeat as it holds for any flock. None is the flock's own step."""
        self._workspaces = [None, *(self.model.make_workspace() for _ in range(1, self._threads))]
        """Each thread's. The first uses the batch's own."""

    def prepare(self, changes: Mapping[str, Any]) -> list[Setup]:
        """The setup of each flock that these keywords of `configure` come to."""
        old = self.setup
        settings = self.settings.configured(type(self.model), changes)
        new = Setup(old.source, settings, old.always_sense_mates, earlier=old)
        if new.sensor.layout != old.sensor.layout:
            raise ValueError(
                f"This change would alter the observation space, from {old.sensor.layout} to "
                f"{new.sensor.layout}. Make a new env."
            )
        if new.scenario.ticks_in_step != old.scenario.ticks_in_step:
            raise ValueError(
                f"This change would make a step {new.scenario.ticks_in_step} ticks long in place "
                f"of {old.scenario.ticks_in_step}. Make a new env, or draw the parameter with vary."
            )
        self._check(new)
        return [new]

    def configure(self, setups: list[Setup]) -> None:
        """Begin all further episodes under what `prepare` gave."""
        [setup] = setups
        if setup.scenario.scales != self.scenario.scales:
            begun = np.flatnonzero(self.status != NOT_STARTED).tolist()
            self._earlier = dict.fromkeys(begun, self.setup) | self._earlier
        make_room(self.batch, setup)
        self._adopt(setup)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.status = self.batch.episodes["status"]  # copying made the view an array of its own

    def spaces(self, dogs: int, *, by_dog: bool = False) -> tuple[Box, Box]:
        """The observation and action space of this many dogs: joined, or with a row for each."""
        seen, done = ((dogs, n) if by_dog else (dogs * n,) for n in (self.sensor.layout.size, 2))
        spaces = Box(-BOUND, BOUND, seen, np.float32), Box(-1, 1, done, np.float32)
        return label_spaces(spaces, self.settings, self.stated_repeat)

    def check_start(self, options: Mapping[str, Any] | None) -> dict[str, Array]:
        """The start positions in the options of a reset, as `reset` takes them."""
        for name in START_OPTIONS:
            if name in (options or ()):
                self.model.require_sheep(f"start positions for {name}")
        return check_start_options(
            options, self.num_envs, self.setup.opener.variation.sizes, self.num_dogs
        )

    def reset(
        self, generators: Mapping[int, np.random.Generator], given: Mapping[str, Array]
    ) -> None:
        """Start an episode in each env that `generators` names, drawn from its generator.

        `given` holds start positions from `check_start`.
        """

        def start_of(env: int) -> dict[str, Array]:
            return {name: each[env] for name, each in given.items()}

        if given:
            # Positions that are refused must leave every episode and generator as it was.
            for env, rng in generators.items():
                self.setup.opener.draw(copy.deepcopy(rng), start_of(env))
        for env, rng in generators.items():
            self._begin_episode(self._all, self.batch, env, rng, start_of(env) if given else given)

    def _begin_episode(
        self,
        envs: slice,
        batch: Batch,
        env: int,
        rng: np.random.Generator,
        given: Mapping[str, Array],
    ) -> None:
        opener, slot = self.setup.opener, env - envs.start
        opener.begin(batch, slot, rng, opener.draw(rng, given))
        self.reward.begin(batch.part(slice(slot, slot + 1)))
        self._earlier.pop(env, None)

    def limit_steps(self, keyword: str, steps: int | None) -> None:
        """Truncate after this many steps too, as a face's `keyword` asks; None lifts that."""
        ticks = self.max_ticks
        if steps is not None:
            ticks = min(ticks, check_int(keyword, steps, 1, limits.MAX_TICKS) * self.action_repeat)
        self.batch.episodes["max_ticks"] = ticks

    @property
    def max_steps(self) -> int:
        """The most action repeats that an episode can last."""
        return -(-self.max_ticks // self.action_repeat)

    def step(self, actions: Array, ticks: int | None) -> None:
        """Hold (envs, dogs, 2) float64 actions for up to `ticks`, and set `scores`.

        None is a default step.
        """
        self._take(actions)
        self._advance(ticks or self.scenario.ticks_in_step)

    def scores_by_dog(self) -> Array:
        """`scores` as (envs, dogs, columns), where each dog pays only its own control cost."""
        return self.reward.per_dog(self.batch, self.scores)

    def hold(self, ticks: int) -> None:
        """Make another step with the last one's commands, whichever way the frame has turned."""
        clear_tallies(self.batch.episodes, self.batch.dogs)
        self._advance(ticks)

    def step_and_observe(self, actions: Array, restart: Mapping[int, np.random.Generator]) -> Array:
        """`step` for the action repeat, `reset` the envs in `restart`, and `observe`.

        As one piece of work, all three are shared among the threads, which are woken only once.
        """
        work, out = self._plan_step(actions, restart)
        self._share(work)
        return out

    def _plan_step(
        self, actions: Array, restart: Mapping[int, np.random.Generator]
    ) -> tuple[Work, Array]:
        """Take the actions. Returns the rest of the work, and the observations that it fills."""
        self._take(actions)
        out = np.zeros(self._observation_shape, np.float32)

        def work(envs: slice, batch: Batch) -> None:
            self._advance_part(envs, batch, self.action_repeat)
            for env, rng in restart.items():
                if envs.start <= env < envs.stop:
                    self._begin_episode(envs, batch, env, rng, {})
            self._observe_part(envs, batch, out[envs])

        return work, out

    def _take(self, actions: Array) -> None:
        batch, goal_frame = self.batch, self.sensor.goal_frame
        if not begin_step(batch.episodes, batch.dogs, batch.commands, actions, goal_frame):
            self.check_actions(actions)

    def check_actions(self, actions: Array) -> None:
        """Raise if a dog of a running episode has an action that is not finite."""
        wild = ~np.isfinite(actions).all(axis=-1) & (self.status == RUNNING)[:, np.newaxis]
        for env, dog in np.argwhere(wild).tolist():
            place = f" in env {env}" if self.num_envs > 1 else ""
            raise ValueError(
                f"The action of dog_{dog}{place} must be finite, not {actions[env, dog].tolist()}."
            )

    def _advance(self, ticks: int) -> None:
        if self._threads > 1 or self._earlier:
            self._share(lambda envs, batch: self._advance_part(envs, batch, ticks))
        else:
            self.setup.advance(self.batch, ticks, self.scores)

    def _advance_part(self, envs: slice, batch: Batch, ticks: int) -> None:
        if not self._earlier:
            self.setup.advance(batch, ticks, self.scores[envs])
            return
        for setup, part in self._by_setup(envs):
            setup.advance(self.batch.part(part, batch.workspace), ticks, self.scores[part])

    def _observe_part(self, envs: slice, batch: Batch, out: Array) -> None:
        if not self._earlier:
            self.sensor.fill(self.setup.perceive(batch), out)
            return
        for setup, part in self._by_setup(envs):
            rows = out[part.start - envs.start : part.stop - envs.start]
            setup.sensor.fill(setup.perceive(self.batch.part(part)), rows)

    def _by_setup(self, envs: slice) -> Iterator[tuple[Setup, slice]]:
        runs = itertools.groupby(range(envs.start, envs.stop), self._setup_of)
        for setup, (first, *rest) in runs:
            yield setup, slice(first, first + 1 + len(rest))

    def _setup_of(self, env: int) -> Setup:
        return self._earlier.get(env, self.setup)

    def _share(self, work: Work) -> None:
        if self._threads > 1:
            share([functools.partial(self._do, work, envs) for envs in self._parts], self._threads)
        else:
            work(self._all, self.batch)

    def _do(self, work: Work, envs: slice, thread: int) -> None:
        work(envs, self.batch.part(envs, self._workspaces[thread]))

    def perceived(self) -> Batch:
        """The batch as the dogs perceive it, with each aim point on the flock's own goal.

        It is only to be read.
        """
        return self.setup.perceive(self.batch)

    def imagine(self, env: int) -> Batch:
        """A copy of one episode, to look at or to run, whose sheep stand where they seem to."""
        episode = self.batch.copy(slice(env, env + 1))
        rows = self.setup.rows
        episode.sheep[:, :rows] = perceive(episode, None, rows).sheep
        self.scenario.revise(episode)
        episode.episodes[["sensor_noise", "sensor_dropout"]] = 0.0
        return episode

    def observe(self) -> Array:
        """Every dog's observation, as a fresh (envs, dogs, size) float32 array."""
        out = np.zeros(self._observation_shape, np.float32)
        self._observe_part(self._all, self.batch, out)
        return out

    def observe_one(self, env: int) -> Array:
        """One env's observations, as (dogs, size)."""
        out = np.zeros(self._observation_shape[1:], np.float32)
        envs = slice(env, env + 1)
        self._observe_part(envs, self.batch.part(envs), out[np.newaxis])
        return out

    def metrics(self, envs: int | slice | Array) -> dict[str, Array]:
        """The three metrics as they stand, and a scenario's progress, by their names in `info`."""
        metrics = {
            "is_success": self.status[envs] == SUCCEEDED,
            "completion_step": -(-self.batch.episodes["tick"][envs] // self.scenario.ticks_in_unit),
            "control_cost": self.batch.dogs[envs, :, CONTROL_COST].sum(axis=-1),
        }
        if self.in_common_units:
            metrics["progress"] = self.batch.episodes["progress"][envs].copy()
        return metrics

    def ending(self, env: int) -> dict[str, str]:
        """The words in an episode's last `info`: its flock, and why it failed, if it did."""
        words = {"flock": self.flock_names[0]} if self.flock_names else {}
        if (status := self.status[env]) >= FAILED:
            words["failure"] = self.model.failures[status - FAILED]
        return words

    def standing(self, env: int) -> dict[str, Any]:
        """One env's `metrics`, as plain numbers."""
        return {name: value.item() for name, value in self.metrics(env).items()}

    def outcome(self, env: int) -> dict[str, Any]:
        """What the last `info` of an episode holds."""
        return self.standing(env) | self.ending(env)

    @property
    def ticks(self) -> Array:
        """How many each env's episode has made."""
        return self.batch.episodes["tick"]

    @property
    def serials(self) -> Array:
        """How many episodes each env has begun."""
        return self.batch.episodes["serial"]

    @property
    def members(self) -> "list[Simulation]":
        """A simulation for each flock that an episode can have."""
        return [self]

    def host(self, env: int) -> "Simulation":
        """The one of `members` that runs this env's episode."""
        return self

    def host_for(self, rng: np.random.Generator) -> "Simulation":
        """The one of `members` that would run the episode that this generator draws next."""
        return self

    def vacate(self, env: int) -> None:
        self.batch.vacate(env)
        self._earlier.pop(env, None)

    def state(self, env: int) -> State:
        if self.status[env] == NOT_STARTED:
            raise ResetNeeded("There is no episode yet: call reset() first.")
        return take_snapshot(self.batch, env)

    def draws(self, env: int) -> dict[str, float]:
        """What the conditions have drawn for an env's episode. `delay` is in steps."""
        opener, flock = self._setup_of(env).opener, self.scenario_of(env).flock
        values = vars(flock.params) | {NUM_SHEEP: flock.num_sheep}
        drawn = {name: values[name] for name in opener.variation.ranges}
        if len(set(opener.delays)) > 1:
            drawn["delay"] = self.batch.episodes["delay"][env].item() / self.scenario.ticks_in_step
        return drawn

    def scenario_of(self, env: int) -> BatchScenario:
        """The job of an env's present episode, which holds its flock."""
        scenario: BatchScenario = self.batch.scenarios[env]
        return scenario
