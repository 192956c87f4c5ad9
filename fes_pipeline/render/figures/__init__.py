"""The drawing that the figures of all analyses share."""
