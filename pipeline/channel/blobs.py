"""DBSCAN over the paths of many links in one call.

Its own search for neighbours took most of its time, so it gets them ready, and never sees the
many paths that have none.
"""

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csr_matrix

from pipeline.kernels import kernel


def find_blobs(
    place: Float[np.ndarray, "path axis"], group: Int[np.ndarray, " path"]
) -> Int[np.ndarray, " path"]:
    """Number the sets that steps of at most 1 connect within a group, by their first members."""
    from sklearn.cluster import DBSCAN  # slow to import, and only tracing needs it

    order = np.lexsort((place[:, -1], group))
    pairs = order[_close_pairs(place[order], group[order])]
    leader = np.arange(len(place))
    if len(pairs):
        social, pairs = np.unique(pairs, return_inverse=True)
        own = np.arange(len(social))
        ends = np.r_[own, pairs[:, 0], pairs[:, 1]], np.r_[own, pairs[:, 1], pairs[:, 0]]
        graph = csr_matrix((np.ones(len(ends[0])), ends))
        blob = DBSCAN(eps=1.0, min_samples=1, metric="precomputed").fit_predict(graph)
        leader[social] = social[np.unique(blob, return_index=True)[1]][blob]
    return (np.cumsum(leader == np.arange(len(place))) - 1)[leader]


@kernel
def _close_pairs(place: np.ndarray, group: np.ndarray) -> Int[np.ndarray, "pair 2"]:
    """The rows come sorted by group, and then by their last coordinate."""
    pairs = [0 for _ in range(0)]
    for i in range(len(place)):
        for j in range(i + 1, len(place)):
            if group[j] != group[i] or place[j, -1] - place[i, -1] > 1:
                break
            square = 0.0
            for axis in range(place.shape[1]):
                square += (place[i, axis] - place[j, axis]) ** 2
            if square <= 1:
                pairs.append(i)
                pairs.append(j)
    return np.array(pairs).reshape(-1, 2)
