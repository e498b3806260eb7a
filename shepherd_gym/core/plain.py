"""Python's own dicts, lists and numbers in place of other libraries'."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """A copy in which config libraries' containers and NumPy's scalars are built-in ones.

    Arrays and all other objects stay as they are, for a model's parameters may hold them.
    """
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        return value.item()
    if isinstance(value, Mapping) or _is_config_dict(value):
        return {plain(key): plain(each) for key, each in value.items()}
    if type(value) is tuple:
        return tuple(map(plain, value))
    if isinstance(value, Sequence) and not isinstance(value, str | bytes | tuple | range):
        return [plain(each) for each in value]
    return value


def _is_config_dict(value: Any) -> bool:
    """ml_collections' are no `Mapping`. pandas' tables have these methods too, but are arrays."""
    kind = type(value)
    return hasattr(kind, "items") and hasattr(kind, "to_dict") and not hasattr(kind, "__array__")
