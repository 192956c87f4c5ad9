"""The statistics as defined, on arrays alone. Nothing here knows of Dask, files or YAML."""
