"""One module for each file format. They end in a `Matrix`, or in a `Sheet` of cells."""
