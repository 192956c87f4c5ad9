"""The public functions, which check their arguments and leave the work to the folders below."""
