"""The constants that `shepherd tune` found for each id's `paper` shepherd."""

import functools
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shepherd_baselines.policy import UnsuitableError
from shepherd_gym.engine.config import load_model
from shepherd_gym.models.base import Model
from shepherd_gym.registry import model_of


@functools.cache
def searches() -> Mapping[str, Mapping[str, Any]]:
    """For each id, the constants and how they were found."""
    return tomllib.loads(Path(__file__).with_name("tuned.toml").read_text(encoding="utf-8"))


def tuned_constants(model: type[Model[Any]]) -> Mapping[str, Any]:
    for env_id, search in searches().items():
        if load_model(model_of(env_id)) is model:
            constants: Mapping[str, Any] = search["constants"]
            return constants
    raise UnsuitableError(
        "constants come with the built-in models only. `shepherd tune ENV` searches them for "
        "yours, and prints the agent to use"
    )
