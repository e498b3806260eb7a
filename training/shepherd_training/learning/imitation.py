"""A head start for PPO, where it would explore for long: first copy a scripted shepherd."""

from typing import Any

import numpy as np
import torch

from shepherd_baselines import make_agent

_BATCH = 512
_LEARNING_RATE = 2e-3
_EXPLORATION = 0.2


def imitate(
    model: Any, teacher: str, rounds: int = 5, steps: int = 200, updates: int = 1500
) -> None:
    """Fit the policy's mean action by DAgger (Ross et al., 2011).

    Each round plays `steps` in every env and makes `updates` on all that was seen so far. The
    teacher acts in the first round, and later only says what it would have done, so that the
    pupil learns to mend its own mistakes.
    """
    env, policy = model.get_env(), model.policy
    shepherd = make_agent(teacher, env)
    rng = np.random.default_rng(model.seed)
    optimiser = torch.optim.Adam(policy.parameters(), _LEARNING_RATE, fused=True)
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

        inputs, targets = (torch.from_numpy(np.concatenate(each)) for each in (seen, taught))
        for rows in torch.randint(len(inputs), (updates, _BATCH)):
            mean = policy.get_distribution(inputs[rows]).mode()
            optimiser.zero_grad()
            torch.nn.functional.mse_loss(mean, targets[rows]).backward()  # type: ignore[no-untyped-call]
            optimiser.step()


def hold_actor(policy: Any, held: bool) -> None:
    """Keep the actor as it is, so that an untrained critic's advice cannot undo the imitation."""
    actor = policy.features_extractor, policy.mlp_extractor.policy_net, policy.action_net
    for part in (*actor, policy.log_std):
        part.requires_grad_(not held)
