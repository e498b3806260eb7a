"""The unit of work, which gives the same result wherever it runs."""

import dataclasses
import functools
import hashlib
import json
import threading
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.named_files import fingerprint, keeping_files
from shepherd_gym.plugins import load_plugins

Arrays = dict[str, Array]

# Training draws from global generators, which a Dask worker's threads would share.
_ONE_AT_A_TIME = threading.RLock()


class WorkItemError(ValueError):
    """A work item failed. The message names its setting, and a note holds the traceback."""


@dataclasses.dataclass(frozen=True)
class WorkItem:
    """A call of a module's top-level function, which workers import. It gives a dict of arrays."""

    function: Callable[..., Mapping[str, Any]]
    arguments: Mapping[str, Any]
    """The function's keywords. They arrive as from JSON: a tuple or an array as a list."""
    label: str
    """Names the setting in errors."""
    files: Mapping[str, bytes] = dataclasses.field(default_factory=dict, repr=False)
    """Contents that travel with the item. If there are any, they are the keyword `files`."""
    rows: int | None = None
    """The length of each array, if it is known, by which a stored result is checked."""
    kinds: Mapping[str, type] | None = None
    """The names and types of the arrays, if they are flat and finite."""
    task_files: Mapping[str, bytes] = dataclasses.field(default_factory=dict, repr=False)
    """`Task.files`, which stand in for the worker's disk."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "arguments", as_json(self.arguments))

    @functools.cached_property
    def key(self) -> str:
        """A hash that is the same for items that do the same work, whatever their labels."""
        function = f"{self.function.__module__}:{self.function.__name__}"
        files = {**self.task_files, **self.files}
        call = json.dumps([function, self.arguments, fingerprint(files)], sort_keys=True)
        return hashlib.sha256(call.encode()).hexdigest()[:32]

    def run(self) -> Arrays:
        load_plugins()
        keywords = as_json(self.arguments)  # a copy, which the function may change
        if self.files:
            keywords["files"] = self.files
        try:
            with _ONE_AT_A_TIME, keeping_files(self.task_files):
                return {name: np.asarray(each) for name, each in self.function(**keywords).items()}
        except (Exception, SystemExit) as cause:  # an exit would pass for a worker that leaves
            error = WorkItemError(f"{self.label} failed: {type(cause).__name__}: {cause}")
            error.add_note(traceback.format_exc())  # unlike a cause, a note survives pickling
            raise error from None


def as_json(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values as they would come back from a JSON file."""
    return dict(json.loads(json.dumps(dict(values), default=lambda value: value.tolist())))


def check_columns(columns: Arrays, rows: int, kinds: Mapping[str, type] | None) -> None:
    if not columns or (kinds and columns.keys() != kinds.keys()):
        raise ValueError("it holds other columns")
    for name, values in columns.items():
        fits = values.shape[:1] == (rows,) and values.itemsize > 0
        if fits and kinds:
            letters = "UO" if kinds[name] is str else np.dtype(kinds[name]).kind
            fits = values.ndim == 1 and values.dtype.kind in letters
            fits = fits and (kinds[name] is str or bool(np.isfinite(values).all()))
        if not fits:
            what = "a name" if name == "flock" else "a finite number"
            raise ValueError(f"{name} must be {what} for each episode")


def concatenated(results: Sequence[Arrays]) -> Arrays:
    """Work items' results as one, joined along their first axis."""
    return {name: np.concatenate([part[name] for part in results]) for name in results[0]}
