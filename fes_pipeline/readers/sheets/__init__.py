"""Find the header, ids, annotation and data in a grid of cells, whatever its format."""
