"""The engine's optional features. An env pays only for those that its keywords switch on."""

from typing import NamedTuple


class Features(NamedTuple):
    """A paper's id without conditions has none of them."""

    success_checks: bool
    """The scenario checks for success between ticks."""
    own_flocks: bool
    """Episodes differ in their parameters."""
    holding: bool
    actuation: bool
    turning: bool
    """Dogs are differential drives. It is a part of `actuation`."""
    traits: bool
    noisy_senses: bool
    dropout: bool
    """Sheep may be missed, so where they were last seen is kept."""

    def including(self, other: "Features") -> "Features":
        return Features(*(mine or theirs for mine, theirs in zip(self, other, strict=True)))
