"""The work that an env's episodes need beyond their flock's own ticks."""

from typing import NamedTuple


class Needs(NamedTuple):
    """A paper's id without conditions needs none of it."""

    judging: bool
    """A scenario gives the verdict between ticks."""
    own_flocks: bool
    """Episodes differ in their parameters."""
    holding: bool
    actuation: bool
    traits: bool
    noisy_senses: bool
    memory: bool
    """Sheep may be missed, so where they were last seen is kept."""

    def including(self, other: "Needs") -> "Needs":
        return Needs(*(mine or theirs for mine, theirs in zip(self, other, strict=True)))
