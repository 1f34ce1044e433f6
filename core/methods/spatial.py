"""The Kansas report's spatial clustering: regions, linked by signature, then grown."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from sklearn.base import BaseEstimator, ClusterMixin

from cropshare.core.methods.kmeans import nearest_centre
from cropshare.core.methods.regions import find_regions, grow
from cropshare.core.methods.samples import (
    Labels,
    blocks,
    checked,
    checked_mask,
    group_means,
    ranked_by_size,
)

Floats = NDArray[np.float64]


def link_signatures(
    signatures: Floats, areas: ArrayLike, count: int, link_share: float, max_distance: float
) -> tuple[Labels, list[int]]:
    """Link nearest neighbours, round after round, until `count` clusters are left.

    A round makes the cheapest `link_share` of its links, and none longer than `max_distance`. A
    link costs the scatter that it adds, so a small region joins its neighbour before two large
    ones merge. A cluster's signature is the area-weighted mean of its members'.

    Returns each signature's cluster, and the number of clusters before and after each round.
    """
    weights = np.asarray(areas, dtype=np.float64)
    clusters, history = np.arange(len(signatures)), [len(signatures)]
    while (size := len(signatures)) > max(count, 1):
        gaps, nearest = _nearest_other(signatures)
        own = np.arange(size)
        repeated = (nearest[nearest] == own) & (nearest < own)  # a mutual pair is one link
        links = np.flatnonzero(~repeated & (gaps <= max_distance))
        if not len(links):
            break
        costs = (gaps**2 / (1 / weights + 1 / weights[nearest]))[links]
        allowed = min(int(np.ceil(link_share * len(links))), size - count)
        links = links[np.argsort(costs, kind="stable")[:allowed]]
        graph = csr_array((np.ones(len(links)), (links, nearest[links])), shape=(size, size))
        left, joined = connected_components(graph, directed=False)
        totals, _ = group_means(signatures * weights[:, None], joined)
        mean_weights, members = group_means(weights[:, None], joined)
        signatures, weights = totals / mean_weights, mean_weights[:, 0] * members
        clusters = joined[clusters].astype(np.intp)
        history.append(int(left))
    return clusters, history


def _nearest_other(points: Floats) -> tuple[Floats, Labels]:
    own = np.arange(len(points))
    if points.shape[1] <= 10 and len(points) > 300:
        _, pairs = KDTree(points).query(points, k=2)
        nearest = np.where(pairs[:, 1] == own, pairs[:, 0], pairs[:, 1])  # twins come in any order
    else:
        centred = (points - points.mean(axis=0)).astype(np.float32)
        halves, nearest = np.einsum("pf,pf->p", centred, centred) / 2, np.empty_like(own)
        for block in blocks(len(points), 128):
            closeness = centred[block] @ centred.T
            closeness -= halves
            closeness[own[block] - block.start, own[block]] = -np.inf
            nearest[block] = closeness.argmax(axis=1)
    return np.linalg.norm(points - points[nearest], axis=1), nearest


class SpatialClustering(ClusterMixin, BaseEstimator):
    """Cluster the interiors of fields by their mean signatures, and grow them over the edges.

    Parameters
    ----------
    n_clusters : int
        Linking stops here, before small clusters are discarded.
    gradient_bands : int or list of int
        The features that give the gradient, or how many of them to choose.
    fraction : float
        Cells are homogeneous up to this part of the running mean gradient.
    split_gap : float, optional
        A region splits if its parts differ by this much of a band's range. None splits nothing.
    link_share, max_distance : float
        The two limits on linking; see `link_signatures`.
    min_share : float
        A cluster with less of the area is discarded, and its neighbours grow over it.

    Attributes
    ----------
    labels_ : (sample,) numbered from the largest interior down.
    cluster_centers_ : the signatures of the interiors.
    regions_ : (sample,) homogeneous regions, with -1 on boundaries.
    gradient_bands_, history_ : the bands used, and the number of clusters after each round.
    """

    def __init__(
        self,
        n_clusters: int = 30,
        *,
        gradient_bands: int | Sequence[int] = 4,
        fraction: float = 1.0,
        split_gap: float | None = 0.1,
        link_share: float = 0.7,
        max_distance: float = np.inf,
        min_share: float = 0.002,
    ) -> None:
        self.n_clusters = n_clusters
        self.gradient_bands = gradient_bands
        self.fraction = fraction
        self.split_gap = split_gap
        self.link_share = link_share
        self.max_distance = max_distance
        self.min_share = min_share

    def fit(self, X: ArrayLike, y: None = None, *, mask: ArrayLike | None = None) -> Self:
        """Cluster (sample, feature), at the (row, col) places in `mask`.

        With no mask, as for a table of fields, each sample is a region already.
        """
        samples = checked(self, X, fitting=True)
        if not 0 < self.link_share <= 1 or self.n_clusters < 1 or not self.fraction > 0:
            raise ValueError("link_share (up to 1), n_clusters and fraction must be above 0")
        pixels = None if mask is None else checked_mask(mask, samples)
        self.regions_, self.gradient_bands_ = np.arange(len(samples)), list[int]()
        if pixels is not None:
            regions, self.gradient_bands_ = find_regions(
                _as_image(samples, pixels),
                pixels,
                gradient_bands=self.gradient_bands,
                fraction=self.fraction,
                split_gap=self.split_gap,
            )
            self.regions_ = regions[pixels]

        signatures, areas = group_means(samples, self.regions_)
        linked, self.history_ = link_signatures(
            signatures, areas, self.n_clusters, self.link_share, self.max_distance
        )
        sizes = np.bincount(linked, areas)
        sizes[sizes < min(self.min_share * sizes.sum(), sizes.max())] = 0
        linked, kept = ranked_by_size(linked, sizes)
        totals, members = group_means(signatures * areas[:, None], linked)
        self.cluster_centers_ = totals * (members / sizes[kept])[:, None]

        self.labels_ = np.append(linked, -1)[self.regions_]
        if pixels is None:
            loose = self.labels_ < 0
            self.labels_[loose] = nearest_centre(samples[loose], self.cluster_centers_)[0]
        else:
            interiors = np.full(pixels.shape, -1)
            interiors[pixels] = self.labels_
            self.labels_ = grow(interiors)[pixels]
        return self


def _as_image(samples: NDArray[np.float32], mask: NDArray[np.bool_]) -> NDArray[np.float32]:
    image = np.zeros((samples.shape[1], mask.size), dtype=np.float32)
    places = np.flatnonzero(mask)
    for block in blocks(len(samples)):  # by blocks, since a transpose thrashes the cache
        image[:, block if len(places) == mask.size else places[block]] = samples[block].T
    return image.reshape(-1, *mask.shape)
