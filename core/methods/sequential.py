"""Su's statistical sequential clustering (1972), and its composite with generalised K-means."""

from typing import Self

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClusterMixin

from cropshare.core.methods.kmeans import farthest_point_seeds, improve_centres, nearest_centre
from cropshare.core.methods.samples import (
    UNASSIGNED,
    Labels,
    Samples,
    checked,
    ranked_by_size,
    typical_gap,
)

Floats = NDArray[np.float64]


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"}, inline="always")
def _squared_distance(a: Samples, i: int, b: Samples, j: int) -> float:
    total = np.float32(0)
    for f in range(a.shape[1]):
        step = a[i, f] - b[j, f]
        total += step * step
    return float(total)


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"}, error_model="numpy")
def _scan(
    samples: Samples,
    variance: float,
    limit: float,
    held: Labels,
    means: Samples,  # a row more than there may be classes
    labels: Labels,  # classes are numbered as they are founded
    merged_into: Labels,
    numbers: Labels,  # of the class in each row of `means`
) -> int:
    features, hold = samples.shape[1], len(held)
    sizes, scatters = np.zeros(len(means)), np.zeros(len(means))
    reach = np.zeros(len(means))  # the squared distance within which a sample passes the test
    classes = founded = waiting = 0
    for sample in range(len(samples)):
        row, least = -1, np.inf
        for k in range(classes):
            distance = _squared_distance(samples, sample, means, k)
            if distance < least and distance <= reach[k]:
                row, least = k, distance
        if row >= 0:
            labels[sample] = numbers[row]
            sizes[row] += 1
            share = np.float32(1 / sizes[row])
            scatters[row] += (1 - share) * least
            for f in range(features):
                means[row, f] += share * (samples[sample, f] - means[row, f])
            reach[row] = limit * min(variance, (scatters[row] + hold * variance) * share)
            continue

        held[waiting] = sample
        waiting += 1
        if waiting < hold:
            continue
        for f in range(features):
            total = 0.0
            for member in held:
                total += samples[member, f]
            means[classes, f] = total / hold
        scatter = 0.0
        for member in held:
            scatter += _squared_distance(samples, member, means, classes)
        if scatter > (hold - 1) * variance:
            waiting -= 1  # the oldest stays in the null class
            for place in range(waiting):
                held[place] = held[place + 1]
            continue
        for member in held:
            labels[member] = founded
        numbers[classes], sizes[classes], scatters[classes] = founded, hold, scatter
        reach[classes] = limit * variance
        classes, founded, waiting = classes + 1, founded + 1, 0
        if classes < len(means):
            continue

        keep, drop, least = 0, 1, np.inf
        for a in range(classes):
            for b in range(a + 1, classes):
                distance = _squared_distance(means, a, means, b)
                if distance < least:
                    keep, drop, least = a, b, distance
        classes -= 1
        share = np.float32(sizes[drop] / (sizes[keep] + sizes[drop]))
        scatters[keep] += scatters[drop] + sizes[keep] * share * least
        sizes[keep] += sizes[drop]
        reach[keep] = limit * min(variance, (scatters[keep] + hold * variance) / sizes[keep])
        merged_into[numbers[drop]] = numbers[keep]
        for f in range(features):
            means[keep, f] += share * (means[drop, f] - means[keep, f])
            means[drop, f] = means[classes, f]
        numbers[drop], reach[drop] = numbers[classes], reach[classes]
        sizes[drop], scatters[drop] = sizes[classes], scatters[classes]
    return classes


def _usual_spread(samples: Samples, most: int, hold: int) -> float:
    """That of the calmer runs of samples, kept near the width of a class."""
    gap, count = typical_gap(samples, most), len(samples) // hold
    runs = samples[: count * hold].reshape(count, hold, samples.shape[1])[:: count // 300 + 1]
    if not count:
        return 0.6 * gap
    calm = np.quantile(runs.var(axis=1, ddof=1).sum(axis=1), 0.25) ** 0.5
    # In a shuffled table no run is calm, and a class of that spread would take in every row.
    whole = runs.var(axis=(0, 1)).sum() ** 0.5
    return float(np.clip(min(calm, whole / 4), 0.6 * gap, 1.2 * gap))


def sequential_classes(
    samples: Samples, most: int, spread: float | None, deviations: float, hold: int
) -> tuple[Labels, Floats, float]:
    """The labels, the class means from the largest class down, and the spread that was used."""
    if most < 1 or hold < 2 or (spread is not None and not spread > 0):
        raise ValueError("It takes one class or more, a hold of two or more, and a spread above 0")
    spread = float(spread or _usual_spread(samples, most, hold))
    means = np.zeros((most + 1, samples.shape[1]), dtype=np.float32)
    numbers = np.zeros(most + 1, dtype=np.intp)
    labels = np.full(len(samples), UNASSIGNED, dtype=np.intp)
    merged_into = np.arange(len(samples) // hold + 1)
    held = np.zeros(hold, dtype=np.intp)
    limit = float(deviations) ** 2
    classes = _scan(samples, spread**2, limit, held, means, labels, merged_into, numbers)

    while not np.array_equal(further := merged_into[merged_into], merged_into):
        merged_into = further
    row = np.full(len(merged_into), UNASSIGNED)
    row[numbers[:classes]] = np.arange(classes)
    labels = np.append(row[merged_into], UNASSIGNED)[labels]
    labels, kept = ranked_by_size(labels, np.bincount(labels + 1, minlength=classes + 1)[1:])
    return labels, means[kept].astype(np.float64), spread


class SequentialClustering(ClusterMixin, BaseEstimator):
    """One pass: a sample joins a class that it fits, or waits with others to found a new one.

    When `hold` samples are waiting and are not alike, the oldest goes to the null class, -1.
    When there are too many classes, the nearest two merge. The report does not print its two
    statistical tests, so those below are ours.

    Parameters
    ----------
    n_clusters : int
        The most classes.
    spread : float, optional
        Waiting samples are alike if their RMS distance from their mean is within this. By
        default it is taken from the data.
    deviations : float
        A sample fits a class within this many of its RMS radii. A radius starts at `spread`
        and cannot exceed it, or the first class would creep over the whole scene.
    hold : int
    """

    def __init__(
        self,
        n_clusters: int = 18,
        *,
        spread: float | None = None,
        deviations: float = 2.0,
        hold: int = 6,
    ) -> None:
        self.n_clusters = n_clusters
        self.spread = spread
        self.deviations = deviations
        self.hold = hold

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        samples = checked(self, X, fitting=True)
        self.labels_, self.cluster_centers_, self.spread_ = sequential_classes(
            samples, self.n_clusters, self.spread, self.deviations, self.hold
        )
        return self


class CompositeClustering(ClusterMixin, BaseEstimator):
    """Sequential classes as seeds, farthest points as extra seeds, then generalised K-means.

    `extra_seeds` of the `n_clusters` are kept for farthest points, which also make up for any
    classes that the sequential pass does not find. The other parameters are those of
    `SequentialClustering` and `GeneralizedKMeans`.
    """

    def __init__(
        self,
        n_clusters: int = 18,
        *,
        extra_seeds: int = 1,
        spread: float | None = None,
        deviations: float = 2.0,
        hold: int = 6,
        plain_iter: int = 2,
        scaled_iter: int = 1,
    ) -> None:
        self.n_clusters = n_clusters
        self.extra_seeds = extra_seeds
        self.spread = spread
        self.deviations = deviations
        self.hold = hold
        self.plain_iter = plain_iter
        self.scaled_iter = scaled_iter

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        samples = checked(self, X, fitting=True)
        if self.n_clusters < 1 or self.extra_seeds < 0:
            raise ValueError("It takes one cluster or more, and no negative number of extra seeds")
        most = max(self.n_clusters - self.extra_seeds, 1)
        _, means, self.spread_ = sequential_classes(
            samples, most, self.spread, self.deviations, self.hold
        )
        seeds = farthest_point_seeds(samples, self.n_clusters, means)
        self.labels_, self.cluster_centers_, self.variances_, self.n_iter_ = improve_centres(
            samples, seeds, self.plain_iter, self.scaled_iter, tol=0.0
        )
        return self

    def predict(self, X: ArrayLike) -> Labels:
        samples = checked(self, X, fitting=False)
        return nearest_centre(samples, self.cluster_centers_, self.variances_)[0]
