"""Trajectories, simulated or real, and their flock metrics.

Reading files and plotting need the `analysis` extra, which is loaded on use.
"""

from shepherd_gym.analysis.metrics import FlockMetrics, flock_metrics, summarise
from shepherd_gym.analysis.options import ReadOptions
from shepherd_gym.analysis.plots import (
    plot_distributions,
    plot_places,
    plot_series,
    plot_tracks,
    save_plots,
)
from shepherd_gym.analysis.reading import read_many_tracks, read_tracks
from shepherd_gym.analysis.strategy import Strategy, classify_strategy
from shepherd_gym.analysis.trajectory import Trajectory
from shepherd_gym.analysis.writing import write_tracks

__all__ = [
    "FlockMetrics",
    "ReadOptions",
    "Strategy",
    "Trajectory",
    "classify_strategy",
    "flock_metrics",
    "plot_distributions",
    "plot_places",
    "plot_series",
    "plot_tracks",
    "read_many_tracks",
    "read_tracks",
    "save_plots",
    "summarise",
    "write_tracks",
]
