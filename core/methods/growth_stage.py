"""The growth-stage classifier that the Kansas report plans. This is our reconstruction.

A class is a curve of signatures by stage. A stage is named by the day on which the class's usual
field reaches it, so a field that is ten days late stands at stage 170 on day 180.
"""

from collections.abc import Iterator
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin

from cropshare.core.methods.samples import Labels, Samples, blocks, checked, checked_training
from cropshare.core.methods.stage_chances import (
    advance,
    floored,
    quadratic_terms,
    stage_gaussians,
    stage_priors,
)

Floats = NDArray[np.float64]
Series = NDArray[np.float32]  # (date, band, sample), standardised

_LEADS = 7  # stages open to a field on one date, from most behind to most ahead
_WORST_LOOK = 10.0  # log-likelihood below a usual look's, past which a look is taken for cloud
_LEVELS = 64  # of a band, in the look-up table
_TABLE_DEVIATIONS = 3.0
_MOST_TRAINING = 1000  # samples of a class that shape its curve


class GrowthStageClassifier(ClassifierMixin, BaseEstimator):
    """Classify series by the stages that could have produced them. Stages never go back.

    X is (sample, date * band), date by date.

    Parameters
    ----------
    days : (date,), optional
        Increasing. By default X is a single date.
    rule : "bayes" or "table"
        Bayes sums the likelihood over all advancing sequences of stages. The table keeps the
        classes with a possible stage on the most dates, and leaves only ties to Bayes.
    max_lead : float
        Days by which a field may be ahead of or behind its class. 0 gives a fixed-date rule.
    n_iter : int
        Rounds of placing the training fields on the curves and drawing the curves again.

    Attributes
    ----------
    stages_ : (date, lead) the stages that are open on each date.
    curves_ : (class, date, lead, band) the signature at each of those stages.
    """

    classes_: NDArray[Any]

    def __init__(
        self,
        days: ArrayLike | None = None,
        *,
        rule: Literal["bayes", "table"] = "bayes",
        max_lead: float = 18.0,
        n_iter: int = 2,
    ) -> None:
        self.days = days
        self.rule = rule
        self.max_lead = max_lead
        self.n_iter = n_iter

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        samples, classes = checked_training(self, X, y)
        days = np.asarray([0.0] if self.days is None else self.days, dtype=np.float64)
        if samples.shape[1] % len(days) or (np.diff(days) <= 0).any():
            raise ValueError("The days must increase, and each must have as many features")
        if self.rule not in ("bayes", "table") or self.max_lead < 0:
            raise ValueError("The rule is bayes or table, and max_lead cannot be negative")
        shifting = self.max_lead > 0 and len(days) > 1
        leads = np.linspace(-self.max_lead, self.max_lead, _LEADS) if shifting else np.zeros(1)
        self.stages_ = days[:, None] + leads
        self._start, self._moves = stage_priors(days, leads)

        rng = np.random.default_rng(0)
        members = [
            rng.permutation(np.flatnonzero(classes == k))[:_MOST_TRAINING]
            for k in range(len(self.classes_))
        ]
        looks = samples[np.concatenate(members)].reshape(-1, samples.shape[1] // len(days))
        self._centre, spread = looks.mean(axis=0), looks.std(axis=0)
        self._scale = np.where(spread > 0, spread, np.float32(1))
        training = [self._series(samples[rows]) for rows in members]
        paths = [np.full((len(days), len(rows)), len(leads) // 2) for rows in members]
        for _ in range(self.n_iter if shifting else 0):
            self._draw_curves(training, paths)
            paths = [self._best_path(series, k) for k, series in enumerate(training)]
        self._draw_curves(training, paths)
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        samples = checked(self, X, fitting=False)
        classes = np.empty(len(samples), dtype=np.intp)
        table = self._lookup_table() if self.rule == "table" else None
        for block in blocks(len(samples), 752):
            series = self._series(samples[block])
            if table is None:
                classes[block] = self._log_likelihood(series).argmax(axis=0)
                continue
            misses = self._impossible_dates(series, table)
            possible = misses == misses.min(axis=0)
            scores, tied = np.where(possible, 0.0, -np.inf), possible.sum(axis=0) > 1
            scores[:, tied] += self._log_likelihood(series[:, :, tied])
            classes[block] = scores.argmax(axis=0)
        return self.classes_[classes]

    def predict_stages(self, X: ArrayLike) -> Floats:
        """(sample, date): the likeliest advancing stages, on the curve of the predicted class."""
        predicted, samples = self.predict(X), checked(self, X, fitting=False)
        stages = np.empty((len(samples), len(self.stages_)))
        for k, name in enumerate(self.classes_):
            rows = np.flatnonzero(predicted == name)
            for block in blocks(len(rows)):
                path = self._best_path(self._series(samples[rows[block]]), k)
                stages[rows[block]] = np.take_along_axis(self.stages_, path, axis=1).T
        return stages

    def _series(self, samples: Samples) -> Series:
        series = samples.T.copy().reshape(len(self.stages_), len(self._centre), -1)
        series -= self._centre[:, None]
        series /= self._scale[:, None]
        return series

    def _draw_curves(self, training: list[Series], paths: list[Labels]) -> None:
        fitted = [
            stage_gaussians(*pair, self.stages_) for pair in zip(training, paths, strict=True)
        ]
        means, scatters, counts = (np.array(part) for part in zip(*fitted, strict=True))
        bands = means.shape[-1]
        # Thinly seen stages borrow the covariance that all classes have on that date.
        pooled = scatters.sum(axis=(0, 2)) / counts.sum(axis=(0, 2))[:, None, None]
        pooled = (pooled + 1e-3 * np.eye(bands))[:, None]
        extra = bands + 2
        covariances = (scatters + extra * pooled) / (counts + extra)[..., None, None]
        self._means, self._deviations = means, np.sqrt(np.einsum("...bb->...b", covariances))
        self.curves_ = means * self._scale + self._centre

        # A Gaussian's logarithm is linear in the products of the bands, the bands, and 1.
        inverses = np.linalg.inv(covariances)
        linear = np.einsum("...ab,...b->...a", inverses, means)
        constant = (linear * means).sum(axis=-1) + np.linalg.slogdet(covariances)[1]
        # Each date is measured from a floor that all classes share, so that cloud favours none.
        widest = np.linalg.slogdet(covariances[:, :, means.shape[2] // 2])[1].max(axis=0)
        constant -= (widest + bands + 2 * _WORST_LOOK)[:, None]
        first, second = np.triu_indices(bands)
        quadratic = inverses[..., first, second] * np.where(first == second, -0.5, -1)
        weights = np.concatenate([quadratic, linear, -constant[..., None] / 2], axis=-1)
        self._weights = np.ascontiguousarray(weights.swapaxes(0, 1), dtype=np.float32)

    def _fits(self, series: Series, classes: slice) -> Iterator[NDArray[np.float32]]:
        """For each date, the log-likelihood of (class, lead, sample), above that date's floor.

        One array is used again for every date.
        """
        by_date = self._weights[:, classes]
        terms = np.ones((by_date.shape[-1], series.shape[2]), dtype=np.float32)
        fits = np.empty((*by_date.shape[1:3], series.shape[2]), dtype=np.float32)
        for look, weights in zip(np.ascontiguousarray(series), by_date, strict=True):
            quadratic_terms(look, terms)
            np.matmul(weights.reshape(-1, len(terms)), terms, out=fits.reshape(-1, terms.shape[1]))
            yield fits

    def _log_likelihood(self, series: Series) -> NDArray[np.float32]:
        """(class, sample), summed over the sequences of stages by the forward recursion."""
        total = np.zeros((len(self.classes_), series.shape[2]), dtype=np.float32)
        if not total.size:
            return total
        expected = np.tile(self._start[:, None], (len(total), 1, series.shape[2]))
        sums = np.empty_like(total)
        for fit, moves in zip(self._fits(series, slice(None)), self._moves, strict=True):
            advance(fit, moves, expected, sums)
            total += np.log(sums, out=sums)
        return total

    def _best_path(self, series: Series, k: int) -> Labels:
        """(date, sample): the likeliest leads on class k's curve, by Viterbi's recursion."""
        with np.errstate(divide="ignore"):
            log_moves = np.log(self._moves)
        scores, reached = [], np.log(self._start)[:, None]
        for fit, moves in zip(self._fits(series, slice(k, k + 1)), log_moves, strict=True):
            scores.append(reached + floored(fit[0]))
            reached = (moves[:, :, None] + scores[-1]).max(axis=1)
        path = [scores[-1].argmax(axis=0)]
        for score, moves in zip(scores[-2::-1], log_moves[-2::-1], strict=True):
            path.append((moves[path[-1]] + score.T).argmax(axis=1))
        return np.array(path[::-1])

    def _lookup_table(self) -> NDArray[np.uint8]:
        """(date, band, level, class): a bit for each lead at which the class can give the level."""
        edges = np.r_[-np.inf, np.arange(1, _LEVELS) / 8 - 4, np.inf]
        reach = _TABLE_DEVIATIONS * self._deviations[..., None]
        means = self._means[..., None]
        possible = (edges[1:] >= means - reach) & (edges[:-1] <= means + reach)
        bits = np.packbits(possible, axis=2, bitorder="little")[:, :, 0]
        return np.ascontiguousarray(np.moveaxis(bits, 0, -1))

    def _impossible_dates(self, series: Series, table: NDArray[np.uint8]) -> NDArray[np.int16]:
        """(class, sample): dates on which no stage, at or after the last one, fits every band."""
        levels = (series * 8 + 32).clip(0, _LEVELS - 1).astype(np.intp)
        misses = np.zeros((series.shape[2], len(self.classes_)), dtype=np.int16)
        # For any set of leads, those that the earliest of them leaves open on the next date.
        earliest = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], 1, bitorder="little")
        onward = np.packbits(self._moves > 0, axis=1, bitorder="little")[:, 0]
        onward = onward.take(earliest.argmax(axis=1), axis=1, mode="clip")
        open_leads = np.full(misses.shape, 255, dtype=np.uint8)
        for date, by_band in enumerate(table):
            fitting = open_leads.copy()
            for band, by_level in enumerate(by_band):
                fitting &= by_level.take(levels[date, band], axis=0)
            missed = fitting == 0
            misses += missed
            open_leads = onward[date].take(fitting | open_leads * missed)
        return misses.T
