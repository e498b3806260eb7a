"""A user's own map, from its file to a `FarmMap`. The way in is `reading`."""
