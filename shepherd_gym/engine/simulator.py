"""The interface between the envs and what runs their episodes."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from gymnasium.error import ResetNeeded

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import FAILED, NOT_STARTED, Batch
from shepherd_gym.core.checks import check_int
from shepherd_gym.core.limits import MAX_TICKS
from shepherd_gym.engine.components import Components, Generators
from shepherd_gym.engine.config import EnvConfig
from shepherd_gym.models.base import Model
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.scenarios.rewards import Reward
from shepherd_gym.state import State, take_snapshot


class Simulator(Protocol):
    """A batch of episodes: a `Simulation` of one flock, or a `Mixture` of several.

    An episode that has ended stands still until it is reset. What describes one flock, such as
    `components` and `model`, is that of the first env's episode.
    """

    components: Components
    num_envs: int
    status: Array
    scores: Array
    """The last step's rewards: a row for each env, as `Reward` lays it out."""

    @property
    def sub_simulations(self) -> list[Any]:
        """A `Simulation` for each flock that an episode can have."""

    def simulation_of(self, env: int) -> Any:
        """The one of `sub_simulations` that runs this env's episode."""

    def prepare(self, changes: Mapping[str, Any]) -> list[Components]:
        """Each flock's components after these keywords of `configure`. It changes nothing."""

    def configure(self, components: list[Components]) -> None:
        """Begin all further episodes under what `prepare` gave."""

    def check_start(self, options: Mapping[str, Any] | None) -> dict[str, Array]:
        """The start positions in the options of a reset, as `reset` takes them."""

    def reset(self, generators: Generators, given: Mapping[str, Array]) -> None:
        """Start an episode in each of these envs. `given` is from `check_start`."""

    def step(self, actions: Array, ticks: int | None) -> None:
        """Hold (envs, dogs, 2) float64 actions for up to `ticks`, or a step, and set `scores`."""

    def hold(self, ticks: int) -> None:
        """Make another step with the last one's commands, whichever way the frame has turned."""

    def step_and_observe(self, actions: Array, restart: Generators) -> Array:
        """`step` for the action repeat, `reset` the envs in `restart`, and `observe`.

        As one piece of work, all three are shared among the threads, which are woken only once.
        """

    def observe(self) -> Array:
        """Every dog's observation, as a fresh (envs, dogs, size) array."""

    def observe_running(self) -> Array:
        """As `observe`, but the rows of episodes that have ended may be blank."""

    def observe_one(self, env: int) -> Array:
        """One env's observations, as (dogs, size)."""

    def scores_by_dog(self) -> Array:
        """`scores` as (envs, dogs, columns), where each dog pays only its own control cost."""

    def metrics(self, envs: int | slice | Array) -> dict[str, Array]:
        """The three metrics as they stand, and a scenario's progress, by their names in `info`."""

    def of_episodes(self, field: str) -> Array:
        """A field of `EPISODE`, for each env. It is only to be read."""

    @property
    def ticks(self) -> Array:
        """How many each env's episode has made."""
        return self.of_episodes("tick")

    def approaches(self) -> dict[str, Array]:
        """What `keep_off` adds to the `info` of the last step, for each env."""
        if not (keep_off := self.components.keep_off):
            return {}
        closest = self.of_episodes("step_approach").copy()
        too_near = (closest < keep_off) & (self.of_episodes("step_ticks") > 0)
        return {"cost": too_near.astype(float), "closest_approach": closest}

    def approach(self, env: int) -> dict[str, float]:
        """One env's `approaches`, as plain numbers."""
        return {name: values.item(env) for name, values in self.approaches().items()}

    @property
    def config(self) -> EnvConfig:
        return self.components.config

    @property
    def model(self) -> Model[Any]:
        return self.components.model

    @property
    def scenario(self) -> BatchScenario:
        return self.components.scenario

    @property
    def reward(self) -> Reward:
        return self.components.reward

    @property
    def action_repeat(self) -> int:
        return self.components.action_repeat

    @property
    def max_ticks(self) -> int:
        return self.components.max_ticks

    @property
    def action_shape(self) -> tuple[int, int, int]:
        return self.num_envs, self.components.num_dogs, 2

    @property
    def max_steps(self) -> int:
        """The most action repeats that an episode can last."""
        return int(max(each.components.max_steps for each in self.sub_simulations))

    @property
    def serials(self) -> Array:
        """How many episodes each env has begun."""
        begun: Array = np.sum([each.batch.episodes["serial"] for each in self.sub_simulations], 0)
        return begun

    def limit_steps(self, keyword: str, steps: int | None) -> None:
        """Truncate after this many steps too, as an env's `keyword` asks; None lifts that."""
        for each in self.sub_simulations:
            ticks, repeat = each.components.max_ticks, each.components.action_repeat
            if steps is not None:
                ticks = min(ticks, check_int(keyword, steps, 1, MAX_TICKS) * repeat)
            episodes = each.batch.episodes
            episodes["tick_ceiling"] = ticks
            episodes["max_ticks"] = each.components.time_limits(episodes)

    def batch_of(self, env: int) -> Batch:
        """The batch that holds this env's episode, in the row of the same number."""
        batch: Batch = self.simulation_of(env).batch
        return batch

    def scenario_of(self, env: int) -> BatchScenario:
        """The scenario of an env's present episode, which holds its flock."""
        scenario: BatchScenario = self.batch_of(env).scenarios[env]
        return scenario

    def state(self, env: int) -> State:
        if self.status[env] == NOT_STARTED:
            raise ResetNeeded("There is no episode yet: call reset() first.")
        return take_snapshot(self.batch_of(env), env)

    @property
    def words_endings(self) -> bool:
        """Whether `ending` can have anything to say."""
        return bool(self.components.flock_name or self.model.failures)

    def ending(self, env: int) -> dict[str, str]:
        """The words in an episode's last `info`: its flock, and why it failed, if it did."""
        own = self.simulation_of(env).components
        words = {"flock": own.flock_name} if own.flock_name else {}
        if (status := self.status[env]) >= FAILED:
            words["failure"] = own.model.failures[status - FAILED]
        return words

    def standing(self, env: int) -> dict[str, Any]:
        """One env's `metrics`, as plain numbers."""
        return {name: value.item() for name, value in self.metrics(env).items()}

    def outcome(self, env: int) -> dict[str, Any]:
        """What the last `info` of an episode holds."""
        return self.standing(env) | self.ending(env)
