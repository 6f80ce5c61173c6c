"""Efficiency of a weighted network (Latora and Marchiori 2001). An edge's length is the inverse of its weight."""

import numpy as np
from scipy.sparse.csgraph import floyd_warshall
from scipy.spatial.distance import squareform

from drivers.streams import Array


def strongest_edges(pairs: Array, density: float) -> Array:
    """The (n_nodes, n_nodes) network of this share of the edges, from weights in `triu_indices` order."""
    kept, strongest = np.zeros(len(pairs)), np.argsort(-pairs, kind="stable")[: round(density * len(pairs))]
    kept[strongest] = pairs[strongest]
    return squareform(kept)


def global_efficiency(weights: Array) -> float:
    """The mean inverse length of the shortest paths."""
    if not weights.any():
        return 0.0
    lengths = np.divide(1, weights, out=np.zeros(weights.shape), where=weights > 0)
    return float(np.mean(1 / floyd_warshall(lengths, directed=False)[np.triu_indices(len(weights), 1)]))


def local_efficiency(weights: Array) -> float:
    """The mean over nodes of the global efficiency among a node's neighbours."""
    return float(np.mean([global_efficiency(weights[np.ix_(row > 0, row > 0)]) for row in weights]))
