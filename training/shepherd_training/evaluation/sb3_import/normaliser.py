"""The `VecNormalize` of a policy: whether it had one, and where that lies."""

import pickle
import re
from pathlib import Path
from typing import Any

import numpy as np

from shepherd_gym.observations.layout import Layout
from shepherd_training.evaluation.sb3_import.zoo import zoo_folder
from shepherd_training.sb3.bytecode import bytecode_in, refuse_foreign

NORMALISER = "vecnormalize.pkl"
_TOLERANCE = 1e-5


def find_normaliser(policy: Path) -> Path | None:
    """The file that SB3's and the Zoo's callbacks, or SB3's manual, would save with this zip."""
    home, stem = policy.parent, policy.stem
    paths = [home / f"{stem}_{NORMALISER}"]
    if checkpoint := re.fullmatch(r"(.+)_(\d+_steps)", stem):
        paths += [home / f"{checkpoint[1]}_vecnormalize_{checkpoint[2]}.pkl", home / f"{stem}.pkl"]
    if folder := zoo_folder(policy):
        paths.append(folder / NORMALISER)
    paths += [home / stem / NORMALISER, home / NORMALISER, home / "vec_normalize.pkl"]
    return next(filter(Path.is_file, paths), None)


def load_normaliser(path: Path) -> Any:
    """Load a saved `VecNormalize`. Unpickling can run code."""
    from stable_baselines3.common.vec_env import VecNormalize

    content = path.read_bytes()
    if code := bytecode_in(content):
        refuse_foreign(path, {"VecNormalize": code})
    try:
        normaliser = pickle.loads(content)
    except Exception as error:  # a damaged pickle may raise anything
        raise ValueError(f"{path} is damaged, or no saved VecNormalize: {error!r:.140}.") from None
    if not isinstance(normaliser, VecNormalize):
        raise ValueError(f"{path} holds a {type(normaliser).__name__}, not a VecNormalize.")
    return normaliser


def was_normalised(model: Any, layout: Layout) -> bool | None:
    """Whether `VecNormalize` changed what the model saw in training; None if that cannot be told.

    A model keeps its last observation, and under `VecNormalize` an original one too. But it does
    so with `norm_obs=False` as well, and an off-policy model always.
    """
    last, original = (getattr(model, name, None) for name in ("_last_obs", "_last_original_obs"))
    if original is None or is_plain(last, layout):
        return False
    if not hasattr(model, "replay_buffer"):
        return True
    return True if last is not None and is_plain(original, layout) else None


def is_plain(observations: Any, layout: Layout) -> bool:
    """Whether the latest frames keep a rule of the env's own that any rescaling would break."""
    if not isinstance(observations, np.ndarray):
        return False
    if not layout.is_flat:
        return bool(observations.dtype == np.uint8)  # a rescaled image is made of floats
    latest = observations.reshape(len(observations), -1)[:, -layout.size :]
    if latest.shape[1] != layout.size:
        return False
    fields = layout.unpack(latest)
    if "heading" in fields:
        return np.allclose(np.linalg.norm(fields["heading"], axis=-1), 1, 0, _TOLERANCE)
    if {"lap_error", "near_error"} <= fields.keys():  # the ellipse gives one angle on two scales
        angle = np.pi * fields["lap_error"]
        magnified = angle / (abs(angle) + 0.1)
        return bool(angle.any()) and np.allclose(fields["near_error"], magnified, 0, _TOLERANCE)
    return False
