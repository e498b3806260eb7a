"""Policies that try their plans on copies of the episode."""
