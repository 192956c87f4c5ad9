"""The public functions: thin, over the folders below."""
