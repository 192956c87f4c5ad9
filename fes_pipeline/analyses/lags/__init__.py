"""Test whether one feature predicts another's later values in a time series."""
