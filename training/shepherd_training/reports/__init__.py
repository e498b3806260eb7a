"""Confidence intervals, and results as tables, CSV files and versioned JSON files."""
