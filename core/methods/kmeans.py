"""Su's generalised K-means: farthest-point seeds, a plain phase, then a variance-scaled one."""

from typing import Self

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator, ClusterMixin

from cropshare.core.methods.samples import Labels, Samples, as_samples, checked, group_means

_BLOCK = 128


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"})
def _assign(
    samples: Samples,
    chosen: Labels,
    centres: Samples,
    weights: NDArray[np.float32],
    safe: NDArray[np.float32],
    labels: Labels,
    costs: NDArray[np.float32],
) -> None:
    """Relabel the chosen. With a cost under `safe[label, k]`, a sample need not be tried at k."""
    # A block is turned on its side, and padded to fours, so that the loops run across samples.
    count, features = len(chosen), samples.shape[1]
    padded = centres.shape[1]
    block = np.zeros((padded, _BLOCK + 16), dtype=np.float32)  # 16 spares the cache's sets
    total = np.empty(_BLOCK, dtype=np.float32)
    least = np.empty(_BLOCK, dtype=np.float32)
    best = np.zeros(_BLOCK, dtype=np.int32)
    needed = np.empty(len(centres), dtype=np.bool_)
    for start in range(0, count, _BLOCK):
        size = min(_BLOCK, count - start)
        needed[:] = False
        for s in range(size):
            sample = chosen[start + s]
            row, limits, cost = samples[sample], safe[labels[sample]], costs[sample]
            for k in range(len(centres)):
                needed[k] |= not cost < limits[k]
            for f in range(features):
                block[f, s] = row[f]
        for s in range(_BLOCK):
            least[s] = np.inf
        for k in range(len(centres)):
            if not needed[k]:
                continue
            for s in range(_BLOCK):
                total[s] = 0
            for four in range(padded // 4):
                f = 4 * four
                c0, c1 = centres[k, f], centres[k, f + 1]
                c2, c3 = centres[k, f + 2], centres[k, f + 3]
                x0, x1, x2, x3 = block[f], block[f + 1], block[f + 2], block[f + 3]
                for s in range(_BLOCK):
                    d0, d1, d2, d3 = x0[s] - c0, x1[s] - c1, x2[s] - c2, x3[s] - c3
                    total[s] += d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3
            weight, number = weights[k], np.int32(k)
            for s in range(_BLOCK):
                cost = total[s] * weight
                best[s] = number if cost < least[s] else best[s]
                least[s] = cost if cost < least[s] else least[s]
        for s in range(size):
            labels[chosen[start + s]] = best[s]
            costs[chosen[start + s]] = least[s]


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"})
def _own_costs(samples: Samples, centres: Samples, labels: Labels) -> NDArray[np.float32]:
    costs = np.empty(len(samples), dtype=np.float32)
    for sample in range(len(samples)):
        total, own = np.float32(0), labels[sample]
        for f in range(samples.shape[1]):
            step = samples[sample, f] - centres[own, f]
            total += step * step
        costs[sample] = total
    return costs


def nearest_centre(
    samples: Samples,
    centres: ArrayLike,
    variances: ArrayLike | None = None,
    likely: Labels | None = None,
) -> tuple[Labels, NDArray[np.float32]]:
    """Each sample's centre, and its squared distance over that centre's variance (if given).

    `likely` labels, such as the last round's, only make it faster.
    """
    points = as_samples(centres)
    if points.ndim != 2 or not len(points) or points.shape[1] != samples.shape[1]:
        raise ValueError(f"Centres of shape {points.shape} do not fit samples of {samples.shape}.")
    padded = np.zeros((len(points), -(-points.shape[1] // 4) * 4), dtype=np.float32)
    padded[:, : points.shape[1]] = points
    weights = np.ones(len(points), dtype=np.float32)
    if variances is not None:
        weights /= np.asarray(variances)
    samples = as_samples(samples)
    if likely is None or variances is not None:
        labels, costs = np.zeros(len(samples), np.intp), np.zeros(len(samples), np.float32)
        doubtful, safe = np.arange(len(samples)), np.zeros((1, len(points)), np.float32)
    else:
        # No centre can be nearer than a sample's own if it lies over twice as far from that.
        safe = (0.249 * cdist(points, points, "sqeuclidean")).astype(np.float32)
        labels, costs = likely.copy(), _own_costs(samples, points, likely)
        nearest_rival = np.sort(safe, axis=1)[:, min(1, len(points) - 1)]
        doubtful = np.flatnonzero(costs >= nearest_rival[likely])
        # Samples of one cluster share their rivals, so a block of them needs few.
        doubtful = doubtful[np.argsort(likely[doubtful].astype(np.int16), kind="stable")]
    _assign(samples, doubtful, padded, weights, safe, labels, costs)
    return labels, costs


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"})
def _narrow_gaps(samples: Samples, seed: NDArray[np.float32], gaps: NDArray[np.float32]) -> None:
    for sample in range(len(samples)):
        total = np.float32(0)
        for f in range(len(seed)):
            step = samples[sample, f] - seed[f]
            total += step * step
        gaps[sample] = min(gaps[sample], total)


def farthest_point_seeds(samples: Samples, count: int, seeds: ArrayLike = ()) -> Samples:
    """Add to `seeds` (or to the first sample) the sample farthest from them all, up to `count`.

    It stops early if the samples hold no more distinct values.
    """
    chosen = list(as_samples(seeds)) or [samples[0]]
    gaps = nearest_centre(samples, chosen)[1] if len(chosen) < count else np.zeros(1, np.float32)
    while len(chosen) < count and gaps.max() > 0:
        chosen.append(samples[gaps.argmax()])
        _narrow_gaps(samples, chosen[-1], gaps)
    return as_samples(chosen)


def improve_centres(
    samples: Samples, seeds: Samples, plain_iter: int, scaled_iter: int, tol: float
) -> tuple[Labels, NDArray[np.float64], NDArray[np.float64] | None, int]:
    """Run both phases. Returns the labels, centres, variances and number of rounds."""
    centres, variances, rounds = seeds.astype(np.float64), None, 0
    labels, costs = nearest_centre(samples, centres)
    for scaled, limit in ((False, plain_iter), (True, scaled_iter)):
        for _ in range(limit):
            means, sizes = group_means(samples, labels, len(centres))
            scatter = np.bincount(labels, costs, len(centres))
            if variances is not None:
                scatter *= variances
            moves = ((means - centres) ** 2).sum(axis=1)
            scatter = np.maximum(scatter - sizes * moves, 0)  # now about the new means
            pooled, held = scatter.sum() / len(samples), sizes > 0
            centres, rounds = means[held], rounds + 1
            if scaled:
                # One more sample of the pooled variance gives a lone member room around it.
                variances = np.maximum((scatter + pooled) / (sizes + 1), 1e-20)[held]
            likely = (np.cumsum(held) - 1)[labels]
            labels, costs = nearest_centre(samples, centres, variances, likely)
            if moves[held].max() <= tol**2 * pooled:
                break
    held = np.bincount(labels, minlength=len(centres)) > 0
    labels = (np.cumsum(held) - 1)[labels]
    return labels, centres[held], None if variances is None else variances[held], rounds


class GeneralizedKMeans(ClusterMixin, BaseEstimator):
    """K-means whose last rounds divide each squared distance by the cluster's variance.

    Parameters
    ----------
    n_clusters : int
        Fewer are returned if some end up empty.
    init : array (cluster, feature), optional
        Seeds. Farthest points make up any shortfall from `n_clusters`.
    plain_iter, scaled_iter : int
        The most rounds of each phase. With no scaled rounds this is plain K-means.
    tol : float
        A phase ends when no centre moves by more than this part of the clusters' RMS radius.

    Attributes
    ----------
    labels_, cluster_centers_
    variances_ : (cluster,) mean squared distance to the centre; None with no scaled rounds.
    n_iter_ : rounds of both phases.
    """

    def __init__(
        self,
        n_clusters: int = 18,
        *,
        init: ArrayLike | None = None,
        plain_iter: int = 10,
        scaled_iter: int = 1,
        tol: float = 0.02,
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.plain_iter = plain_iter
        self.scaled_iter = scaled_iter
        self.tol = tol

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        samples = checked(self, X, fitting=True)
        if self.n_clusters < 1:
            raise ValueError("There must be at least one cluster.")
        seeds = farthest_point_seeds(
            samples, self.n_clusters, () if self.init is None else self.init
        )
        self.labels_, self.cluster_centers_, self.variances_, self.n_iter_ = improve_centres(
            samples, seeds, self.plain_iter, self.scaled_iter, self.tol
        )
        return self

    def predict(self, X: ArrayLike) -> Labels:
        samples = checked(self, X, fitting=False)
        return nearest_centre(samples, self.cluster_centers_, self.variances_)[0]
