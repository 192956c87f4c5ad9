"""Lay the sections of a run out for the terminal, the report and the workbook."""
