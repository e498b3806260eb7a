"""Tasks: an env id with its keywords, and the seeds of its episodes."""
