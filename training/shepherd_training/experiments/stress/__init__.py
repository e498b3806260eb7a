"""Agents under a fixed list of conditions: `shepherd benchmark --stress`."""
