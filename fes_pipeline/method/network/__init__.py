"""What is asked of the pairs together: which are direct, and which differ between groups."""
