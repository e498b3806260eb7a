"""Each paper's own task. Its verdict is compiled into its flock's tick, for speed."""
