"""Thin interfaces to a simulator: single, vector and multi-agent."""
