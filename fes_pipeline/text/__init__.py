"""Bytes to text, and numbers to text."""
