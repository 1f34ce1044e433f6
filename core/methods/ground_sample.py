"""Nagy and Tolaba's second stage: name each cluster from a few points on the ground.

Classes are numbered from 0, and -1 is unknown. Cluster -1, the debris, is one more cluster, as
in the paper's cost matrix, where it is the last row.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cropshare.core.methods.samples import Labels


def draw_within_clusters(
    clusters: Labels, fraction: float = 0.01, *, eligible: NDArray[np.bool_] | None = None,
    seed: int = 0,
) -> Labels:  # fmt: skip
    """The samples to visit: `fraction` of each cluster's eligible members, rounded up."""
    if not 0 < fraction <= 1:
        raise ValueError("The fraction must be above 0 and at most 1")
    pool = np.arange(len(clusters)) if eligible is None else np.flatnonzero(eligible)
    pool = np.random.default_rng(seed).permutation(pool)
    pool = pool[np.argsort(clusters[pool], kind="stable")]
    _, starts, sizes = np.unique(clusters[pool], return_index=True, return_counts=True)
    place = np.arange(len(pool)) - np.repeat(starts, sizes)
    return np.sort(pool[place < np.repeat(np.ceil(fraction * sizes - 1e-9), sizes)])


def cost_matrix(clusters: Labels, classes: Labels, shape: tuple[int, int] | None = None) -> Labels:
    """Counts of (cluster, class), with a last row for cluster -1. Unknown classes are left out.

    >>> cost_matrix(np.array([0, 0, 1, -1]), np.array([0, 1, 1, 0])).tolist()
    [[1, 1], [0, 1], [1, 0]]
    """
    rows, columns = shape or (int(clusters.max()) + 2, max(int(classes.max()) + 1, 1))
    known = classes >= 0
    cells = clusters[known] % rows * columns + classes[known]
    return np.bincount(cells, minlength=rows * columns).reshape(rows, columns)


def name_clusters(clusters: Labels, visited: Labels, found: Labels) -> Labels:
    """Give every sample the class found most often in its cluster; -1 where none was found.

    `found` holds the classes of the `visited` samples, and is all the truth that is used.
    """
    shape = (int(clusters.max()) + 2, int(found.max(initial=0)) + 1)
    votes = cost_matrix(clusters[visited], found, shape)
    return np.where(votes.any(axis=1), votes.argmax(axis=1), -1)[clusters]


def merged_classes(classes: Labels, groups: Sequence[int]) -> Labels:
    """Treat some classes as one: class `k` becomes `groups[k]`, and unknown stays unknown."""
    return np.append(groups, -1)[classes]


def majority_by_field(classes: Labels, fields: Labels) -> Labels:
    """Give each field's samples its commonest class. Field -1 is no field, and is left alone."""
    in_field = np.flatnonzero(fields >= 0)
    return np.where(fields >= 0, name_clusters(fields, in_field, classes[in_field]), classes)


def random_clusters(samples: int, count: int, seed: int = 0) -> Labels:
    """The paper's baseline: clusters that know nothing of the data."""
    return np.random.default_rng(seed).integers(count, size=samples)
