"""Number a network by its ids, so that nothing random follows the order of the file."""

import numpy as np
import pandas as pd

_DECIMALS = 6  # Beyond these, the order of a pair's features can show in its numbers.


class IdOrder:
    def __init__(self, features: pd.DataFrame) -> None:
        self._features = features.sort_values(["table", "feature"]).index.to_numpy()
        self._places = np.argsort(self._features)

    def places(self, features: pd.Index) -> pd.Index:
        return pd.Index(self._places[features])

    def number_edges(self, edges: pd.DataFrame) -> pd.DataFrame:
        """In order of strength, and then of their ends."""
        a, b = np.sort([self._places[edges[side].to_numpy(int)] for side in "ab"], axis=0)
        edges = edges.filter(["pattern", "spearman", "weight"]).round(_DECIMALS).assign(a=a, b=b)
        return edges.iloc[np.lexsort((b, a, -edges.weight))] if "weight" in edges else edges

    def restore(self, nodes: pd.DataFrame) -> pd.DataFrame:
        """Under the features' own numbers, but still in the order of their ids."""
        return nodes.set_axis(self._features[nodes.index.to_numpy(int)])
