"""Estimate how likely each significant pair is to be a direct link."""
