"""Gonen, Flajžík and Zupančič Muc (2026): fatigue in the flock of Jadhav et al. (2024)."""
