"""The import of a user's SB3 model: how it was trained, and how to play it in the same way."""
