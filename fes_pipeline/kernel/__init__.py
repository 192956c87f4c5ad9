"""The fast path: the results of `method` for many pairs at a time, in vector code.

`tiling` cuts the pairs into tiles, and `tile` scans one. There, one feature *a* is scanned against
32 features *b* at once, each pair in one *lane* of a vector (`lanes`). That takes three steps:

1. `counting` counts the 2x2 table of every window.
2. `bounds` screens the windows, and finds a cheap lower bound on each one's log p-value.
3. `plain_scan` tests exactly only the windows whose bound allows them to be the strongest.

For samples in blocks, `segments` and the modules named `blocked_*` do the last two steps.
`correlations` has the trend test.
"""
