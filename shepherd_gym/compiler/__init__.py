"""The compiler and the cache of kernels. No other folder touches numba."""
