"""Pieces of steering that several scripted rules share."""
