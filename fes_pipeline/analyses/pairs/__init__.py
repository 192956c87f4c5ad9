"""Test every pair of features, and correct the p-values across pairs."""
