"""The Kansas report's baseline: a non-parametric Bayes rule on fixed dates."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin

from cropshare.core.methods.samples import Labels, Samples, blocks, checked, checked_training


class HistogramBayes(ClassifierMixin, BaseEstimator):
    """Bayes's rule from counts, with equal priors and no assumed distribution.

    Each feature is cut into equally likely `levels`. Neighbouring features are counted in pairs,
    and the pairs are taken as independent. The report names its baseline without printing it, so
    this is a reconstruction.
    """

    classes_: NDArray[Any]

    def __init__(self, levels: int = 10) -> None:
        self.levels = levels

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        samples, classes = checked_training(self, X, y)
        if not 2 <= self.levels <= 255:
            raise ValueError("There must be 2 to 255 levels")
        steps = np.arange(1, self.levels) / self.levels
        self.cuts_ = np.quantile(samples, steps, axis=0).astype(np.float32)
        cells = self._cells(samples)
        shape = (len(cells), self.levels**2, len(self.classes_))
        counts = np.bincount((cells * shape[2] + classes).ravel(), minlength=np.prod(shape))
        shares = counts.reshape(shape) / np.bincount(classes)
        # The same floor for every class, or a cell that none has seen would favour the rarest.
        self.table_ = np.log(shares + 0.05 / shape[1]).reshape(-1, shape[2]).astype(np.float32)
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        samples = checked(self, X, fitting=False)
        classes = np.empty(len(samples), dtype=np.intp)
        for block in blocks(len(samples)):
            scores = self.table_.take(self._cells(samples[block]), axis=0).sum(axis=0)
            classes[block] = scores.argmax(axis=1)
        return self.classes_[classes]

    def _cells(self, samples: Samples) -> Labels:
        """(pair, sample): the row of the table for each pair of features."""
        values = np.ascontiguousarray(samples.T)
        levels = np.zeros((len(values) + len(values) % 2, len(samples)), dtype=np.uint8)
        for cut in self.cuts_:
            levels[: len(values)] += (values > cut[:, None]).view(np.uint8)
        pairs = np.arange(len(levels) // 2)[:, None]
        rows = (pairs * self.levels + levels[::2]) * self.levels + levels[1::2]
        return rows.astype(np.intp, copy=False)
