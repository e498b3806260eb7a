"""Rewards: a weighted sum of terms, of which three mirror the three metrics."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import STEP_CONTROL_COST, SUCCEEDED, Batch
from shepherd_gym.core.checks import as_numbers, check_float, check_name
from shepherd_gym.core.hook_checks import hook_error, is_users
from shepherd_gym.core.parameters import LARGEST
from shepherd_gym.scenarios.base import BatchScenario, RewardTerm

_BUILT_IN = ("success", "time", "control", "shaping", "objective")
TOTAL, SUCCESS, TIME, CONTROL, SHAPING, OBJECTIVE, _FIRST_ADDED = range(7)
_INTRUSION = "intrusion"

_added_terms: dict[str, RewardTerm] = {}


def register_reward(name: str, term: RewardTerm) -> None:
    """Add a term that `reward=name` or `reward={name: weight, ...}` can then choose."""
    if name in (*_BUILT_IN, "shaped", "sparse", *_added_terms):
        raise ValueError(f"There is a reward named {name!r} already.")
    _added_terms[name] = term


class Reward:
    """Scores the steps of a batch. A row of scores holds `TOTAL`, then each weighted term."""

    def __init__(
        self,
        scenario: BatchScenario,
        choice: str | Mapping[str, float] | None,
        action_repeat: int,
        keep_off: float | None = None,
    ) -> None:
        # A user's own term of that name comes first.
        optional = {_INTRUSION: _intrusion, **_added_terms} if keep_off else _added_terms
        terms = {**optional, **scenario.own_terms}
        if _INTRUSION not in terms and _INTRUSION in (
            choice if isinstance(choice, Mapping) else [choice]
        ):
            raise ValueError(
                f"The reward term {_INTRUSION} needs the keyword keep_off: the distance, in "
                "reaches, that dogs are to keep from the sheep."
            )
        self.weights = _choose_weights(scenario, choice, action_repeat, optional)
        self._added = {name: terms[name] for name in self.weights if name not in _BUILT_IN}
        self._own = scenario.own_terms.keys() & self._added.keys()
        self._shaped = bool(self.weights.get("shaping"))
        self.measure_potential: Callable[[Batch], None] = scenario.measure_potential
        self._measurer = is_users(scenario.measure_potential) and scenario.flock
        names = ("total", *_BUILT_IN, *self._added)
        self._column_weights = np.array([self.weights.get(name, 0.0) for name in names])
        self._column_weights[TIME] /= scenario.ticks_in_unit
        self.width = len(names)
        self.info_columns = {f"reward_{name}": names.index(name) for name in self.weights}

    def begin(self, batch: Batch) -> None:
        """Note the potential from which these episodes' shaping starts."""
        if self._shaped:
            self.measure_potential(batch)
            batch.episodes["paid_potential"] = batch.episodes["potential"]

    def score(self, batch: Batch, scores: Array) -> None:
        """Write the scores of the step just made. An episode that made no tick gets zeros.

        For an episode that has only just been placed, it does the work of `begin`.
        """
        if self._shaped:
            self.measure_potential(batch)
            if (
                self._measurer
                and not np.isfinite(batch.episodes["potential"][_ticked(batch)]).all()
            ):
                raise hook_error(self._measurer, "measure_potential", "finite numbers", "others")
        _score(batch.episodes, batch.dogs, self._column_weights, scores)
        if self._added:
            ticked = _ticked(batch)
            for column, (name, term) in enumerate(self._added.items(), _FIRST_ADDED):
                values = term(batch)
                values = (
                    values.mean(axis=1) if name in self._own else _checked(name, values, ticked)
                )
                scores[:, column] = np.where(ticked, self._column_weights[column] * values, 0)
                scores[:, TOTAL] += scores[:, column]

    def per_dog(self, batch: Batch, scores: Array) -> Array:
        """Scores as (envs, dogs, columns), where each dog has its own control and `own_terms`."""
        own = np.repeat(scores[:, np.newaxis], batch.dogs.shape[1], axis=1)
        control = -self._column_weights[CONTROL] * batch.dogs[..., STEP_CONTROL_COST]
        own[..., TOTAL] += control - own[..., CONTROL]
        own[..., CONTROL] = control
        for column, (name, term) in enumerate(self._added.items(), _FIRST_ADDED):
            if name in self._own:
                ticked = batch.episodes["step_ticks"][:, np.newaxis] > 0
                earned = np.where(ticked, self._column_weights[column] * term(batch), 0)
                own[..., TOTAL] += earned - own[..., column]
                own[..., column] = earned
        return own


def _intrusion(batch: Batch) -> Array:
    return -batch.episodes["step_intrusions"]


def _ticked(batch: Batch) -> Array:
    return batch.episodes["step_ticks"] > 0


def _checked(name: str, given: Any, ticked: Array) -> Array:
    """What a user's term gives, checked. One number stands for all envs."""
    hook, wanted = f"The reward term {name}", f"a finite number for each of {len(ticked)} envs"
    values = as_numbers(given, hook)
    if values.shape not in ((), ticked.shape):
        raise hook_error(None, hook, wanted, f"shape {values.shape}")
    if not np.isfinite(values := np.where(ticked, values, 0.0)).all():
        raise hook_error(None, hook, wanted, str(values[~np.isfinite(values)][0]))
    return values


def _choose_weights(
    scenario: BatchScenario,
    choice: str | Mapping[str, float] | None,
    action_repeat: int,
    optional: Mapping[str, RewardTerm],
) -> dict[str, float]:
    mean_objective = {"objective": 1 / action_repeat}
    if not scenario.has_goal:
        if choice not in (None, "objective"):
            scenario.flock.require_sheep(f"reward={choice!r}")
        return mean_objective

    presets = {"shaped": scenario.reward_weights, "sparse": {"success": 1.0}}
    presets |= {"objective": mean_objective} if scenario.has_objective else {}
    presets |= {name: {name: 1.0} for name in optional}
    if not isinstance(choice, Mapping):
        choice = presets[check_name("reward", "shaped" if choice is None else choice, presets)]

    weights = dict.fromkeys(_BUILT_IN if scenario.has_objective else _BUILT_IN[:-1], 0.0)
    weights |= dict.fromkeys(scenario.own_terms, 0.0)
    for name, weight in choice.items():
        check_name("reward term", name, dict.fromkeys([*weights, *optional]))
        weights[name] = check_float(f"The reward weight {name}", weight, -LARGEST, LARGEST)
    return weights


@kernel
def _score(episodes: Array, dogs: Array, weights: Array, scores: Array) -> None:
    for env in range(len(episodes)):
        episode, terms = episodes[env], scores[env]
        terms[SUCCESS] = episode.status == SUCCEEDED and episode.step_ticks > 0
        terms[TIME] = -episode.step_ticks
        terms[CONTROL] = 0.0
        for dog in range(dogs.shape[1]):
            terms[CONTROL] -= dogs[env, dog, STEP_CONTROL_COST]
        terms[SHAPING] = episode.potential - episode.paid_potential if episode.tick else 0.0
        terms[OBJECTIVE] = -episode.step_objective
        episode.paid_potential = episode.potential

        terms[TOTAL] = 0.0
        for column in range(SUCCESS, _FIRST_ADDED):
            terms[column] *= weights[column]
            terms[TOTAL] += terms[column]
