"""Thin faces on the simulation: single, vector and multi-agent."""
