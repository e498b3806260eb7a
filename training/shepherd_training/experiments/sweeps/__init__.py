"""Benchmarks and training runs over a grid of settings."""
