"""Four jobs of a sheepdog trial, for any flock."""
