"""Episodes as films, pictures or a window."""
