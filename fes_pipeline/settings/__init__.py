"""Typed settings, and YAML in and out."""
