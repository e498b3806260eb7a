"""A planner that needs no scripted dog: the cross-entropy method, over the dogs' velocities."""

import dataclasses
import math
from typing import Any

import numpy as np

from shepherd_baselines.policy import Memory, MemoryShapes, Policy, UnsuitableError
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING, Batch
from shepherd_gym.core.limits import MAX_BATCH_NUMBERS, MAX_ENVS
from shepherd_gym.core.parameters import POSITIVE, Parameters, parameter
from shepherd_gym.engine.components import Components
from shepherd_gym.kernels.frames import clear_tallies
from shepherd_gym.models.base import Model
from shepherd_gym.scenarios.rewards import TOTAL

_NEXT_DECISION = 0  # in the first dog's memory: a tick, which is zero until there is a plan


@dataclasses.dataclass(frozen=True, kw_only=True)
class PlannerParams(Parameters):
    """A step is the model's default action repeat, which suits the model's pace."""

    leg: float = parameter(
        2.0, "How long each velocity of a plan is held", unit="steps", low=POSITIVE, high=1000
    )
    horizon: float = parameter(
        24.0, "How far it looks ahead", unit="steps", low=POSITIVE, high=1000
    )
    samples: int = parameter(32, "Plans tried in a round", low=2, high=MAX_ENVS)
    rounds: int = parameter(2, "Rounds in a decision", low=1, high=1000)
    elite_share: float = parameter(
        0.125, "Share of the plans, the best, whose mean is kept", low=POSITIVE, high=1
    )
    spread: float = parameter(0.6, "Deviation of the first round's plans, in top speeds", high=10)
    narrowing: float = parameter(0.6, "Factor on the deviation after each round", high=1)
    smoothness: float = parameter(0.7, "Correlation of one leg's deviation with the next", high=1)
    discount: float = parameter(0.97, "Factor on rewards for each step ahead", high=1)
    seed: int = parameter(0, "Seed of its samples and of the noise that it imagines")


def check_copies(components: Components, samples: int, plan_size: int = 0) -> None:
    """Refuse so many copies of one episode, each with a plan, as would not fit."""
    state_size = sum(array.size for array in components.shape.allocate(1).state)
    if (numbers := samples * (state_size + plan_size)) > MAX_BATCH_NUMBERS:
        raise UnsuitableError(
            f"its plans and {samples:,} copies of an episode would hold {numbers:,} numbers, "
            f"and {MAX_BATCH_NUMBERS:,} are allowed; lower samples or horizon"
        )


class Planner(Policy[PlannerParams]):
    """Tries plans on copies of the episode, follows the best for one leg, and plans again.

    A plan is a velocity for each leg and dog. It is judged by the env's own reward. The planner
    knows the model, and the state as it is perceived. It never uses the episode's key, so it does
    not know the noise to come.
    """

    default_params = PlannerParams()
    memory_size = 1

    def prepare(self, model: Model[Any]) -> None:
        params, components = self.params, self.components
        step, repeat = components.scenario.ticks_in_step, components.action_repeat
        self.keywords_used = {"action_repeat": components.stated_repeat}
        # The env holds an action for its whole repeat, so a leg cannot end inside one.
        self._leg_ticks = repeat * math.ceil(params.leg * step / repeat)
        self._leg_discount = params.discount ** (self._leg_ticks / step)
        self._plan_shape = (math.ceil(params.horizon * step / self._leg_ticks), model.num_dogs, 2)
        check_copies(components, params.samples, math.prod(self._plan_shape))

    def memory_shapes(self) -> MemoryShapes:
        return {"plans": (self._plan_shape, float)}

    def write_commands(
        self, batch: Batch, perceived: Batch, memory: Memory, commands: Array
    ) -> None:
        ticks, due = batch.episodes["tick"], memory.numbers[:, 0, _NEXT_DECISION]
        running, plans = batch.episodes["status"] == RUNNING, memory.arrays["plans"]
        for env in np.flatnonzero(running & (ticks >= due)).tolist():
            plan = plans[env]
            if due[env]:
                plan[:-1] = plan[1:]
            else:
                plan[:] = 0.0
            plan[:] = self._improve(plan, self.components.imagine(batch, env))
            due[env] = ticks[env] + self._leg_ticks
        commands[running] = plans[running, 0]

    def _improve(self, plan: Array, episode: Batch) -> Array:
        params = self.params
        rng = np.random.default_rng([params.seed, episode.episodes["tick"][0]])
        elites = math.ceil(params.elite_share * params.samples)
        for done in range(params.rounds):
            plans = self._vary(plan, params.spread * params.narrowing**done, rng)
            # Under one noise for all, returns differ by the plans rather than by luck.
            copies = episode.copy(np.zeros(params.samples, int))
            copies.episodes["key"] = rng.bit_generator.random_raw()
            best = np.argsort(-self._returns(plans, copies), kind="stable")[:elites]
            plan = plans[best].mean(axis=0)
        return plan

    def _vary(self, plan: Array, spread: float, rng: np.random.Generator) -> Array:
        """The plan itself and smooth variations on it, as (samples, legs, dogs, 2)."""
        kept = self.params.smoothness
        noise = rng.standard_normal((self.params.samples, *plan.shape))
        for leg in range(1, len(plan)):
            noise[:, leg] = kept * noise[:, leg - 1] + math.sqrt(1 - kept * kept) * noise[:, leg]
        noise[0] = 0.0
        plans = plan + spread * noise
        speeds = np.sqrt(np.square(plans).sum(axis=-1, keepdims=True))
        within_top_speed: Array = plans / np.maximum(speeds, 1.0)
        return within_top_speed

    def _returns(self, plans: Array, copies: Batch) -> Array:
        """Play each plan on its copy, and sum the discounted rewards."""
        components = self.components
        returns, scores = np.zeros(len(plans)), np.zeros((len(plans), components.reward.width))
        for leg in range(plans.shape[1]):
            copies.commands[:] = plans[:, leg]
            clear_tallies(copies.episodes, copies.dogs)
            components.advance(copies, self._leg_ticks, scores)
            returns += self._leg_discount**leg * scores[:, TOTAL]
        return returns
