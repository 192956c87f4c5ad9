"""Tables and lineages in memory."""
