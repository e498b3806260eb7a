"""Policies that read the sheep as a set, and so fit a flock of any size."""

import functools
from typing import Any

import numpy as np


def set_extractor_of(model: Any) -> Any:
    """The `SheepSetExtractor` that reads the whole observation of a model or policy, or None."""
    from shepherd_training.set_extractor import SheepSetExtractor

    policy = getattr(model, "policy", model)
    extractor = getattr(getattr(policy, "actor", policy), "features_extractor", None)
    return extractor if isinstance(extractor, SheepSetExtractor) else None


def accept_any_flock(policy: Any) -> None:
    """SB3's `predict` holds every observation to the size in training. Lift that for a set."""
    if set_extractor_of(policy):
        policy.obs_to_tensor = functools.partial(_as_tensor, policy)


def _as_tensor(policy: Any, observation: Any) -> tuple[Any, bool]:
    """As SB3's `obs_to_tensor`: a batch, and whether one was given."""
    import torch

    values = np.array(observation)
    if values.ndim not in (1, 2) or not set_extractor_of(policy).fits(values.shape[-1]):
        raise ValueError(
            f"An observation of shape {values.shape} does not fit this policy, which was trained "
            f"on {policy.observation_space.shape}: only the number of listed sheep may differ."
        )
    return torch.as_tensor(np.atleast_2d(values), device=policy.device), values.ndim == 2
