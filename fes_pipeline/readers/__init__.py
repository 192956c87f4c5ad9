"""Any input file to a `Table`."""
