"""The built-in scenarios: the tasks of a sheepdog trial, for any flock."""
