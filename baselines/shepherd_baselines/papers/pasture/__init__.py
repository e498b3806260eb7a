"""The six shepherds of the Ljubljana draft (2019)."""

from shepherd_baselines.papers.pasture.shepherds import (
    AdaptedStrombom,
    AdaptedStrombomLocal,
    Arc,
    ArcPriority,
    WeightedArc,
    WeightedArcPriority,
)

__all__ = [
    "AdaptedStrombom",
    "AdaptedStrombomLocal",
    "Arc",
    "ArcPriority",
    "WeightedArc",
    "WeightedArcPriority",
]
