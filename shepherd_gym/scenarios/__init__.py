"""The tasks that dogs are set, and what they earn."""
