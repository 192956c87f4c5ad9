"""The statistics, on arrays alone. Nothing here knows of Dask, files or YAML."""
