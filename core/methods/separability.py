"""Su's aids to reading a clustering: merged classes, divergences and the boundary map."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from cropshare.core.methods.classifiers import MaximumLikelihood
from cropshare.core.methods.samples import UNASSIGNED, Labels, Samples, group_means, ranked_by_size


def merge_classes(samples: Samples, labels: Labels, count: int) -> Labels:
    """Merge the two classes with the nearest means, again and again, until `count` are left."""
    means, sizes = group_means(samples, labels)
    into = np.arange(len(sizes))
    while len(live := np.flatnonzero(sizes)) > max(count, 1):
        gaps = cdist(means[live], means[live]) + np.diag(np.full(len(live), np.inf))
        keep, drop = live[list(np.unravel_index(gaps.argmin(), gaps.shape))]
        means[keep] = np.average(means[[keep, drop]], axis=0, weights=sizes[[keep, drop]])
        sizes[keep], sizes[drop] = sizes[keep] + sizes[drop], 0
        into[into == drop] = keep
    return ranked_by_size(np.append(into, UNASSIGNED)[labels], sizes)[0]


def divergence_matrix(
    samples: Samples, labels: Labels, regularization: float = 1.0
) -> NDArray[np.float64]:
    """The symmetric Kullback-Leibler divergence between the classes' Gaussians.

    (class, class), over the labels of 0 and up that occur. `regularization` is that of
    `MaximumLikelihood`.
    """
    assigned = labels >= 0
    model = MaximumLikelihood(regularization).fit(samples[assigned], labels[assigned])
    inverses = np.linalg.inv(model.covariances_)
    one_way = np.einsum("ifg,jgf->ij", inverses, model.covariances_) - samples.shape[1]
    for k, inverse in enumerate(inverses):
        steps = model.means_ - model.means_[k]
        one_way[k] += ((steps @ inverse) * steps).sum(axis=1)
    np.fill_diagonal(one_way, 0)
    return np.maximum(one_way + one_way.T, 0) / 2


def boundary_map(samples: Samples, mask: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """How sharply each sample differs from the pixels to its right and below it.

    (sample,): 0 within a standard deviation of the mean difference, then 1, 2 or 3 for each
    further deviation. `mask` gives the (row, col) places of the samples.
    """
    image = np.zeros((*mask.shape, samples.shape[1]), dtype=np.float32)
    image[mask] = samples
    squares = np.zeros(mask.shape)
    for here, there in ((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:])):
        step = image[here] - image[there]
        squares[here] += np.einsum("rcf,rcf->rc", step, step) * mask[there]
    difference = np.sqrt(squares[mask])
    cuts = difference.mean() + difference.std() * np.arange(1, 4)
    return np.searchsorted(cuts, difference).astype(np.uint8)
