"""The readers, which turn any input file into a `Table`.

`inputs.py` reads all the files of a config, and `table_file.py` one table, in these steps:
`formats/` unpacks and parses the file, `sheets/` finds the table in a grid of cells,
`orientation.py` tells features from samples, and `rules/` leaves out the rows and columns that are
not data.
"""
