"""The search for the header, ids, annotation and data in a grid of cells, of any format."""
