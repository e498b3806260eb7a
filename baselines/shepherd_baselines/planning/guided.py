"""A planner that searches over a scripted dog's style, and judges each by that dog's finish."""

import dataclasses
import math
from typing import Any

import numpy as np

from shepherd_baselines.planning.guide import Guide, held_ticks
from shepherd_baselines.planning.unguided import check_copies
from shepherd_baselines.policy import Memory, MemoryShapes, Policy, Shepherd
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING, SUCCEEDED, Batch
from shepherd_gym.core.limits import MAX_ENVS
from shepherd_gym.core.parameters import POSITIVE, Parameters, parameter
from shepherd_gym.kernels.frames import clear_tallies
from shepherd_gym.models.base import Flock, Model
from shepherd_gym.scenarios.rewards import SHAPING, TOTAL

# In the first dog's memory: ticks, which are zero until there is a plan.
_NEXT_PLAN, _NEXT_COMMAND = range(2)

_COSTLY_STEP = 20_000  # sheep × ticks: a flock with such a step gets the least care
_MOST_CARE, _MOST_NOISES = 5.0, 4
_SAMPLES_FOR_CARE = 3
_SHORTEST_LEG = 4  # steps
_PATIENCE = 1.2  # a plan is given up once it has taken this many times as long as a sure one
_SHEEP_AT_ONCE = 20_000  # in the copies that run side by side


@dataclasses.dataclass(frozen=True, kw_only=True)
class GuidedPlannerParams(Parameters):
    """A step is the model's default action repeat, which suits the model's pace."""

    leg: float | None = parameter(
        None,
        "How long a plan is followed; None for a share of the time that is left",
        unit="steps",
        low=POSITIVE,
        high=1000,
    )
    horizon: float = parameter(
        1000.0, "The furthest that it looks ahead", unit="steps", low=POSITIVE, high=1000
    )
    samples: int | None = parameter(
        None, "Plans tried in a round; None for more on a cheaper flock", low=2, high=MAX_ENVS
    )
    rounds: int | None = parameter(
        None, "Rounds in a decision; None for two, or one on the costliest flocks", low=1, high=1000
    )
    elite_share: float = parameter(
        0.02, "Share of the plans, the best, whose mean is kept", low=POSITIVE, high=1
    )
    spread: float = parameter(0.8, "Factor on the deviations of the first round's plans", high=10)
    narrowing: float = parameter(0.6, "Factor on the deviations after each round", high=1)
    smoothness: float = parameter(
        1.0, "Share of the last plan that the first round's new plans start from", high=1
    )
    discount: float = parameter(1.0, "Factor on rewards for each step ahead", high=1)
    seed: int = parameter(0, "Seed of its samples and of the noise that it imagines")


class GuidedPlanner(Policy[GuidedPlannerParams]):
    """Lets its guide finish copies of the episode in many styles, and follows the best for a leg.

    It knows the model, and the state as it is perceived. It never uses the episode's key, so it
    does not know the noise to come.
    """

    default_params = GuidedPlannerParams()
    memory_size = 2
    follows_level = True

    @classmethod
    def check_model(cls, model: Model[Any]) -> None:
        Shepherd.check_model(model)

    def prepare(self, model: Flock[Any]) -> None:
        components = self.components
        self._step, self._held = components.scenario.ticks_in_step, held_ticks(components)
        self.keywords_used = {"action_repeat": components.stated_repeat}
        guide = self._guide = Guide(components)
        # A cheaper flock gets more samples and shorter legs, and then more noises for each plan.
        cheapness = (_COSTLY_STEP / (self._step * model.num_sheep + guide.work)) ** 0.35
        self._care = min(max(cheapness, 1.0), _MOST_CARE)
        self._samples: int = self.params.samples or round(_SAMPLES_FOR_CARE * self._care)
        self._rounds = self.params.rounds or (2 if cheapness > 1 else 1)
        self.params = self.params.updated({"samples": self._samples, "rounds": self._rounds})
        self._noises = min(max(round((cheapness / _MOST_CARE) ** 2), 1), _MOST_NOISES)
        copies = self._samples * self._noises
        check_copies(components, copies)
        self._at_once = max(_SHEEP_AT_ONCE // (copies * model.num_sheep), 1)

    def memory_shapes(self) -> MemoryShapes:
        dogs, guide = self.components.num_dogs, self._guide
        return {
            "plans": ((len(guide.ceiling),), float),
            "guide": ((dogs, guide.memory_size), float),
            "commands": ((dogs, 2), float),
        }

    def write_commands(
        self, batch: Batch, perceived: Batch, memory: Memory, commands: Array
    ) -> None:
        ticks, due, kept = batch.episodes["tick"], memory.numbers[:, 0], memory.arrays
        acting = (batch.episodes["status"] == RUNNING) & (ticks >= due[:, _NEXT_COMMAND])
        if acting.any():
            planning = np.flatnonzero(acting & (ticks >= due[:, _NEXT_PLAN]))
            for first in range(0, len(planning), self._at_once):
                self._plan(batch, memory, planning[first : first + self._at_once])
            seen, settings = perceived.with_own("episodes"), self._guide.settings(kept["plans"])
            seen.episodes["status"] *= acting  # so that the others' memories stay as they are
            kept["commands"][acting] = self._guide.commands(seen, settings, kept["guide"])[acting]
            due[acting, _NEXT_COMMAND] = ticks[acting] + self._held
        commands[:] = kept["commands"]

    def _plan(self, batch: Batch, memory: Memory, envs: Array) -> None:
        """Improve these envs' plans, all side by side, and set the end of their legs."""
        params, due = self.params, memory.numbers[:, 0, _NEXT_PLAN]
        kept, minds, new = memory.arrays["plans"], memory.arrays["guide"], envs[due[envs] == 0]
        kept[new] = minds[new] = 0.0
        episodes = Batch.joined([self.components.imagine(batch, env) for env in envs.tolist()])
        self.components.reward.begin(episodes)  # the true potential would give the true state away
        now, rows = episodes.episodes["tick"], np.arange(len(envs))
        rngs = [np.random.default_rng([params.seed, tick]) for tick in now.tolist()]
        elites = math.ceil(params.elite_share * self._samples)
        for done in range(self._rounds):
            plans = np.array(
                [self._vary(kept[envs[row]], done, rngs[row]) for row in range(len(envs))]
            )
            keys = np.array([rng.bit_generator.random_raw(self._noises) for rng in rngs])
            *merits, ticks = self._try_out(episodes, minds[envs], plans, keys)
            best = np.lexsort(-np.array(merits[::-1]))
            kept[envs] = plans[rows[:, np.newaxis], best[:, :elites]].mean(axis=1)
        due[envs] = self._end_of_leg(now, ticks[rows, best[:, 0]])

    def _vary(self, plan: Array, rounds_done: int, rng: np.random.Generator) -> Array:
        """The plan itself, in a first round the guide's stock styles, and variations on it."""
        params = self.params
        spread = params.spread * params.narrowing**rounds_done
        centre = plan if rounds_done else params.smoothness * plan
        plans = centre + spread * rng.standard_normal((self._samples, len(plan)))
        stock = [style for style in self._guide.stock if not rounds_done and (style != plan).any()]
        known = [plan, *stock][: max(self._samples // 3, 1)]
        plans[: len(known)] = known
        allowed: Array = np.minimum(plans, self._guide.ceiling)
        return allowed

    def _try_out(self, episodes: Batch, minds: Array, plans: Array, keys: Array) -> Array:
        """Let the guide finish each episode by each of its plans, under each of its noises.

        Returns the mean success, progress, other reward and ticks, each as (episodes, plans). An
        episode's plans all meet the same noises, so that they differ by merit rather than by luck.
        """
        components, shape = self.components, (len(episodes), self._samples, self._noises)
        owner, plan, noise = np.indices(shape).reshape(3, -1)
        copies, minds = episodes.copy(owner), minds[owner]
        settings, running = self._guide.settings(plans[owner, plan]), len(copies)
        copies.episodes["key"] = keys[owner, noise]
        ticks, status, limit = (copies.episodes[name] for name in ("tick", "status", "max_ticks"))
        start, (scores, sums) = ticks.copy(), np.zeros((2, len(copies), components.reward.width))
        for ahead in range(0, math.ceil(self.params.horizon * self._step), self._held):
            copies.commands[:] = self._guide.commands(components.perceive(copies), settings, minds)
            clear_tallies(copies.episodes, copies.dogs)
            components.advance(copies, self._held, scores)
            sums += self.params.discount ** (ahead / self._step) * scores
            before, running = running, int(np.count_nonzero(status == RUNNING))
            if not running:
                break
            if running < before:
                taken = np.where(status == SUCCEEDED, ticks - start, np.inf).reshape(shape)
                quickest = taken.max(axis=2).min(axis=1)[owner]
                limit[:] = np.minimum(limit, start + _PATIENCE * quickest + self._held)

        # Terms that pay for progress rank the unfinished. Among winners they would only add noise.
        own = [
            components.reward.info_columns[f"reward_{name}"]
            for name in components.scenario.own_terms
        ]
        won = status == SUCCEEDED
        progress = sums[:, [SHAPING, *own]].sum(axis=1)
        results = [won, ~won * progress, sums[:, TOTAL] - progress, ticks - start]
        means: Array = np.reshape(results, (-1, *shape)).mean(axis=3)
        return means

    def _end_of_leg(self, now: Array, left: Array) -> Array:
        """The tick of the next plan, given the ticks that the best plan is expected to take."""
        if self.params.leg:
            return now + self.params.leg * self._step
        leg = np.maximum(left / self._care, max(_SHORTEST_LEG * self._step, self._held))
        # On round numbers, episodes that began together plan together, which is quicker.
        unit = self._held * 2 ** np.floor(np.log2(leg / self._held))
        end: Array = unit * np.round((now + leg) / unit)
        return end
