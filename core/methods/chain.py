"""Chain clustering (Nagy and Tolaba, 1972): one pass, with ordered search, strips and debris."""

from typing import Literal, Self

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClusterMixin

from cropshare.core.methods.samples import (
    Labels,
    Samples,
    blocks,
    checked,
    checked_mask,
    ranked_by_size,
    typical_gap,
)

MOST_CLUSTERS = 20_000
_THRESHOLD_IN_GAPS = 1.5


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"}, inline="always")
def _squared_distance(a: Samples, i: int, b: Samples, j: int, l1: bool) -> float:
    total = np.float32(0)
    if l1:
        for f in range(a.shape[1]):
            total += abs(a[i, f] - b[j, f])
        return float(total * total)
    for f in range(a.shape[1]):
        step = a[i, f] - b[j, f]
        total += step * step
    return float(total)


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"}, error_model="numpy")
def _chain(
    samples: Samples,
    follows: NDArray[np.bool_],  # the sample may join a strip with the one before it
    l1: bool,
    limits: tuple[float, float, float],  # squares: to join, to stop searching, of a strip's scatter
    centres: Samples,
    sizes: Labels,
    order: Labels,
    listed: int,
    made: int,
    labels: Labels,
) -> tuple[int, int, int]:
    join, stop, most_scatter = limits
    count, features = samples.shape
    strip = np.empty((1, features), dtype=np.float32)
    computed = start = 0
    while start < count:
        for f in range(features):
            strip[0, f] = samples[start, f]
        end, scatter = start + 1, 0.0
        while end < count and follows[end]:
            computed += 1
            share = np.float32(1 / (end - start + 1))
            scatter += float(1 - share) * _squared_distance(samples, end, strip, 0, l1)
            if scatter > most_scatter:
                break
            for f in range(features):
                strip[0, f] += share * (samples[end, f] - strip[0, f])
            end += 1

        cluster, least = -1, join
        for rank in range(listed):
            computed += 1
            distance = _squared_distance(strip, 0, centres, order[rank], l1)
            if distance < least:
                cluster, least = order[rank], distance
                if distance < stop:
                    break
        if cluster < 0:
            cluster = order[listed] = made
            listed, made = listed + 1, made + 1

        sizes[cluster] += end - start
        share = np.float32((end - start) / sizes[cluster])
        for f in range(features):
            centres[cluster, f] += share * (strip[0, f] - centres[cluster, f])
        for sample in range(start, end):
            labels[sample] = cluster
        start = end
    return listed, made, computed


class ChainClustering(ClusterMixin, BaseEstimator):
    """Join each sample to the nearest centre within a threshold, or start a cluster with it.

    Parameters
    ----------
    threshold : float, optional
        In the data's units. By default it is taken from the data, as the gap that would
        be usual between samples and `aim` centres. That gives one to three times `aim` clusters.
    metric : "euclidean" or "l1"
    search : "population", "growth" or "full"
        The first two try the largest, or the lately fastest-growing, clusters first, and stop at
        one within half the threshold. "full" measures every cluster.
    strip_ratio : float
        Neighbours along an image's row move as one strip while the root of their summed squared
        distances from its mean is within this many thresholds. 0 forms no strips.
    debris : float
        The smallest clusters, holding at most this share of the samples, get the label -1.
    update_every : int
        Samples between updates of the search order.
    debris_every : int, optional
        Updates between removals of idle debris from the search. None removes it at the end only.

    Attributes
    ----------
    labels_ : (sample,) numbered from the largest cluster down.
    cluster_centers_, threshold_
    n_distances_ : distance computations, the strips' own tests included.
    """

    def __init__(
        self,
        threshold: float | None = None,
        *,
        aim: int = 40,
        metric: Literal["euclidean", "l1"] = "euclidean",
        search: Literal["population", "growth", "full"] = "population",
        strip_ratio: float = 1.0,
        debris: float = 0.05,
        update_every: int = 1000,
        debris_every: int | None = 5,
    ) -> None:
        self.threshold = threshold
        self.aim = aim
        self.metric = metric
        self.search = search
        self.strip_ratio = strip_ratio
        self.debris = debris
        self.update_every = update_every
        self.debris_every = debris_every

    def fit(self, X: ArrayLike, y: None = None, *, mask: ArrayLike | None = None) -> Self:
        """Cluster (sample, feature). Strips need `mask`, the (row, col) places of the samples."""
        samples = checked(self, X, fitting=True)
        self._check_settings()
        follows = np.zeros(len(samples), dtype=bool)
        if mask is not None and self.strip_ratio > 0:
            pixels = checked_mask(mask, samples)
            follows = np.pad(pixels[:, :-1], ((0, 0), (1, 0)))[pixels]
        metric = "cityblock" if self.metric == "l1" else "euclidean"
        self.threshold_ = float(
            self.threshold or _THRESHOLD_IN_GAPS * typical_gap(samples, self.aim, metric)
        )
        labels, centres, sizes = self._scan(samples, follows)
        self.labels_, kept = ranked_by_size(labels, sizes)
        self.cluster_centers_ = centres[kept].astype(np.float64)
        return self

    def _scan(self, samples: Samples, follows: NDArray[np.bool_]) -> tuple[Labels, Samples, Labels]:
        """The pass itself. Debris comes back with size 0."""
        join = self.threshold_**2
        limits = (join, 0.0 if self.search == "full" else join / 4, join * self.strip_ratio**2)
        room = min(len(samples), MOST_CLUSTERS + self.update_every)
        centres = np.zeros((room, samples.shape[1]), dtype=np.float32)
        sizes, order = np.zeros(room, dtype=np.intp), np.zeros(room, dtype=np.intp)
        labels = np.empty(len(samples), dtype=np.intp)
        listed = made = self.n_distances_ = 0
        for update, block in enumerate(blocks(len(samples), self.update_every), 1):
            before = sizes[: made + self.update_every].copy()
            listed, made, computed = _chain(
                samples[block], follows[block], self.metric == "l1", limits,
                centres, sizes, order, listed, made, labels[block],
            )  # fmt: skip
            self.n_distances_ += computed
            if made > MOST_CLUSTERS:
                raise ValueError(
                    f"A threshold of {self.threshold_:g} makes over {MOST_CLUSTERS:,} clusters"
                )
            live = order[:listed]
            growth = sizes[live] - before[live]
            last = block.stop == len(samples)
            if last or (self.debris_every and update % self.debris_every == 0):
                allowance = self.debris * block.stop - (block.stop - sizes[live].sum())
                _remove_smallest(live if last else live[growth == 0], sizes, allowance)
            rank = np.lexsort((-sizes[live], -growth * (self.search == "growth")))
            live = live[rank][sizes[live[rank]] > 0]
            listed = len(live)
            order[:listed] = live
        return labels, centres[:made], sizes[:made]

    def _check_settings(self) -> None:
        if self.metric not in ("euclidean", "l1"):
            raise ValueError(f"The metric is euclidean or l1, not {self.metric!r}")
        if self.search not in ("population", "growth", "full"):
            raise ValueError(f"The search is population, growth or full, not {self.search!r}")
        if self.threshold is not None and not self.threshold > 0:
            raise ValueError("The threshold must be above 0")
        if not 0 <= self.debris < 1:
            raise ValueError("The share of debris must be at least 0 and below 1")
        if self.update_every < 1 or self.aim < 1:
            raise ValueError("update_every and aim must be at least 1")


def _remove_smallest(clusters: Labels, sizes: Labels, allowance: float) -> None:
    smallest = clusters[np.argsort(sizes[clusters], kind="stable")]
    sizes[smallest[np.cumsum(sizes[smallest]) <= allowance]] = 0
