"""A fair trial: each method learns from as many labels, and is scored on fields it never saw."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cropshare.core import accuracy
from cropshare.core.methods.catalogue import fit_clusterer
from cropshare.core.methods.ground_sample import draw_within_clusters, name_clusters
from cropshare.core.methods.kmeans import nearest_centre
from cropshare.core.methods.samples import Labels, Samples, as_samples, group_means


@dataclass(frozen=True, slots=True)
class Score:
    accuracy: float
    kappa: float
    share_error: float  # mean over the classes of |mapped share - true share|, from 0 to 1
    mapped_shares: NDArray[np.float64]  # (class,)
    true_shares: NDArray[np.float64]


def score(mapped: Labels, truth: Labels, count: int, weights: Any = None) -> Score:
    """Score against known truth. A sample mapped as -1 is wrong, and in no class's share."""
    matrix = accuracy.error_matrix(mapped % (count + 1), truth, count + 1, weights)
    ours, true = (matrix.sum(axis=axis)[:count] / matrix.sum() for axis in (1, 0))
    error = accuracy.share_errors(ours, true).mean_absolute_error
    return Score(accuracy.overall_accuracy(matrix), accuracy.kappa(matrix), error, ours, true)


@dataclass(frozen=True, slots=True)
class Trial:
    truth: Labels  # (sample,) -1 where unknown
    pool: NDArray[np.bool_]  # labels may be drawn from these
    test: NDArray[np.bool_]  # and these are scored
    fraction: float  # of the pool that a method may draw
    seed: int

    @classmethod
    def draw(cls, truth: Labels, fields: Labels, labels: int, seed: int = 0) -> Self:
        """Deal each class's fields, in random order, to the half that has less of that class.

        Neighbouring pixels are nearly copies, so a field is never on both sides.
        """
        known = truth >= 0
        _, first, field, sizes = np.unique(
            fields[known], return_index=True, return_inverse=True, return_counts=True
        )
        classes, tested = truth[known][first], np.zeros(len(sizes), dtype=bool)
        lead = np.zeros(truth.max() + 1, dtype=np.intp)  # of the pool over the test, by class
        for each in np.random.default_rng(seed).permutation(len(sizes)):
            tested[each] = lead[classes[each]] > 0
            lead[classes[each]] += -sizes[each] if tested[each] else sizes[each]
        test = np.zeros(len(truth), dtype=bool)
        test[known] = tested[field]
        pool = known & ~test
        return cls(truth, pool, test, min(labels / np.count_nonzero(pool), 1.0), seed)

    def classify(self, model: Any, samples: Samples) -> tuple[Labels, int]:
        """Train on the same fraction of each class. Returns the classes, and the labels used."""
        drawn = draw_within_clusters(self.truth, self.fraction, eligible=self.pool, seed=self.seed)
        return model.fit(samples[drawn], self.truth[drawn]).predict(samples), len(drawn)

    def cluster(
        self, model: Any, samples: Samples, mask: NDArray[np.bool_] | None
    ) -> tuple[Labels, int]:
        return self.name(fit_clusterer(model, samples, mask), samples)

    def name(self, clusters: Labels, samples: Samples) -> tuple[Labels, int]:
        """Name clusters from the same fraction of each. Returns classes, and the labels used.

        A cluster that lies wholly outside the pool takes the name of the nearest within it.
        """
        drawn = draw_within_clusters(clusters, self.fraction, eligible=self.pool, seed=self.seed)
        numbers = clusters + 1
        means, _ = group_means(samples, numbers)
        visited = np.unique(numbers[drawn])
        stand_in = visited[nearest_centre(as_samples(means), means[visited])[0]]
        stand_in[visited] = visited
        return name_clusters(stand_in[numbers], drawn, self.truth[drawn]), len(drawn)
