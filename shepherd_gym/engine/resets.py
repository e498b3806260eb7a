"""Resets: sampling an episode's initial state, and writing it to a batch."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.conditions.keywords import Conditions
from shepherd_gym.conditions.perception import remember
from shepherd_gym.conditions.traits import draw_traits
from shepherd_gym.conditions.variation import Variation
from shepherd_gym.core.batch import Batch, X, Y
from shepherd_gym.core.draws import draw_whole
from shepherd_gym.core.hook_checks import is_users
from shepherd_gym.core.scales import Start
from shepherd_gym.engine.features import Features
from shepherd_gym.engine.ticking import check_state, measure_full_cost
from shepherd_gym.models.base import Model
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.world.ground import Ground
from shepherd_gym.world.starts import place_episode, place_episodes
from shepherd_gym.world.terrain import Terrain

Lot = TypeVar("Lot")


class InitialState(NamedTuple):
    key: int
    """All of the episode's noise and draws follow from it."""
    scenario: BatchScenario
    obstacles: Array
    start: Start


def draw_key(rng: np.random.Generator) -> int:
    """An episode's first use of its generator."""
    return int(rng.bit_generator.random_raw()) >> 1


def flock_of(key: int, lots: Sequence[Lot]) -> Lot:
    """The flock of an episode. It takes no more of the generator, so it plays as it would alone."""
    return lots[draw_whole(key, "flock", 0, len(lots) - 1)]


def draw_flock(rng: np.random.Generator, lots: Sequence[Lot]) -> Lot:
    """The flock of the next episode. The generator stays as it is."""
    before = rng.bit_generator.state
    key = draw_key(rng)
    rng.bit_generator.state = before
    return flock_of(key, lots)


class ResetSampler:
    """Starts the episodes of one scenario under some conditions."""

    def __init__(
        self, scenario: BatchScenario, conditions: Conditions, hold: int, obstacles: Any
    ) -> None:
        self._scenario, self._conditions = scenario, conditions
        self.variation = Variation(scenario, conditions.vary)
        if isinstance(obstacles, str) and not scenario.takes_layouts:
            raise ValueError(
                f"{type(scenario).__name__} cannot take obstacles={obstacles!r:.40}, since a named "
                "layout fits one straight drive. Give a list of discs and walls."
            )
        turns = conditions.start == "anywhere" and not len(scenario.own_obstacles)
        self.terrain = Terrain(scenario, obstacles, faces_the_flock=turns)
        step = scenario.ticks_in_step
        least, most = (math.floor(steps * step + 0.5) for steps in conditions.delay_range)
        self.delays = least, most
        """In ticks."""
        limited = conditions.max_acceleration or conditions.max_turn_rate
        self.features = Features(
            success_checks=scenario.checks_success,
            own_flocks=bool(self.variation.ranges),
            holding=hold > 0,
            actuation=bool(most or conditions.action_noise or limited),
            turning=bool(conditions.max_turn_rate),
            traits=bool(conditions.individuality),
            noisy_senses=bool(conditions.sensor_noise or conditions.sensor_dropout),
            dropout=bool(conditions.sensor_dropout),
        )
        self._levels = (
            conditions.action_noise,
            (conditions.max_acceleration or 0.0) / step,
            conditions.sensor_noise * scenario.scales.reach,
            conditions.sensor_dropout,
        )
        self._hold = hold * step
        self._checks_begin = is_users(scenario.flock.begin)
        self._full_costs: dict[tuple[float, float], float] = {}
        plain = conditions.start == "paper" and type(scenario.flock).begin is Model.begin
        self._is_plain = plain and scenario.draws_many_starts and not self.terrain.capacity

    @property
    def begins_many(self) -> bool:
        """Whether `begin_many` can take the place of `draw` and `begin`."""
        return self._is_plain and not any(self.features)

    def begin_many(self, batch: Batch, generators: Mapping[int, np.random.Generator]) -> None:
        rngs, scenario = list(generators.values()), self._scenario
        keys = list(map(draw_key, rngs))
        place_episodes(batch, list(generators), keys, scenario.draw_starts(rngs), scenario.scales)
        for env in generators:
            batch.scenarios[env] = scenario

    def _ground(self, scenario: BatchScenario, key: int) -> Ground:
        if (name := self._conditions.start) == "paper":
            return scenario
        from shepherd_gym.conditions.starts import Rearranged

        return Rearranged(scenario, name, key)

    def check_room(self) -> None:
        """Raise unless the largest flock can start."""
        rng = np.random.default_rng(0)
        scenario = self.variation.draw(0, self.variation.sizes[1]).for_episode(rng)
        self.terrain.check_room(ground := self._ground(scenario, key=0))
        if ground is not scenario:
            ground.checked_start(rng)

    def draw(
        self, rng: np.random.Generator, given: Mapping[str, Array], key: int | None = None
    ) -> InitialState:
        """An episode with any `given` start positions, and its `key` if that has been drawn.

        It changes nothing but the generator.
        """
        key = draw_key(rng) if key is None else key
        num_sheep = len(given["sheep"]) if "sheep" in given else None
        scenario = self.variation.draw(key, num_sheep).for_episode(rng)
        return InitialState(
            key, scenario, *self.terrain.draw(self._ground(scenario, key), rng, given)
        )

    def begin(
        self, batch: Batch, env: int, rng: np.random.Generator, initial: InitialState
    ) -> Batch:
        """Write an episode to the batch, and return the view of it."""
        key, scenario, obstacles, start = initial
        flock, episode = scenario.flock, batch.one(env)
        batch.scenarios[env] = scenario
        place_episode(batch, env, key, obstacles, start, scenario.scales)
        scenario.begin_in_batch(episode, 0)
        if self.features.own_flocks and flock.honours_draws:
            batch.constants[env] = self.variation.constants(scenario)
        flock.begin(batch, env, rng)
        if self._checks_begin:
            check_state(flock, "begin", episode)
        if any(self.features):
            self._impose_conditions(batch, env, key)
        return episode

    def _impose_conditions(self, batch: Batch, env: int, key: int) -> None:
        episodes, spread = batch.episodes, self._conditions.individuality
        delay = draw_whole(key, "delay", *self.delays)
        responsive = bool(spread) and self._scenario.flock.honours_draws
        turn = self._max_turn(batch.scenarios[env])
        cost = self._full_cost(batch, env, actuated=bool(delay or turn or any(self._levels[:2])))
        _impose(
            episodes,
            batch.commands,
            batch.pipelines,
            env,
            cost,
            delay,
            turn,
            self._hold,
            self._levels,
            bool(spread),
            responsive,
        )
        if spread:
            draw_traits(episodes, batch.sheep, env, spread)
        if self.features.dropout:
            remember(episodes, batch.sheep, (env, env + 1))

    def _max_turn(self, scenario: BatchScenario) -> float:
        """An episode's `max_turn`. A body that turns more slowly of itself still does."""
        if (rate := self._conditions.max_turn_rate) is None:
            return 0.0
        degrees = min(rate / self._scenario.ticks_in_step, scenario.flock.dog_turn_in_tick, 180.0)
        return max(degrees / 360, math.ulp(1.0))  # zero would lift the limit

    def _full_cost(self, batch: Batch, env: int, actuated: bool) -> float:
        if self._scenario.cost_of_a_tick or not actuated:
            return self._scenario.cost_of_a_tick
        flock = batch.scenarios[env].flock
        dog = batch.scenarios[env].scales.dog_step, flock.tick_seconds
        if (cost := self._full_costs.get(dog)) is None:
            cost = measure_full_cost(batch, env)
            self._full_costs = {dog: cost}
        return cost


@kernel
def _impose(
    episodes: Array,
    commands: Array,
    pipelines: Array,
    env: int,
    full_cost: float,
    delay: int,
    max_turn: float,
    hold: int,
    levels: tuple[float, float, float, float],
    paced: bool,
    responsive: bool,
) -> None:
    episode = episodes[env]
    episode.full_cost, episode.delay, episode.hold = full_cost, delay, hold
    episode.action_noise, episode.max_change, episode.sensor_noise, episode.sensor_dropout = levels
    episode.max_turn, episode.paced, episode.responsive = max_turn, paced, responsive
    for dog in range(commands.shape[1]):
        commands[env, dog, X] = commands[env, dog, Y] = 0.0
        for entry in range(pipelines.shape[2]):
            pipelines[env, dog, entry, X] = pipelines[env, dog, entry, Y] = 0.0
