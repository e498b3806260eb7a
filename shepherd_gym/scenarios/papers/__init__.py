"""Each paper's own job. Its verdict is compiled into its flock's tick, for speed."""
