"""How Numba compiles and caches the statistics."""
