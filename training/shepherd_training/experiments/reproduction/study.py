"""The results of experiments, and ways to pick among them."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_training.jobs import Arrays
from shepherd_training.reports import intervals
from shepherd_training.reports.intervals import Estimate


@dataclasses.dataclass(frozen=True)
class Sample:
    """One experiment's episodes. They run along the first axis of every column."""

    labels: Mapping[str, Any]
    columns: Arrays
    changes: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """The user's settings, which were played in place of any labels of the same names."""

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self["success"])

    def where(self, chosen: Array) -> "Sample":
        return Sample(self.labels, {name: column[chosen] for name, column in self.columns.items()})

    @property
    def successes(self) -> "Sample":
        return self.where(self["success"])

    def success_rate(self) -> Estimate:
        return intervals.rate(self["success"])

    def known(self, name: str) -> Array:
        """A column without the episodes in which it is not defined."""
        values: Array = self[name][np.isfinite(self[name])]
        return values

    def mean(self, name: str) -> Estimate:
        return intervals.mean(self.known(name))


@dataclasses.dataclass(frozen=True)
class Study:
    """The samples of experiments that belong together, such as the points of a sweep."""

    samples: Sequence[Sample]

    def __iter__(self) -> Iterator[Sample]:
        return iter(self.samples)

    def having(self, **labels: Any) -> "Study":
        return Study([sample for sample in self if labels.items() <= sample.labels.items()])

    def at(self, **labels: Any) -> Sample:
        (sample,) = self.having(**labels)
        return sample

    def along(self, label: str) -> Array:
        """Each sample's value of a label."""
        return np.array([sample.labels[label] for sample in self])

    def pooled(self, name: str) -> Array:
        """A column, or a label, for every episode of every sample."""
        if name in self.samples[0].columns:
            return np.concatenate([sample[name] for sample in self])
        return np.repeat(self.along(name), [len(sample) for sample in self])


Studies = Mapping[str, Study]
