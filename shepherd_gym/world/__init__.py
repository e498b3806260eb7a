"""Obstacles, and starts that avoid them."""
