"""What `predict` needs to know of the wrappers round an env."""
