"""Checks on what a user's hooks give. Kernels check no index, so nothing may reach them unseen."""

from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import as_numbers
from shepherd_gym.core.limits import MAX_COORDINATE

_OURS = ("shepherd_gym.", "shepherd_baselines.", "shepherd_training.")


def is_users(hook: Any) -> bool:
    """Whether a function or method is from outside the project. Ours skip the checks, for speed."""
    return not str(getattr(hook, "__module__", "")).startswith(_OURS)


def hook_error(owner: Any, hook: str, wanted: str, given: str) -> ValueError:
    name = f"{type(owner).__name__}.{hook}" if owner else hook
    return ValueError(f"{name} must give {wanted}, but gave {given}.")


def checked_array(
    owner: Any, hook: str, value: Any, what: str, shape: tuple[int | None, ...], when: str = ""
) -> Array:
    """`value` as float64, if it has this shape and is within bounds. None stands for any size."""
    try:
        array = as_numbers(value, what)
    except ValueError:
        raise hook_error(owner, hook, f"{what} as real numbers", f"{value!r:.60}{when}") from None
    sizes = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(wanted not in (None, size) for wanted, size in sizes):
        wanted = f"{what} of shape {shape}".replace("None", "n")
        raise hook_error(owner, hook, wanted, f"shape {array.shape}{when}")
    if not (tame := np.abs(array) <= MAX_COORDINATE).all():
        wild = np.argwhere(~tame)
        given = f"{array[wild[0, 0]].tolist()} in row {wild[0, 0]}" if shape[1:] else array.tolist()
        raise hook_error(owner, hook, f"finite {what} within ±{MAX_COORDINATE:g}", f"{given}{when}")
    return array


def check_written(owner: Any, hook: str, out: Array, result: Any) -> None:
    """For a hook that is to write into `out`. A `result` in place of that would be lost."""
    if np.isnan(out).any():
        raise hook_error(owner, hook, "finite numbers", "others")
    if result is not None and not out.any() and np.any(result):
        raise hook_error(
            owner, hook, "its result by writing into its last argument", "a returned value"
        )
