"""Define the colours and marks of the figures and the report. No edge has the hue of a node."""

from typing import Any

# The first six are Okabe and Ito's, which colour-blind readers can tell apart.
NODE_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#f0e442"),
    *("#8c510a", "#a6dba0", "#1b2f6b", "#fdc9a8", "#999933", "#00585e"),
)
OTHER_COLOUR = "#ffffff"
EDGE_COLOURS = ("#6f7a87", "#d7191c", "#111111", "#8a2be2")  # By pattern.
EDGE_DASHES = ((), (), (3, 1.5), (1, 1.2))
# Where edges have kinds, those that are not likely direct are thin, but still show in print.
THIN_WIDTH = 0.3  # In points.
THIN_OPACITY = 0.7
THIN_EDGE_COLOURS = (EDGE_COLOURS[0], "#e8736f", "#555555", "#a769e0")
DARK_EDGE_COLOURS = ("#1c2430", "#c00d12", *EDGE_COLOURS[2:])  # For the likely direct.
_MARKERS = "os^Dvph"


def line_style(pattern: int) -> Any:
    """Return a pattern's dashes, as Matplotlib takes them."""
    return (0, EDGE_DASHES[pattern]) if EDGE_DASHES[pattern] else "solid"


def marker_of(table: int) -> str:
    """Return the shape of a table's nodes, as Matplotlib names it."""
    return _MARKERS[(table - 1) % len(_MARKERS)]
