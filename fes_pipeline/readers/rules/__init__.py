"""Which lines of numbers are not data. `table.py` lists the rules."""
