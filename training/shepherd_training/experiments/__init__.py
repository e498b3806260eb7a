"""Many episodes with one question: benchmarks, sweeps, searches and reproductions."""
