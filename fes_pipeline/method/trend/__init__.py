"""Rank correlations, and the test of a monotone trend."""
