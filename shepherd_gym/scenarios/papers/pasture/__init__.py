"""The task of the Ljubljana draft, and its field."""
