"""Throughput, always as a ratio to a yardstick that is timed in turns with it."""
