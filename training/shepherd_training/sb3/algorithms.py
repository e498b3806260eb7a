"""Stable-Baselines3's algorithms, imported only when one is needed."""

import base64
import contextlib
import json
import random
import re
import sys
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from shepherd_gym.core.checks import load_object, require_extra
from shepherd_training.sb3.bytecode import bytecode_in, refuse_foreign
from shepherd_training.sb3.sets import accept_any_flock

ALGORITHMS = ("ppo", "sac", "td3")
FUSED_PPO = "shepherd_training.sb3.fused.ppo:FusedPPO"

# A zip names its policy, not its algorithm. PPO can load what A2C and TRPO save, and TD3 DDPG's.
_BY_POLICY_MODULE = {
    "stable_baselines3.dqn.policies": "stable_baselines3:DQN",
    "stable_baselines3.sac.policies": "stable_baselines3:SAC",
    "stable_baselines3.td3.policies": "stable_baselines3:TD3",
    "sb3_contrib.ars.policies": "sb3_contrib:ARS",
    "sb3_contrib.common.maskable.policies": "sb3_contrib:MaskablePPO",
    "sb3_contrib.common.recurrent.policies": "sb3_contrib:RecurrentPPO",
    "sb3_contrib.crossq.policies": "sb3_contrib:CrossQ",
    "sb3_contrib.qrdqn.policies": "sb3_contrib:QRDQN",
    "sb3_contrib.tqc.policies": "sb3_contrib:TQC",
}
_NEEDED_TO_PLAY = ("policy_class", "policy_kwargs", "observation_space", "action_space")
_SYSTEM = "system_info.txt"
_SCHEDULES = ("learning_rate", "clip_range", "clip_range_vf", "delta_std")


def algorithm_class(name: str, recurrent: bool = False) -> Any:
    """The class that trains by this algorithm."""
    require_extra("train", "stable_baselines3")
    if recurrent:
        require_extra("train", "sb3_contrib")
        return load_object("sb3_contrib:RecurrentPPO")
    return load_object(FUSED_PPO if name == "ppo" else f"stable_baselines3:{name.upper()}")


def is_sb3(agent: Any) -> bool:
    """Whether this is an SB3 model or its policy. Asking imports no torch."""
    if "stable_baselines3" not in sys.modules:
        return False
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

    return isinstance(agent, BaseAlgorithm | BasePolicy)


def load_sb3_policy(path: Path) -> Any:
    """Load an SB3 zip to play it, whichever algorithm saved it. Unpickling can run code."""
    require_extra("train", "stable_baselines3")
    data, code, python = _read_data(path)
    refuse_foreign(path, {name: code[name] for name in _NEEDED_TO_PLAY if name in code}, python)
    with generators_kept():
        # With its seed, SB3 would also reseed the GPUs' generators.
        model = _load(path, data, custom_objects=_stand_ins(code), seed=None)
    model.seed = data["seed"]
    model.action_space.seed(model.seed)
    accept_any_flock(model.policy)
    return model


def load_sb3_learner(path: Path, algorithm: Any, env: Any) -> Any:
    """Load an SB3 zip to train on. This seeds the global generators, as a new model does."""
    data, code, python = _read_data(path)
    refuse_foreign(path, code, python)
    return _load(path, data, algorithm, env=env)


def _stand_ins(code: Iterable[str]) -> dict[str, Any]:
    """Replacements for the pickled code that only training needs, which SB3 calls as it loads."""
    stand_ins: dict[str, Any] = {}
    for name in set(code).difference(_NEEDED_TO_PLAY):
        if "_buffer_" in name:
            buffer = name.rpartition("_")[0]
            stand_ins |= {f"{buffer}_class": None, f"{buffer}_kwargs": {}}
        else:
            stand_ins[name] = (lambda _: 0.0) if name in _SCHEDULES else None
    return stand_ins


@contextlib.contextmanager
def generators_kept() -> Iterator[None]:
    import torch

    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


def _read_data(path: Path) -> tuple[dict[str, Any], dict[str, bytes], str | None]:
    """The policy's class and the seed, each entry's bytecode, and the Python that saved them."""
    try:
        with zipfile.ZipFile(path) as archive:
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"bad checksum in {damaged}")
            data = json.loads(archive.read("data"))
            system = archive.read(_SYSTEM).decode() if _SYSTEM in archive.namelist() else ""
        code = {
            name: found
            for name, entry in dict(data).items()
            if isinstance(entry, dict) and ":serialized:" in entry
            if (found := bytecode_in(base64.b64decode(entry[":serialized:"])))
        }
        python = re.search(r"Python: (\d+\.\d+)", system)
        needed = {"policy_class": data["policy_class"], "seed": data.get("seed")}
        return needed, code, python[1] if python else None
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged, or no Stable-Baselines3 zip: {error}.") from None


def _load(path: Path, data: dict[str, Any], algorithm: Any = None, **options: Any) -> Any:
    try:
        return (algorithm or _algorithm_of(path, data)).load(path, device="cpu", **options)
    except ModuleNotFoundError as error:
        if str(error.name).startswith("numpy._core"):
            raise ValueError(
                f"{path} was saved under NumPy 2, and NumPy 1 cannot read it: upgrade NumPy."
            ) from None
        raise ModuleNotFoundError(
            f"{path} needs the module {error.name}: install it, or work in the folder that has it.",
            name=error.name,
        ) from None


def _algorithm_of(path: Path, data: dict[str, Any]) -> Any:
    """The algorithm of the policy's class, or of the nearest class that it derives from."""
    from stable_baselines3.common.policies import ActorCriticPolicy
    from stable_baselines3.common.save_util import json_to_data

    policy = json_to_data(json.dumps(data)).get("policy_class")
    if not isinstance(policy, type):
        raise ValueError(f"The class of the policy in {path} cannot be found any more.")
    for ancestor in policy.__mro__:
        if ancestor.__module__ in _BY_POLICY_MODULE:
            return load_object(_BY_POLICY_MODULE[ancestor.__module__])
    if issubclass(policy, ActorCriticPolicy):
        return load_object("stable_baselines3:PPO")
    raise ValueError(
        f"{path} holds a {policy.__name__}, which belongs to no algorithm of Stable-Baselines3 or "
        "sb3-contrib. Load it in a module of your own, and give the agent as module:model."
    )
