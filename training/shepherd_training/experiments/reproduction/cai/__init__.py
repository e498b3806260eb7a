"""Cai et al. (2023), Electronics 12(2):285."""
