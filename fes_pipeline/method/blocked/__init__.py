"""The scan within blocks of similar samples, where a window is a *stack*: a 2x2 table per block.

A table is *informative* if its four margins are positive. Any other is fixed by its margins, and
adds nothing to the test.
"""
