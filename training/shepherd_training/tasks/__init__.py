"""What is played: an env id, its settings and its seeds."""
