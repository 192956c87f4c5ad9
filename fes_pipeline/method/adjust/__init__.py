"""Adjustment for sequencing depth, composition and the design of a study."""
