"""The jobs that dogs are set, and what they earn."""
