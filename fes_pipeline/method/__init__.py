"""The statistics that the analyses share, as functions of arrays. They use no Dask and no files."""
