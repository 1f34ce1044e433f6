"""The probabilities behind the growth-stage classifier: how stages advance, and what they show."""

import numba
import numpy as np
from numpy.typing import NDArray

from cropshare.core.methods.samples import Labels

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]

_DRIFT_DAYS = 3.0  # of a lead, in two months; much more would absorb differences in season length
_JUMP = 1e-4  # chance of any other advance
_LINE_LOOKS = 5  # the weight, in looks, of the straight line between two dates
# Below the floor, 0, a faint slope still ranks the classes. The bounds keep exponentials finite.
_SLOPE, _LOWEST, _HIGHEST = np.float32(1e-4), np.float32(-10), np.float32(64)


def floored(fits: Singles) -> Singles:
    """Log-likelihoods, with those of looks that fit nothing made all but equal."""
    return np.maximum(fits, fits * _SLOPE).clip(_LOWEST, _HIGHEST)


@numba.njit(cache=True, nogil=True)
def quadratic_terms(look: Singles, terms: Singles) -> None:
    """Fill the first rows of `terms` with the products of (band, sample) pairs, then the bands."""
    bands, count = look.shape
    row = 0
    for first in range(bands):
        for second in range(first, bands):
            a, b, term = look[first], look[second], terms[row]
            for s in range(count):
                term[s] = a[s] * b[s]
            row += 1
    for band in range(bands):
        a, term = look[band], terms[row + band]
        for s in range(count):
            term[s] = a[s]


@numba.njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")
def advance(fits: Singles, moves: Singles, expected: Singles, sums: Singles) -> None:
    """One date of the forward recursion, on (class, lead, sample) log-likelihoods.

    `expected` holds each lead's chance before the look, and is left holding that on the next
    date. `sums` receives the (class, sample) likelihood of the look. `fits` is overwritten.
    """
    classes, leads, count = fits.shape
    assert leads % 3 == 1
    one, scale = np.float32(1), np.empty(count, dtype=np.float32)
    for k in range(classes):
        total = sums[k]
        for s in range(count):
            total[s] = 0
        for lead in range(leads):
            fit, chance = fits[k, lead], expected[k, lead]
            for s in range(count):
                # exp(floored), as a short series squared eight times, which vectorises.
                x = min(max(max(fit[s], fit[s] * _SLOPE), _LOWEST), _HIGHEST) * np.float32(1 / 256)
                y = np.float32(1 / 6) + x * (np.float32(1 / 24) + x * np.float32(1 / 120))
                y = one + x * (one + x * (np.float32(1 / 2) + x * y))
                for _ in range(8):
                    y *= y
                fit[s] = y * chance[s]
                total[s] += fit[s]
        for s in range(count):
            scale[s] = one / total[s]
        for lead in range(leads):
            chance = expected[k, lead]
            fit, move = fits[k, 0], moves[lead, 0]
            for s in range(count):
                chance[s] = move * fit[s]
            for at in range(1, leads, 3):  # after the first, leads come in threes
                a, b, c = fits[k, at], fits[k, at + 1], fits[k, at + 2]
                from_a, from_b, from_c = moves[lead, at], moves[lead, at + 1], moves[lead, at + 2]
                for s in range(count):
                    chance[s] += from_a * a[s] + from_b * b[s] + from_c * c[s]
            for s in range(count):
                chance[s] *= scale[s]


def stage_priors(days: Floats, leads: Floats) -> tuple[Singles, Singles]:
    """The chance of each first lead, and (date, to, from) that of each change by the next date."""
    width = max(leads[-1] / 2, 1e-9)
    start = np.exp(-0.5 * (leads / width) ** 2)
    gaps = np.diff(days, append=days[-1] + 1)[:, None, None]
    change = leads[:, None] - leads
    # A lead drifts like a random walk, by about _DRIFT_DAYS in two months.
    moves = (np.exp(-0.5 * change**2 / (_DRIFT_DAYS**2 * gaps / 60)) + _JUMP) * (change + gaps >= 0)
    moves /= moves.sum(axis=1, keepdims=True)
    return (start / start.sum()).astype(np.float32), moves.astype(np.float32)


def stage_gaussians(series: Singles, path: Labels, stages: Floats) -> tuple[Floats, Floats, Floats]:
    """One class's mean, scatter and count of looks at each (date, lead), from nearby stages."""
    dates, leads = stages.shape
    bands = series.shape[1]
    placed = (path[:, None, :] == np.arange(leads)[:, None]).astype(np.float64)
    looks = series.astype(np.float64)
    products = (looks[:, :, None] * looks[:, None]).reshape(dates, bands**2, -1)
    counts = placed.sum(axis=2).ravel()
    sums = (placed @ looks.swapaxes(1, 2)).reshape(-1, bands)
    squares = (placed @ products.swapaxes(1, 2)).reshape(-1, bands**2)

    flat = stages.ravel()
    step = stages[0, 1] - stages[0, 0] if leads > 1 else 1e-9
    near = np.maximum(1 - np.abs(flat[:, None] - flat) / step, 0)
    counts, sums, squares = near @ counts, near @ sums, near @ squares
    # Where few fields were seen, the curve keeps to the line between the dates' means.
    days = stages[:, leads // 2]
    line = np.stack([np.interp(flat, days, by_date) for by_date in looks.mean(axis=2).T], axis=1)
    means = (sums + _LINE_LOOKS * line) / (counts + _LINE_LOOKS)[:, None]
    cross = sums[:, :, None] * means[:, None]
    outer = counts[:, None, None] * means[:, :, None] * means[:, None]
    scatters = squares.reshape(-1, bands, bands) - cross - cross.swapaxes(1, 2) + outer
    return (
        means.reshape(dates, leads, bands),
        scatters.reshape(dates, leads, bands, bands),
        counts.reshape(dates, leads),
    )
