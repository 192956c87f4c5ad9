"""Tables in memory, with their ids and taxonomic lineages."""
