"""Describe the unmeasured causes that move many features at once."""
