"""Evaluation: agents are loaded from their text, and a `Match` plays them by the same rules."""
