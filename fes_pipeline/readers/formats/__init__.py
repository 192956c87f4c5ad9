"""The readers of each file format, which return a `Matrix`, or a `Sheet` of cells."""
