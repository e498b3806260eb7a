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
from shepherd_gym.core.threads import Crew, Work
from shepherd_gym.engine.labels import label_spaces
from shepherd_gym.engine.settings import ModelSource, Settings, load_model
from shepherd_gym.models.base import Flock, Herd, Model, Start
from shepherd_gym.observations.frames import ALL_FINITE, begin_step, clear_tallies
from shepherd_gym.observations.sensor import FlockSensor, HerdSensor, Sensor
from shepherd_gym.observations.surroundings import BOUND
from shepherd_gym.scenarios.rewards import Reward
from shepherd_gym.state import State, take_snapshot
from shepherd_gym.world.starts import place_episode
from shepherd_gym.world.terrain import Terrain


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
        kind = load_model(model)
        self.settings = settings
        self.num_envs = check_int("num_envs", num_envs, 1, limits.MAX_ENVS)
        self.num_threads = check_int("num_threads", settings.num_threads, 1, limits.MAX_THREADS)
        repeat = _or_default(settings.action_repeat, kind.default_action_repeat)
        self.action_repeat = check_int("action_repeat", repeat, 1, limits.MAX_TICKS)
        max_ticks = _or_default(settings.max_ticks, kind.default_max_ticks)
        self.max_ticks = check_int("max_ticks", max_ticks, 1, limits.MAX_TICKS)

        self.model: Model[Any] = kind(
            kind.default_params.updated(settings.params),
            _or_default(settings.num_sheep, kind.default_num_sheep),
            settings.num_dogs,
        )
        self.terrain = Terrain(self.model, settings.obstacles)
        self.sensor = make_sensor(self.model, settings, self.terrain, always_sense_mates)
        self.reward = Reward(self.model, settings.reward, self.action_repeat)

        self._check_size()
        self.terrain.check_room()
        self.batch = self._allocate()
        self.scores = np.zeros((self.num_envs, self.reward.width))
        """The last step's rewards: a row for each env, as `Reward` lays it out."""
        self._observation_shape = (self.num_envs, self.model.num_dogs, self.sensor.layout.size)
        self.status: Array = self.batch.episodes["status"]
        threads = min(self.num_threads, self.num_envs)
        self._crew = Crew(self.batch, threads, self.model.make_workspace) if threads > 1 else None

    def _check_size(self) -> None:
        model, envs = self.model, self.num_envs
        per_env = (
            (FIRST_MODEL_ROW + len(model.sheep_rows)) * padded(model.num_sheep)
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
        return Batch(
            episodes=episodes,
            sheep=lane_rows(envs, FIRST_MODEL_ROW + len(model.sheep_rows), model.num_sheep),
            dogs=np.zeros((envs, model.num_dogs, FIRST_MODEL_COLUMN + len(model.dog_columns))),
            herd=np.zeros((envs, len(model.herd_fields))),
            obstacles=lane_rows(envs, OBSTACLE_ROWS, self.terrain.capacity),
            commands=np.zeros((envs, model.num_dogs, 2)),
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

    def reset(
        self, generators: Mapping[int, np.random.Generator], given: Mapping[str, Array]
    ) -> None:
        """Start an episode in each env that `generators` names, drawn from its generator.

        `given` holds start positions from `check_start_options`.
        """
        if given:
            # Positions that are refused must leave every episode and generator as it was.
            for env, rng in generators.items():
                self._draw(env, copy.deepcopy(rng), given)
        for env, rng in generators.items():
            self._begin_episode(self.batch, env, rng, self._draw(env, rng, given))

    def _begin_episode(
        self, batch: Batch, env: int, rng: np.random.Generator, drawn: tuple[int, Array, Start]
    ) -> None:
        place_episode(batch, env, *drawn, self.sensor.views)
        self.model.begin(batch, env, rng)
        self.reward.begin(batch.part(slice(env, env + 1)))

    def _draw(
        self, env: int, rng: np.random.Generator, given: Mapping[str, Array]
    ) -> tuple[int, Array, Start]:
        """An episode's noise key, obstacles and start."""
        key = int(rng.bit_generator.random_raw()) >> 1
        return key, *self.terrain.draw(rng, {name: by_env[env] for name, by_env in given.items()})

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
            self._advance_part(envs, batch, self.action_repeat)
            for env, rng in restart.items():
                if envs.start <= env < envs.stop:
                    self._begin_episode(batch, env - envs.start, rng, self._draw(env, rng, {}))
            self.sensor.fill(batch, out[envs])

        self._share(work)
        return out

    def _take(self, actions: Array) -> None:
        batch = self.batch
        refused = begin_step(batch.episodes, batch.dogs, batch.commands, actions, self.sensor.views)
        if refused != ALL_FINITE:
            env, dog = divmod(refused, self.model.num_dogs)
            place = f" in env {env}" if self.num_envs > 1 else ""
            raise ValueError(
                f"The action of dog_{dog}{place} must be finite, not {actions[env, dog].tolist()}."
            )

    def _advance(self, ticks: int) -> None:
        self._share(lambda envs, batch: self._advance_part(envs, batch, ticks))

    def _advance_part(self, envs: slice, batch: Batch, ticks: int) -> None:
        self.model.advance(batch, ticks)
        self.reward.score(batch, self.scores[envs])

    def _share(self, work: Work) -> None:
        if self._crew:
            self._crew.run(work)
        else:
            work(slice(0, self.num_envs), self.batch)

    def observe(self) -> Array:
        """Every dog's observation, as a fresh (envs, dogs, size) float32 array."""
        out = np.zeros(self._observation_shape, np.float32)
        self.sensor.fill(self.batch, out)
        return out

    def observe_one(self, env: int) -> Array:
        """One env's observations, as (dogs, size)."""
        out = np.zeros(self._observation_shape[1:], np.float32)
        self.sensor.fill(self.batch.part(slice(env, env + 1)), out[np.newaxis])
        return out

    def metrics(self, envs: int | slice) -> dict[str, Array]:
        """The three metrics as they stand, under their names in `info`."""
        return {
            "is_success": self.status[envs] == SUCCEEDED,
            "completion_step": self.batch.episodes["tick"][envs],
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
        return take_snapshot(self.model, self.batch, env)


def make_sensor(
    model: Model[Any], settings: Settings, terrain: Terrain, always_sense_mates: bool
) -> Sensor:
    if isinstance(model, Herd):
        return HerdSensor(model, settings.observation, settings.frame)
    assert isinstance(model, Flock)
    return FlockSensor(
        model,
        settings.observation,
        settings.observation_settings,
        settings.frame,
        mates=always_sense_mates or model.num_dogs > 1,
        rays=terrain.capacity > 0,
    )


def _or_default(value: int | None, default: int) -> int:
    return default if value is None else value
