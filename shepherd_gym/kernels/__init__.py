"""Compiled building blocks that models, observations and shepherds share."""
