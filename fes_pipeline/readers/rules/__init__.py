"""The rules that tell which rows and columns of numbers are not data. `table.py` lists them."""
