"""Run the scan on Dask, and keep its work safe on disk."""
