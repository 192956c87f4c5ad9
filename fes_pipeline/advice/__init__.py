"""Warnings about a study, and the flags that would answer them."""
