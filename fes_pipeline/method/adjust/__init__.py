"""Allowing for depth, composition and the design of a study."""
