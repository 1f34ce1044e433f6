"""Small simulated scenes with known classes."""

import numpy as np

MEANS = np.array([[10, 40, 20], [30, 12, 25], [45, 45, 5], [12, 15, 50]], dtype=np.float32)


def patchwork(seed=0, noise=1.0, side=12):
    """A 4 x 5 grid of square fields: samples, their classes, and the (row, col) mask."""
    rng = np.random.default_rng(seed)
    by_field = (2 * np.arange(4)[:, None] + np.arange(5)) % 4
    classes = np.kron(by_field, np.ones((side, side), dtype=int))
    samples = MEANS[classes.ravel()] + rng.normal(0, noise, (classes.size, 3))
    return samples.astype(np.float32), classes.ravel(), np.ones(classes.shape, dtype=bool)


def purity(clusters, classes):
    """The share of samples that are of their cluster's commonest class."""
    best = [np.bincount(classes[clusters == k]).max() for k in np.unique(clusters)]
    return sum(best) / len(classes)
