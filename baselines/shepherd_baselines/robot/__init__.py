"""A policy outside the simulator, on a real sensor and a real clock."""
