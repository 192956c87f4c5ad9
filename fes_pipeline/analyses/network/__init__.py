"""Build the network of a run's edges, measure it, and draw it."""
