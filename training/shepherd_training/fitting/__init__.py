"""Flocks against real tracks: replays, their scores, and the search for constants."""
