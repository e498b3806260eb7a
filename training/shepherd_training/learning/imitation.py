"""A head start for PPO, where it would explore for long: first copy a scripted shepherd."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from shepherd_baselines import make_agent
from shepherd_gym.core.files import atomic_write

_BATCH = 512
_LEARNING_RATE = 2e-3
_EXPLORATION = 0.2
_VERSION = 1


def imitate(
    model: Any,
    path: Path,
    teacher: str,
    rounds: int = 5,
    steps: int = 200,
    updates: int = 1500,
    constants: Mapping[str, Any] | None = None,
) -> None:
    """Fit the policy's mean action by DAgger (Ross et al., 2011).

    Each round plays `steps` in every env and makes `updates` on all that was seen so far. The
    teacher acts in the first round, and later only says what it would have done, so that the
    pupil learns to mend its own mistakes. `constants` are the teacher's.

    Each round's weights are saved in `path`. A later call plays the saved rounds again, which is
    quick, and spares their updates, so it ends with the same weights as an unbroken one.
    """
    env, policy = model.get_env(), model.policy
    shepherd = make_agent(teacher, env, **constants or {})
    rng = np.random.default_rng(model.seed)
    optimiser = torch.optim.Adam(policy.parameters(), _LEARNING_RATE, fused=True)
    weights = _resume(path, optimiser)
    seen, taught = [], []
    observations = env.reset()
    for round_number in range(rounds):
        for _ in range(steps):
            seen.append(observations)
            taught.append(shepherd.predict()[0])
            actions = (
                policy.predict(observations, deterministic=True)[0] if round_number else taught[-1]
            )
            observations, *_ = env.step(actions + rng.normal(0, _EXPLORATION, actions.shape))

        if round_number < len(weights):
            policy.load_state_dict(weights[round_number])
            continue
        inputs, targets = (torch.from_numpy(np.concatenate(each)) for each in (seen, taught))
        for rows in torch.randint(len(inputs), (updates, _BATCH)):
            mean = policy.get_distribution(inputs[rows]).mode()
            optimiser.zero_grad()
            torch.nn.functional.mse_loss(mean, targets[rows]).backward()  # type: ignore[no-untyped-call]
            optimiser.step()
        weights.append(copy.deepcopy(policy.state_dict()))
        _save(path, weights, optimiser)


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
    for part in (*actor, policy.log_std):
        part.requires_grad_(not held)
