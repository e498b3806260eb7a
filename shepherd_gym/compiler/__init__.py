"""How kernels are compiled and cached. No other folder touches numba."""
