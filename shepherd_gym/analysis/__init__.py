"""Trajectories, simulated or real, and their flock metrics."""

from shepherd_gym.analysis.metrics import FlockMetrics, flock_metrics
from shepherd_gym.analysis.trajectory import Trajectory
from shepherd_gym.analysis.writing import write_tracks

__all__ = ["FlockMetrics", "Trajectory", "flock_metrics", "write_tracks"]
