"""The papers' experiments, run again and set beside what was published."""
