"""From the tables as they were read to the values that are scanned. Start with `steps.py`."""
