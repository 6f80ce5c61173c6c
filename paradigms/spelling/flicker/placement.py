"""Which key gets which flicker. A neighbour is seen too, so it must be the hardest to confuse."""

from itertools import combinations

import numpy as np

from drivers.streams import Array
from paradigms.spelling.layout import Layout

_SWAP_PASSES = 4
_POWER = 4  # so that the worst pairs of neighbours count most


def most_distinct(similarity: Array, count: int) -> list[int]:
    """Indices of `count` stimuli. Of (n, n) similarities, the most alike are left out in turn."""
    costs = _pair_costs(similarity)
    kept = list(range(len(costs)))
    while len(kept) > count:
        del kept[int(costs[np.ix_(kept, kept)].sum(axis=1).argmax())]
    return kept


def placed(layout: Layout, similarity: Array) -> dict[str, int]:
    """For each symbol its stimulus, an index into `similarity`, (n_symbols, n_symbols).

    Two symbols swap theirs whenever that makes neighbours less alike. The result is always the
    same, so a model meets each stimulus where its calibration did.
    """
    cells = np.array(list(layout.cells.values()))
    offsets = np.abs(cells[:, None] - cells)
    first, second = np.nonzero(np.triu(offsets.max(axis=2) == 1))
    weights = 1 / offsets[first, second].sum(axis=1)  # a diagonal neighbour counts half
    costs = _pair_costs(similarity)
    order = np.arange(len(cells))
    least = weights @ costs[order[first], order[second]]
    for i, j in _SWAP_PASSES * list(combinations(range(len(order)), 2)):
        order[i], order[j] = order[j], order[i]
        cost = weights @ costs[order[first], order[second]]
        if cost < least * (1 - 1e-9):
            least = cost
        else:
            order[i], order[j] = order[j], order[i]
    return dict(zip(layout.cells, order.tolist(), strict=True))


def _pair_costs(similarity: Array) -> Array:
    """(n, n), from correlations. Opposite responses are the easiest to tell apart."""
    costs = ((1 + similarity) / 2) ** _POWER
    np.fill_diagonal(costs, 0)
    return costs
