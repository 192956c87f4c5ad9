"""The fast path: `method`'s results for a tile of pairs at a time, in vector code."""
