"""Stable-Baselines3's algorithms, imported only when one is needed."""

import json
import zipfile
from pathlib import Path
from typing import Any

from shepherd_gym.core.checks import check_name, load_object, require_extra

ALGORITHMS = ("ppo", "sac", "td3")

_BY_POLICY_MODULE = {
    "stable_baselines3.sac.policies": "stable_baselines3:SAC",
    "stable_baselines3.td3.policies": "stable_baselines3:TD3",
    "sb3_contrib.tqc.policies": "sb3_contrib:TQC",
    "sb3_contrib.common.recurrent.policies": "sb3_contrib:RecurrentPPO",
}


def algorithm_class(name: str) -> Any:
    check_name("algorithm", name, ALGORITHMS)
    require_extra("train", "stable_baselines3")
    return load_object(f"stable_baselines3:{name.upper()}")


def load_sb3_policy(path: Path, **options: Any) -> Any:
    """Load an SB3 zip, whichever algorithm saved it. This unpickles, so it can run code."""
    require_extra("train", "stable_baselines3")
    try:
        with zipfile.ZipFile(path) as archive:
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"bad checksum in {damaged}")
            module = json.loads(archive.read("data"))["policy_class"]["__module__"]
    except (zipfile.BadZipFile, KeyError, ValueError) as error:
        raise ValueError(f"{path} is damaged, or no Stable-Baselines3 zip: {error}.") from None
    algorithm = load_object(_BY_POLICY_MODULE.get(module, "stable_baselines3:PPO"))
    try:
        return algorithm.load(path, device="cpu", **options)
    except ModuleNotFoundError as error:
        if not str(error.name).startswith("numpy._core"):
            raise
        raise ValueError(
            f"{path} was saved under NumPy 2, and NumPy 1 cannot read it: upgrade NumPy."
        ) from None
