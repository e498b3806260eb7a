"""The parts of an env, resolved from its keywords, and what they do to a `Batch`."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from shepherd_gym.compiler.jit import Array
from shepherd_gym.conditions.perception import (
    aim_at_landmarks,
    all_aim_at,
    blurred,
    blurred_among,
    move_aim_to,
    note_seen_goals,
    seen_goals_are_noted,
)
from shepherd_gym.conditions.variation import NUM_SHEEP
from shepherd_gym.core import limits
from shepherd_gym.core.batch import NOT_STARTED, Batch, Y, padded
from shepherd_gym.core.checks import check_int
from shepherd_gym.core.named_files import keeping_files
from shepherd_gym.engine.config import EnvConfig, ModelSource, flocks_of
from shepherd_gym.engine.features import Features
from shepherd_gym.engine.labels import label_spaces
from shepherd_gym.engine.resets import ResetSampler
from shepherd_gym.engine.resolving import clock_of, conditions_of, keep_off_of, make_scenario
from shepherd_gym.engine.storage import BatchShape
from shepherd_gym.engine.ticking import Ticker, one_by_one
from shepherd_gym.kernels.frames import TO_GOAL, TO_LANDMARK, TO_SEEN_GOAL, WORLD, begin_step
from shepherd_gym.models.base import Model
from shepherd_gym.observations.sensor import FlockSensor, HerdSensor, Sensor
from shepherd_gym.scenarios.navigation import AIM_AS_PERCEIVED, AS_PERCEIVED
from shepherd_gym.scenarios.rewards import Reward
from shepherd_gym.state import write_snapshot
from shepherd_gym.world.starts import START_OPTIONS, check_start_options

Generators = Mapping[int, np.random.Generator]
"""By env, the generator that its next episode is drawn from."""

_NONE: Mapping[int, Any] = {}
_SMALL_COPY = 2**16  # numbers


class Components:
    """One flock with its scenario and conditions, and the sensor and reward that fit them.

    All of it is constant: whatever changes is in a batch. `always_sense_mates` gives a lone dog the
    observation of a dog in a team. `earlier` are the components whose episodes these continue.
    """

    def __init__(
        self,
        source: ModelSource,
        config: EnvConfig,
        always_sense_mates: bool = False,
        flock_name: str = "",
        earlier: "Components | None" = None,
    ) -> None:
        self.source, self.config, self.always_sense_mates = source, config, always_sense_mates
        self.flock_name, self.all_flocks = flock_name, flocks_of(source, config.flock)
        """Its own, and those that episodes draw from. A paper's id has none."""
        config = dataclasses.replace(config, flock=flock_name or config.flock)
        with keeping_files(earlier.files if earlier else None) as files:
            scenario = self.scenario = make_scenario(source, config)
        self.files: dict[str, bytes] = files
        """Those that its keywords name, as they were when the env was made."""
        flock = scenario.flock
        self.action_repeat, self.max_ticks = clock_of(scenario, config)
        self.max_steps = -(-self.max_ticks // self.action_repeat)
        self.stated_repeat = config.action_repeat or scenario.default_repeat
        """The action repeat as it holds for any flock. None is the flock's own step."""
        self.conditions, self.hold = conditions_of(scenario, config)
        self.keep_off = keep_off_of(scenario, config)
        sampler = self.sampler = ResetSampler(
            scenario, self.conditions, self.hold, config.obstacles
        )
        if sampler.terrain.added:
            flock.require_sheep("obstacles")

        room = max(flock.num_sheep, sampler.variation.sizes[1])
        if earlier:
            room = max(room, earlier.model.num_sheep)
            differs = earlier.scenario.flock.params != flock.params
            kept = earlier.features._replace(own_flocks=earlier.features.own_flocks or differs)
            sampler.features = sampler.features.including(kept)
        features = sampler.features
        self.features: Features = features
        self.model: Model[Any] = flock
        """The scenario's flock, or its like with as many sheep as any episode has."""
        if room > flock.num_sheep:
            self.model = type(flock)(flock.params, room, flock.num_dogs)
        self.num_dogs = self.model.num_dogs
        _ = self.model.tick_constants  # refuses constants that do not suit the flock's size
        self.sensor = self.make_sensor(config, always_sense_mates)
        self.layout = self.sensor.layout
        self.frame = TO_GOAL if self.sensor.goal_frame else WORLD
        """In which actions are taken: the observation's, so that it too gives no sheep away."""
        if self.frame and scenario.aim_follows_flock:
            seen = TO_SEEN_GOAL if features.noisy_senses else TO_GOAL
            self.frame = TO_LANDMARK if self.sensor.is_partial else seen
        self.reward = Reward(scenario, config.reward, self.action_repeat, self.keep_off)
        if features.own_flocks and "measure_potential" in vars(scenario):
            self.reward.measure_potential = _measure_one_by_one
        self._ticker = Ticker(self.model, scenario, features, self.keep_off)
        self.shape = BatchShape(self.model, scenario, sampler, self.max_ticks, self.layout.size)
        self._goal = flock.scales if features.success_checks or features.own_flocks else None
        self._hides_traits = features.traits and self.sensor.is_users
        """From the sensor. Ours never look at them."""
        self._sees_truly = self._goal is None and not (features.noisy_senses or features.traits)
        self._row, self._dtype = (self.num_dogs, self.layout.size), self.sensor.space.dtype
        self._places_many = sampler.begins_many and not self.keep_off
        sampler.check_room()

    def configured(self, changes: Mapping[str, Any]) -> "Components":
        """The components after these keywords of `configure`, if they can take over."""
        config = self.config.configured(type(self.model), changes)
        new = Components(self.source, config, self.always_sense_mates, self.flock_name, self)
        if new.layout != self.layout:
            raise ValueError(
                f"This change would alter the observation space, from {self.layout} to "
                f"{new.layout}. Make a new env."
            )
        if (step := new.scenario.ticks_in_step) != (old := self.scenario.ticks_in_step):
            raise ValueError(
                f"This change would make a step {step} ticks long in place of {old}. Make a new "
                "env, or draw the parameter with vary."
            )
        return new

    def make_sensor(self, senses: EnvConfig, always_sense_mates: bool) -> Sensor:
        """A sensor with the observation and frame of `senses`."""
        model = self.model
        if model.summary_fields:
            return HerdSensor(model, senses.observation, senses.frame)
        return FlockSensor(
            model,  # type: ignore[arg-type]
            self.scenario,
            senses.observation,
            senses.observation_settings,
            senses.frame,
            mates=always_sense_mates or model.num_dogs > 1,
            rays=self.sampler.terrain.capacity > 0,
        )

    def spaces(self, dogs: int, *, by_dog: bool = False) -> tuple[Box, Box]:
        """The observation and action space of this many dogs.

        They are joined along their first axis or, `by_dog`, get a new one.
        """
        join = np.stack if by_dog else np.concatenate
        seen, done = (
            Box(join([own.low] * dogs), join([own.high] * dogs), dtype=own.low.dtype.type)
            for own in (self.sensor.space, Box(-1, 1, (2,), np.float32))
        )
        return label_spaces((seen, done), self.config, self.stated_repeat)

    def blank_observations(self, envs: int) -> Array:
        """What `observe` writes to."""
        return np.zeros((envs, *self._row), self._dtype)

    def check_start(self, options: Mapping[str, Any] | None, envs: int) -> dict[str, Array]:
        """The start positions in the options of a reset, each as (envs, animals, 2)."""
        for name in START_OPTIONS:
            if name in (options or ()):
                self.model.require_sheep(f"start positions for {name}")
        return check_start_options(options, envs, self.sampler.variation.sizes, self.num_dogs)

    def reset(
        self,
        batch: Batch,
        env: int,
        rng: np.random.Generator,
        given: Mapping[str, Array],
        key: int | None = None,
    ) -> None:
        """Begin an episode in one env, with any `given` start positions, and `key` if drawn."""
        self.reward.begin(self._place(batch, env, rng, given, key))

    def _place(
        self,
        batch: Batch,
        env: int,
        rng: np.random.Generator,
        given: Mapping[str, Array],
        key: int | None,
    ) -> Batch:
        episode = self.sampler.begin(batch, env, rng, self.sampler.draw(rng, given, key))
        if self.scenario.limits_each_episode:
            episode.episodes["max_ticks"] = self.time_limits(episode.episodes)
        if self.keep_off:
            self._ticker.note_approach(episode, episode.episodes["num_sheep"].copy())
        return episode

    def time_limits(self, episodes: Array) -> Array:
        """Each episode's `max_ticks`. A keyword that sets the limit overrides the scenario's."""
        ceilings, own = episodes["tick_ceiling"], episodes["own_limit"]
        is_free = self.config.max_ticks is None and self.config.max_steps is None
        return np.where(is_free & (own > 0), np.minimum(own, ceilings), ceilings)

    def write_state(self, batch: Batch, env: int, **fields: Any) -> None:
        """Set any of the fields of one env's `State`, as in `write_state(batch, 0, **vars(state))`.

        An env without an episode gets one first, which needs `sheep` and `dogs`.
        """
        episode = batch.one(env)
        new = episode.copy()  # so that a refusal changes nothing
        if new.episodes["status"][0] == NOT_STARTED:
            given = self.check_start({name: fields.get(name) for name in START_OPTIONS}, 1)
            self.reset(new, 0, np.random.default_rng(0), {k: v[0] for k, v in given.items()})
        if params := fields.pop("params", None):
            own = new.scenarios[0].flock
            if own.params.updated(params) != own.params:
                if not self.features.own_flocks:
                    raise ValueError("An episode has params of its own only under vary.")
                flock = type(own)(own.params.updated(params), own.num_sheep, own.num_dogs)
                new.scenarios[0] = new.scenarios[0].with_flock(flock)
                new.constants[:] = flock.tick_constants if flock.honours_draws else new.constants
        write_snapshot(new, 0, fields)
        new.scenarios[0].restart_from(new, fields.get("sheep_variables", {}))
        self.reward.begin(new)
        episode.restore(new)

    def advance(
        self,
        batch: Batch,
        ticks: int,
        scores: Array,
        restart: Generators = _NONE,
        keys: Mapping[int, int] = _NONE,
    ) -> None:
        """Run up to so many ticks under `batch.commands`, and write each env's rewards.

        The idle envs in `restart` begin new episodes instead, with any `keys` that are drawn.
        """
        self._ticker.run(batch, ticks)
        try:
            if restart:
                self._place_all(batch, restart, keys)
        finally:
            self.reward.score(batch, scores)

    def _place_all(self, batch: Batch, generators: Generators, keys: Mapping[int, int]) -> None:
        if self._places_many:
            self.sampler.begin_many(batch, generators)
            return
        for env, rng in generators.items():
            self._place(batch, env, rng, {}, keys.get(env))

    def perceive(self, batch: Batch, partly: bool = False) -> Batch:
        """The batch as the dogs perceive it, with each aim point on the flock's own goal.

        For dogs that sense the flock only `partly`, that is the landmark. It is only to be read.
        """
        if self._sees_truly or (not self.features.traits and self._looks_as_it_is(batch)):
            return batch
        return self._perceive(batch, partly, None)

    def _looks_as_it_is(self, batch: Batch) -> bool:
        if self.features.noisy_senses or self.scenario.aim_follows_flock:
            return False
        goal = self._goal
        return goal is None or all_aim_at(batch.episodes, float(goal.goal_x), float(goal.goal_y))

    def _perceive(self, batch: Batch, partly: bool, envs: Array | None) -> Batch:
        goal, follows, rows = self._goal, self.scenario.aim_follows_flock, self.shape.rows
        landmarks, noisy = partly and follows, self.features.noisy_senses
        aims_anew = noisy and follows and not partly
        if envs is None:
            seen, envs = blurred(batch, rows), np.arange(len(batch))
        else:
            seen = blurred_among(batch, envs, rows, self.model.num_sheep, self.sensor.is_users)
        if landmarks or aims_anew:
            aim_at_landmarks(seen.episodes, aims_anew)
        if aims_anew:
            self.scenario.revise(seen, AIM_AS_PERCEIVED)
            note_seen_goals(batch.episodes, envs, seen.episodes)
        if goal is not None:
            move_aim_to(goal, seen)
        if noisy and not aims_anew:
            self.scenario.revise(seen, AS_PERCEIVED)
        return seen

    def imagine(self, batch: Batch, env: int) -> Batch:
        """A copy of one episode, to look at or to run, whose sheep stand where they seem to."""
        episode, rows = batch.copy(slice(env, env + 1)), self.shape.rows
        episode.sheep[:, :rows] = blurred(episode, rows).sheep
        if gate_row := episode.episodes["gate_row"][0]:
            episode.sheep[:, gate_row : gate_row + Y + 1] = episode.sheep[:, : Y + 1]
        self.scenario.revise(episode, AIM_AS_PERCEIVED)
        episode.episodes[["sensor_noise", "sensor_dropout"]] = 0.0
        return episode

    def observe(self, batch: Batch, out: Array, envs: Array | None = None) -> None:
        """Write every dog's observation to `out`, which `blank_observations` gave.

        Given `envs`, it works only on those, and leaves the other rows as they are.
        """
        if envs is not None:
            self._observe_among(batch, out, envs)
        elif self._sees_truly or (not self._hides_traits and self._looks_as_it_is(batch)):
            self.sensor.fill(batch, out)
        else:
            self.sensor.fill(self._perceive(batch, self.sensor.is_partial, None), out)

    def _observe_among(self, batch: Batch, out: Array, envs: Array) -> None:
        """It takes a few at a time, so that the copies that it works on are small."""
        size = len(envs) * self.shape.rows * padded(self.model.num_sheep)
        turns = math.ceil(size / max(batch.sheep.size / 16, _SMALL_COPY))
        for first in range(0, len(envs), count := math.ceil(len(envs) / turns)):
            own = self.blank_observations(len(some := envs[first : first + count]))
            self.sensor.fill(self._perceive(batch, self.sensor.is_partial, some), own)
            out[some] = own

    def take_actions(self, batch: Batch, actions: Array) -> bool:
        """Turn actions into the batch's commands, unless one is not finite. That gives False."""
        if self.frame == TO_SEEN_GOAL and not seen_goals_are_noted(batch.episodes):
            self.perceive(batch)
        return begin_step(batch.episodes, batch.dogs, batch.commands, actions, self.frame)

    def draws(self, batch: Batch, env: int) -> dict[str, float]:
        """What the conditions have drawn for an env's episode. `delay` is in steps."""
        flock = batch.scenarios[env].flock
        values = vars(flock.params) | {NUM_SHEEP: flock.num_sheep}
        drawn = {name: values[name] for name in self.sampler.variation.ranges}
        if len(set(self.sampler.delays)) > 1:
            drawn["delay"] = batch.episodes["delay"][env].item() / self.scenario.ticks_in_step
        return drawn


def resolve(
    source: ModelSource, keywords: Mapping[str, Any], always_sense_mates: bool = False
) -> list[Components]:
    """The components of each flock that an id's episodes can draw. All have one layout."""
    config = EnvConfig.from_keywords(source, keywords)
    check_int("num_threads", config.num_threads, 1, limits.MAX_THREADS)
    names = list(dict.fromkeys(flocks_of(source, config.flock)))
    if len(names) < 2:
        return [Components(source, config, always_sense_mates, "".join(names))]
    resolved: list[Components] = []
    for name in names:
        with naming_flock(name):
            resolved.append(Components(source, config, always_sense_mates, name))
        if resolved[-1].layout != resolved[0].layout:
            raise ValueError(
                f"Flocks that are mixed must be observed alike, but {names[0]} gives "
                f"{resolved[0].layout} and {name} gives {resolved[-1].layout}. "
                "Set num_sheep, or choose another observation."
            )
    return resolved


@contextlib.contextmanager
def naming_flock(flock: str) -> Iterator[None]:
    try:
        yield
    except ValueError as cause:
        raise ValueError(f"{cause} (With flock={flock!r}.)") from None


def _measure_one_by_one(batch: Batch) -> None:
    for scenario, episode in one_by_one(batch):
        scenario.measure_potential(episode)
