"""Lama and di Bernardo (2024): how many herders it takes to contain diffusive targets."""
