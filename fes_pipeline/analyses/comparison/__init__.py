"""Compare groups of samples, pair by pair and as whole networks."""
