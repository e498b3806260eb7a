"""The job of the Ljubljana draft, and its field."""
