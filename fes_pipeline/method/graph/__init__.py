"""Measures of a whole network, and the graph algorithms behind them."""
