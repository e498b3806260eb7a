"""The one batched simulation behind every env."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core import limits
from shepherd_gym.core.batch import (
    CONTROL_COST,
    EPISODE,
    FAILED,
    FIRST_MODEL_COLUMN,
    FIRST_MODEL_ROW,
    NOT_STARTED,
    OBSTACLE_ROWS,
    SUCCEEDED,
    Batch,
    lane_rows,
    padded,
)
from shepherd_gym.core.checks import check_int
from shepherd_gym.core.scales import Start
from shepherd_gym.core.threads import Crew, Work
from shepherd_gym.engine.labels import label_spaces
from shepherd_gym.engine.perception import perceive
from shepherd_gym.engine.settings import ModelSource, Settings
from shepherd_gym.engine.setup import Setup
from shepherd_gym.engine.ticking import run_ticks
from shepherd_gym.kernels.frames import ALL_FINITE, begin_step, clear_tallies
from shepherd_gym.observations.surroundings import BOUND
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.state import State, take_snapshot
from shepherd_gym.world.starts import START_OPTIONS, check_start_options, place_episode

_Drawn = tuple[int, BatchScenario, Array, Start]
"""An episode's noise key, scenario, obstacles and start."""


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
        setup = self.setup = Setup(model, settings, always_sense_mates)
        self.settings, self.model, self.scenario = settings, setup.model, setup.scenario
        self.terrain, self.sensor, self.reward = setup.terrain, setup.sensor, setup.reward
        self.action_repeat, self.max_ticks = setup.action_repeat, setup.max_ticks
        self.num_dogs = self.model.num_dogs
        self._goal = self.model.scales

        self._check_size()
        self.terrain.check_room(self.scenario.for_episode(np.random.default_rng(0)))
        self.batch = self._allocate()
        self.scores = np.zeros((self.num_envs, self.reward.width))
        """The last step's rewards: a row for each env, as `Reward` lays it out."""
        self._observation_shape = (self.num_envs, self.model.num_dogs, self.sensor.layout.size)
        self.status: Array = self.batch.episodes["status"]
        threads = min(self.num_threads, self.num_envs)
        self._crew = Crew(self.batch, threads, self.model.make_workspace) if threads > 1 else None

    @property
    def _rows(self) -> int:
        return FIRST_MODEL_ROW + len(self.model.sheep_rows) + len(self.model.hidden_rows)

    def _check_size(self) -> None:
        model, envs = self.model, self.num_envs
        per_env = (
            self._rows * padded(model.num_sheep)
            + OBSTACLE_ROWS * padded(self.terrain.capacity)
            + model.num_dogs * self.sensor.layout.size
        )
        if envs * per_env > limits.MAX_BATCH_NUMBERS:
            raise ValueError(
                f"num_envs must be at most {limits.MAX_BATCH_NUMBERS // per_env:,} with this many "
                f"sheep, dogs and obstacles, not {envs:,}: a batch's state and observation may "
                f"hold {limits.MAX_BATCH_NUMBERS:,} numbers."
            )

    def _allocate(self) -> Batch:
        model, envs = self.model, self.num_envs
        episodes = np.zeros(envs, EPISODE)
        episodes["max_ticks"] = self.max_ticks
        episodes["ticks_in_step"] = self.scenario.ticks_in_step
        episodes["judged_apart"] = self.scenario.judged_apart
        episodes["full_cost"] = 1 / self.scenario.ticks_in_unit
        return Batch(
            episodes=episodes,
            sheep=lane_rows(envs, self._rows, model.num_sheep),
            dogs=np.zeros((envs, model.num_dogs, FIRST_MODEL_COLUMN + len(model.dog_columns))),
            herd=np.zeros((envs, len(model.herd_fields))),
            obstacles=lane_rows(envs, OBSTACLE_ROWS, self.terrain.capacity),
            commands=np.zeros((envs, model.num_dogs, 2)),
            constants=model.tick_constants.repeat(envs),
            scenarios=np.full(envs, self.scenario),
            workspace=model.make_workspace(),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.status = self.batch.episodes["status"]  # copying made the view an array of its own

    def spaces(self, dogs: int) -> tuple[Box, Box]:
        """The observation and action space of this many dogs together."""
        size = self.sensor.layout.size
        spaces = Box(-BOUND, BOUND, (dogs * size,), np.float32), Box(-1, 1, (dogs * 2,), np.float32)
        return label_spaces(spaces, self.settings, self.action_repeat)

    def check_start(self, options: Mapping[str, Any] | None) -> dict[str, Array]:
        """The start positions in the options of a reset, as `reset` takes them."""
        for name in START_OPTIONS:
            if name in (options or ()):
                self.model.require_sheep(f"start positions for {name}")
        return check_start_options(options, self.num_envs, self.model.num_sheep, self.num_dogs)

    def reset(
        self, generators: Mapping[int, np.random.Generator], given: Mapping[str, Array]
    ) -> None:
        """Start an episode in each env that `generators` names, drawn from its generator.

        `given` holds start positions from `check_start`.
        """
        if given:
            # Positions that are refused must leave every episode and generator as it was.
            for env, rng in generators.items():
                self._draw(env, copy.deepcopy(rng), given)
        for env, rng in generators.items():
            self._begin_episode(self.batch, env, rng, self._draw(env, rng, given))

    def _begin_episode(
        self, batch: Batch, env: int, rng: np.random.Generator, drawn: _Drawn
    ) -> None:
        key, scenario, obstacles, start = drawn
        batch.scenarios[env] = scenario
        place_episode(batch, env, key, obstacles, start, scenario.scales)
        scenario.begin_job(batch, env)
        scenario.flock.begin(batch, env, rng)
        self.reward.begin(batch.part(slice(env, env + 1)))

    def _draw(self, env: int, rng: np.random.Generator, given: Mapping[str, Array]) -> _Drawn:
        key = int(rng.bit_generator.random_raw()) >> 1
        scenario = self.scenario.for_episode(rng)
        own = {name: by_env[env] for name, by_env in given.items()}
        return key, scenario, *self.terrain.draw(scenario, rng, own)

    def limit_steps(self, keyword: str, steps: int | None) -> None:
        """Truncate after this many steps too, as a face's `keyword` asks; None lifts that."""
        ticks = self.max_ticks
        if steps is not None:
            ticks = min(ticks, check_int(keyword, steps, 1, limits.MAX_TICKS) * self.action_repeat)
        self.batch.episodes["max_ticks"] = ticks

    def step(self, actions: Array, ticks: int) -> None:
        """Hold (envs, dogs, 2) float64 actions for up to `ticks`, and set `scores`."""
        self._take(actions)
        self._advance(ticks)

    def hold(self, ticks: int) -> None:
        """Make another step with the last one's commands, whichever way the frame has turned."""
        clear_tallies(self.batch.episodes, self.batch.dogs)
        self._advance(ticks)

    def step_and_observe(self, actions: Array, restart: Mapping[int, np.random.Generator]) -> Array:
        """`step` for the action repeat, `reset` the envs in `restart`, and `observe`.

        As one piece of work, all three are shared among the threads, which are woken only once.
        """
        self._take(actions)
        out = np.zeros(self._observation_shape, np.float32)

        def work(envs: slice, batch: Batch) -> None:
            self.advance(batch, self.action_repeat, self.scores[envs])
            for env, rng in restart.items():
                if envs.start <= env < envs.stop:
                    self._begin_episode(batch, env - envs.start, rng, self._draw(env, rng, {}))
            self.sensor.fill(self.perceive(batch), out[envs])

        self._share(work)
        return out

    def _take(self, actions: Array) -> None:
        batch = self.batch
        refused = begin_step(
            batch.episodes, batch.dogs, batch.commands, actions, self.sensor.goal_frame
        )
        if refused != ALL_FINITE:
            env, dog = divmod(refused, self.model.num_dogs)
            place = f" in env {env}" if self.num_envs > 1 else ""
            raise ValueError(
                f"The action of dog_{dog}{place} must be finite, not {actions[env, dog].tolist()}."
            )

    def _advance(self, ticks: int) -> None:
        self._share(lambda envs, batch: self.advance(batch, ticks, self.scores[envs]))

    def advance(self, batch: Batch, ticks: int, scores: Array) -> None:
        """Run some of the batch, or a copy, under its `commands`, and write the rewards.

        The step's tallies must be clear.
        """
        run_ticks(self.setup, batch, ticks)
        self.reward.score(batch, scores)

    def _share(self, work: Work) -> None:
        if self._crew:
            self._crew.run(work)
        else:
            work(slice(0, self.num_envs), self.batch)

    def perceive(self, batch: Batch) -> Batch:
        """Some of the batch, or a copy, as the dogs perceive it. It is only to be read."""
        return perceive(batch, self._goal) if self.scenario.judged_apart else batch

    def observe(self) -> Array:
        """Every dog's observation, as a fresh (envs, dogs, size) float32 array."""
        out = np.zeros(self._observation_shape, np.float32)
        self.sensor.fill(self.perceive(self.batch), out)
        return out

    def observe_one(self, env: int) -> Array:
        """One env's observations, as (dogs, size)."""
        out = np.zeros(self._observation_shape[1:], np.float32)
        self.sensor.fill(self.perceive(self.batch.part(slice(env, env + 1))), out[np.newaxis])
        return out

    def metrics(self, envs: int | slice) -> dict[str, Array]:
        """The three metrics as they stand, under their names in `info`."""
        return {
            "is_success": self.status[envs] == SUCCEEDED,
            "completion_step": -(-self.batch.episodes["tick"][envs] // self.scenario.ticks_in_unit),
            "control_cost": self.batch.dogs[envs, :, CONTROL_COST].sum(axis=-1),
        }

    def failure(self, env: int) -> dict[str, str]:
        """The reason for `info`, if the model has ended this episode badly."""
        status = self.status[env]
        return {"failure": self.model.failures[status - FAILED]} if status >= FAILED else {}

    def outcome(self, env: int) -> dict[str, Any]:
        """What the last `info` of an episode holds."""
        return {name: value.item() for name, value in self.metrics(env).items()} | self.failure(env)

    def state(self, env: int) -> State:
        if self.status[env] == NOT_STARTED:
            raise ResetNeeded("There is no episode yet: call reset() first.")
        return take_snapshot(self.batch, env)

    def scenario_of(self, env: int) -> BatchScenario:
        """The job of an env's present episode, which holds its flock."""
        scenario: BatchScenario = self.batch.scenarios[env]
        return scenario
