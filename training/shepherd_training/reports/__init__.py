"""The rows of a benchmark as files for people."""
