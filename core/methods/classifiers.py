"""The four supervised rules compared by Oki and others (2006)."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin

from cropshare.core.methods.samples import (
    Labels,
    Samples,
    blocks,
    checked,
    checked_training,
    group_means,
)

Floats = NDArray[np.float64]


class _SmallestMisfit(ClassifierMixin, BaseEstimator):
    """Gives a sample to the class with the smallest discriminant."""

    classes_: NDArray[Any]

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        samples, classes = checked_training(self, X, y)
        self.means_, _ = group_means(samples, classes)
        self._learn(samples, classes)
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        samples = checked(self, X, fitting=False)
        classes = np.empty(len(samples), dtype=np.intp)
        for block in blocks(len(samples), 1000):
            classes[block] = self._misfit(samples[block]).argmin(axis=1)
        return self.classes_[classes]

    def _learn(self, samples: Samples, classes: Labels) -> None:
        """Estimate whatever the rule needs besides the means."""

    def _misfit(self, samples: Samples) -> Floats:
        """(sample, class), in the same order as the paper's discriminant."""
        raise NotImplementedError


class MinimumDistance(_SmallestMisfit):
    """MED: the nearest class mean.

    >>> MinimumDistance().fit([[1, 1], [4, 5]], ["soil", "maize"]).predict([[3, 3]]).tolist()
    ['maize']
    """

    def _learn(self, samples: Samples, classes: Labels) -> None:
        self._weights = np.ascontiguousarray(-2 * self.means_.T)
        self._offsets = (self.means_**2).sum(axis=1)

    def _misfit(self, samples: Samples) -> Floats:
        misfit = samples.astype(np.float64) @ self._weights
        misfit += self._offsets
        return misfit


class SpectralAngle(_SmallestMisfit):
    """SD, the shape difference: the smallest angle to a class mean, whatever the brightness."""

    def _learn(self, samples: Samples, classes: Labels) -> None:
        self._weights = np.ascontiguousarray(-(self.means_ / _lengths(self.means_)[:, None]).T)

    def _misfit(self, samples: Samples) -> Floats:
        return samples.astype(np.float64) @ self._weights


class DistanceAndAngle(_SmallestMisfit):
    """MED-SD: squared distance plus angle, each scaled from 0 to 1 across a sample's classes."""

    def _misfit(self, samples: Samples) -> Floats:
        # Classes run down the rows here, so that each reduction is over long contiguous runs.
        exact = samples.astype(np.float64)
        products, lengths = self.means_ @ exact.T, _lengths(self.means_)[:, None]
        distances = lengths**2 - 2 * products  # less the sample's own square, which scaling removes
        products /= lengths
        products /= _lengths(exact)
        angles = np.arccos(products.clip(-1, 1, out=products), out=products)
        return (_unit_range(distances) + _unit_range(angles)).T


class MaximumLikelihood(_SmallestMisfit):
    """MLH: a Gaussian for each class, with equal priors.

    Parameters
    ----------
    regularization : float
        Each class's covariance is mixed with that of all classes, as though it had this many
        times d + d * d / 16 more samples, for d features. That keeps it sound with fewer samples
        than features, and fades as samples grow. 0 is the paper's rule.
    """

    def __init__(self, regularization: float = 1.0) -> None:
        self.regularization = regularization

    def _learn(self, samples: Samples, classes: Labels) -> None:
        if self.regularization < 0:
            raise ValueError("The regularization cannot be negative.")
        features = samples.shape[1]
        residuals = [samples[classes == k] - mean for k, mean in enumerate(self.means_)]
        scatters = np.array([residual.T @ residual for residual in residuals])
        freedom = np.bincount(classes) - 1.0

        # A floor in each feature's own units keeps constant features and lone samples finite.
        within = scatters.sum(axis=0).diagonal() / max(freedom.sum(), 1)
        between = self.means_.var(axis=0)
        variances = np.where(within > 1e-12 * between, within, np.where(between > 0, between, 1))
        extra = self.regularization * features
        pooled = (scatters.sum(axis=0) + extra * np.diag(variances)) / max(freedom.sum() + extra, 1)
        extra *= 1 + features / 16  # a covariance's terms grow as the square of the features
        weights = np.maximum(freedom + extra, 1e-9)[:, None, None]
        self.covariances_ = (scatters + extra * pooled) / weights + 1e-9 * np.diag(variances)

        roots = np.linalg.cholesky(self.covariances_)
        self._whitening = np.linalg.inv(roots).astype(np.float32)
        self._centres = self.means_[:, :, None].astype(np.float32)
        self._log_determinants = 2 * np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)

    def _misfit(self, samples: Samples) -> Floats:
        misfit = np.empty((len(self.means_), len(samples)), dtype=np.float32)
        by_feature = np.ascontiguousarray(samples.T)
        for k, whitening in enumerate(self._whitening):
            scores = whitening @ (by_feature - self._centres[k])
            np.einsum("fs,fs->s", scores, scores, out=misfit[k])
        return misfit.T + self._log_determinants


def _lengths(vectors: Floats) -> Floats:
    return np.maximum(np.sqrt(np.einsum("sf,sf->s", vectors, vectors)), 1e-150)


def _unit_range(values: Floats) -> Floats:
    """Scale each column from 0 to 1, in place. A column of equal values becomes 0."""
    values -= values.min(axis=0)
    values /= np.maximum(values.max(axis=0), 1e-300)
    return values
