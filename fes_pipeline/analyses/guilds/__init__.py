"""Find the groups of features that rise and fall together."""
