"""A head start for PPO, where it would explore for long: first copy a teacher."""

import copy
import dataclasses
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from shepherd_baselines.binding import bind
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.files import atomic_write
from shepherd_training.runs import TEACHER, Run

_LEARNING_RATE = 2e-3
_EXPLORATION = 0.2
_MOST_NUMBERS = 100_000_000  # of earlier rounds' observations
_SEQUENCE = 32  # steps through which a recurrent policy's gradient flows
_VERSION = 1

_Round = list[Array]
"""By step and env: the observations, the teacher's actions, which are an episode's first, and any
state of the pupil before them."""


@dataclasses.dataclass(frozen=True)
class Lessons:
    """A recipe's table `imitation`."""

    teacher: str
    constants: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    rounds: int = 5
    share: float | None = None
    """In place of `rounds`: the steps of all of them, as a share of PPO's."""
    steps: int = 200
    """In each env and round."""
    updates: int = 1500
    """After each round."""
    batch_size: int = 512
    final_rate: float = 1.0
    """The last round's learning rate, as a share of the first's."""
    pace: float = 0.0
    """The weight of an error in speed. A pupil that is unsure of the way would otherwise dawdle."""


def imitate(model: Any, run: Run) -> None:
    """Fit the policy's mean action by DAgger (Ross et al., 2011).

    The teacher acts in the first round, and later only says what it would have done, so that the
    pupil learns to mend its own mistakes. The updates are on the latest rounds that fit in memory.

    Each round's weights are saved. A later call plays the saved rounds again, which is quick, and
    spares their updates, so it ends with the same weights as an unbroken one.
    """
    lessons, env = Lessons(**run.hyperparameters["imitation"]), model.get_env()
    rounds, policy = lessons.rounds, model.policy
    if lessons.share:
        rounds = math.ceil(lessons.share * run.steps / (lessons.steps * env.num_envs))
    optimiser = torch.optim.Adam(policy.parameters(), _LEARNING_RATE, fused=True)
    weights = _resume(run.imitation_path, optimiser)
    classroom = _Classroom(model, _teacher(lessons, run, env), run.is_recurrent)
    played: list[_Round] = []
    for number in range(rounds):
        played.append(classroom.play(lessons.steps, by_teacher=not number))
        del played[: -1 - _MOST_NUMBERS // played[0][0].size]
        if number < len(weights):
            policy.load_state_dict(weights[number])
            continue
        fall = (1 - lessons.final_rate) * number / max(rounds - 1, 1)
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - fall)
        _update(policy, optimiser, played, lessons)
        weights.append(copy.deepcopy(policy.state_dict()))
        _save(run.imitation_path, weights, optimiser)


def _teacher(lessons: Lessons, run: Run, env: Any) -> Callable[[], Array]:
    constants = dict(lessons.constants)
    if lessons.teacher == "learned" and constants.get("weights"):
        constants["weights"] = str(run.folder / TEACHER)
    bound = [bind(lessons.teacher, each.simulation, constants) for each in env.unwrapped.envs]
    return lambda: np.concatenate([each.act().reshape(-1, 2) for each in bound])


class _Classroom:
    """The envs, in which episodes go on from round to round."""

    def __init__(self, model: Any, teacher: Callable[[], Array], recurrent: bool) -> None:
        self._env, self._policy, self._teacher = model.get_env(), model.policy, teacher
        self._rng = np.random.default_rng(model.seed)
        self._seen, self._starts = self._env.reset(), np.ones(self._env.num_envs, bool)
        self._state: Any = None
        if recurrent:
            shape = 1, self._env.num_envs, model.policy.lstm_actor.hidden_size
            self._state = np.zeros((2, *shape), np.float32)

    def play(self, steps: int, by_teacher: bool) -> _Round:
        rows = []
        for _ in range(steps):
            taught, states = self._teacher(), () if self._state is None else self._state
            rows.append([self._seen, taught, self._starts, *(each[0] for each in states)])
            actions, self._state = self._policy.predict(
                self._seen, self._state, self._starts, deterministic=True
            )
            noise = self._rng.normal(0, _EXPLORATION, taught.shape)
            self._seen, _, self._starts, _ = self._env.step(
                (taught if by_teacher else actions) + noise
            )
        return [np.array(column, np.float32) for column in zip(*rows, strict=True)]


def _update(policy: Any, optimiser: Any, played: list[_Round], lessons: Lessons) -> None:
    columns = [torch.from_numpy(np.concatenate(each)) for each in zip(*played, strict=True)]
    steps, envs = columns[0].shape[:2]
    seen, taught, starts, *state = (column.flatten(0, 1) for column in columns)
    mse_loss = torch.nn.functional.mse_loss
    length = min(_SEQUENCE, steps) if state else 1
    shape = lessons.updates, max(lessons.batch_size // length, 1)
    for first in torch.randint((steps - length + 1) * envs, shape):
        rows = (first[:, None] + envs * torch.arange(length)).flatten()
        memory = ([each[None, first] for each in state], starts[rows]) if state else ()
        spread = policy.get_distribution(seen[rows], *memory)
        mean = (spread[0] if state else spread).mode()
        optimiser.zero_grad()
        loss: Any = mse_loss(mean, taught[rows])
        if lessons.pace:
            loss += lessons.pace * mse_loss(mean.norm(dim=1), taught[rows].norm(dim=1))
        loss.backward()
        optimiser.step()


def _save(path: Path, weights: list[Any], optimiser: torch.optim.Optimizer) -> None:
    state = {"optimiser": optimiser.state_dict(), "generator": torch.get_rng_state()}
    with atomic_write(path) as temporary, temporary.open("wb") as file:
        torch.save({"version": _VERSION, "weights": weights, **state}, file)


def _resume(path: Path, optimiser: torch.optim.Optimizer) -> list[Any]:
    """The weights after each saved round. The optimiser and torch's generator go on from there."""
    if not path.is_file():
        return []
    try:
        saved = torch.load(path, weights_only=True)
        if saved["version"] != _VERSION:
            raise ValueError(f"its version is {saved['version']}")
        optimiser.load_state_dict(saved["optimiser"])
        torch.set_rng_state(saved["generator"])
        return list(saved["weights"])
    except Exception as error:  # a damaged pickle may raise anything
        raise ValueError(
            f"{path} cannot be read ({error!r:.80}): delete it to imitate from the start."
        ) from None


def freeze_actor(policy: Any, held: bool) -> None:
    """Keep the actor as it is, so that an untrained critic's advice cannot undo the imitation."""
    actor = policy.features_extractor, policy.mlp_extractor.policy_net, policy.action_net
    for part in (*actor, policy.log_std, getattr(policy, "lstm_actor", policy.log_std)):
        part.requires_grad_(not held)
