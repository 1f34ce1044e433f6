"""Small tools for series with gaps."""

import numba
import numpy as np
from numpy.typing import NDArray


@numba.njit(cache=True, nogil=True)
def _fill_gaps(series: NDArray[np.float32], days: NDArray[np.float64]) -> None:
    for row in series:
        before = -1
        for look in range(len(days)):
            if np.isnan(row[look]):
                continue
            for gap in range(before + 1, look):
                if before < 0:
                    row[gap] = row[look]
                else:
                    along = (days[gap] - days[before]) / (days[look] - days[before])
                    row[gap] = row[before] + along * (row[look] - row[before])
            before = look
        if before >= 0:
            row[before + 1 :] = row[before]


def fill_gaps(series: NDArray[np.floating], days: NDArray[np.float64]) -> NDArray[np.float32]:
    """Interpolate (row, date) series in time, level at the ends. A row never seen stays NaN.

    >>> fill_gaps(np.array([[np.nan, 1, np.nan, 4]]), np.array([0.0, 10, 20, 40])).tolist()
    [[1.0, 1.0, 2.0, 4.0]]
    """
    filled = np.array(series, dtype=np.float32, order="C")
    _fill_gaps(filled, days)
    return filled


def quantile_of_seen(values: NDArray[np.floating], share: float) -> NDArray[np.float32]:
    """The quantile along the last axis, leaving out NaN: quick, and quiet when all are NaN."""
    result = np.full(values.shape[:-1], np.nan, dtype=np.float32)
    ordered = np.sort(values, axis=-1).reshape(result.size, values.shape[-1])  # NaN goes last
    _read_quantiles(np.ascontiguousarray(ordered, np.float32), float(share), result.reshape(-1))
    return result


@numba.njit(cache=True, nogil=True)
def _read_quantiles(
    ordered: NDArray[np.float32], share: float, result: NDArray[np.float32]
) -> None:
    for row in range(len(ordered)):
        last = ordered.shape[1] - 1
        while last >= 0 and np.isnan(ordered[row, last]):
            last -= 1
        if last >= 0:
            rank = share * last
            below, above = ordered[row, int(rank)], ordered[row, int(np.ceil(rank))]
            result[row] = below + (rank % 1) * (above - below)


def mean_of_seen(values: NDArray[np.floating], weights: NDArray[np.number]) -> NDArray[np.float32]:
    """Weighted means over the first axis, leaving out NaN. `weights` is (row,) or (group, row)."""
    seen = ~np.isnan(values)
    weights = weights.astype(np.float32)
    total = np.tensordot(weights, np.where(seen, values, 0).astype(np.float32), axes=1)
    weight = np.tensordot(weights, seen.astype(np.float32), axes=1)
    return np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0)


def spread_sample(inside: NDArray[np.bool_], most: int) -> NDArray[np.intp]:
    """Up to `most` positions inside the segment, evenly spaced, for segment-wide statistics."""
    if len(inside) > most and inside.all():
        return np.linspace(0, len(inside) - 1, most).astype(np.intp)
    positions = np.flatnonzero(inside)
    if len(positions) <= most:
        return positions
    return positions[np.linspace(0, len(positions) - 1, most).astype(np.intp)]
