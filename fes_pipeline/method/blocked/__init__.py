"""The scan within blocks of like samples, where a window is a stack of 2x2 tables."""
