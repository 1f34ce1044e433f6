"""The Kansas report's first stage: homogeneous regions, found where the gradient is low.

Images are (band, row, col). A region map is (row, col), with -1 for boundary cells.
"""

from collections.abc import Sequence

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Image = NDArray[np.float32]
Mask = NDArray[np.bool_]
Levels = NDArray[np.uint8]
Regions = NDArray[np.intp]

_LEVELS = 64


def quantize(image: Image, mask: Mask) -> Levels:
    """Stretch each band to 64 grey levels, between its 1st and 99th percentiles."""
    places = np.flatnonzero(mask)
    some = np.sort(image.reshape(len(image), -1)[:, places[:: len(places) // 2000 + 1]])
    tail = some.shape[1] // 100
    levels = np.zeros(image.shape, dtype=np.uint8)
    for band, low, high, out in zip(image, some[:, tail], some[:, -1 - tail], levels, strict=True):
        if high > low:
            stretched = band - low
            stretched *= (_LEVELS - 1) / (high - low)
            out[:] = stretched.clip(0, _LEVELS - 1, out=stretched)
    return levels


def enhance_contrast(band: Levels, mask: Mask) -> Levels:
    """Move each cell to the nearer of its neighbourhood's extremes, so that ramps become steps."""
    low, high = band.copy(), band.copy()
    for_low, for_high = band | (mask.view(np.uint8) - np.uint8(1)), band * mask.view(np.uint8)
    for here, there in _NEIGHBOURS:
        np.minimum(low[here], for_low[there], out=low[here])
        np.maximum(high[here], for_high[there], out=high[here])
    return low + (high - low) * (band - low > high - band).view(np.uint8)


def roberts_gradient(band: Levels, mask: Mask) -> Levels:
    """The two diagonal differences across each cell and those right of and below it."""
    values, seen = (_extended(cells) for cells in (band, mask.view(np.uint8)))
    gradient = np.zeros_like(band)
    for a, b in ((np.s_[:-1, :-1], np.s_[1:, 1:]), (np.s_[:-1, 1:], np.s_[1:, :-1])):
        step = np.maximum(values[a], values[b]) - np.minimum(values[a], values[b])
        gradient += step * (seen[a] & seen[b])
    return gradient * seen[:-1, :-1]


def choose_gradient_bands(gradients: Levels, mask: Mask, count: int) -> list[int]:
    """The bands whose edges agree best with the other bands'. A misregistered one does not."""
    places = np.flatnonzero(mask)
    some = gradients.reshape(len(gradients), -1)[:, places[:: len(places) // 4000 + 1]]
    own = some - some.mean(axis=1, keepdims=True)
    others = own.sum(axis=0) - own
    scale = np.sqrt((own**2).sum(axis=1) * (others**2).sum(axis=1))
    agreement = (own * others).sum(axis=1) / np.maximum(scale, 1e-9)
    agreement[~own.any(axis=1)] = -2  # a flat band has no edges to offer
    return sorted(np.argsort(-agreement, kind="stable")[:count].tolist())


def below_running_mean(gradient: NDArray[np.integer], mask: Mask, fraction: float) -> Mask:
    """Cells within `fraction` of the mean gradient of their row and the ten above and below."""
    totals, counts = (
        np.convolve(by_row, np.ones(21))[10:-10]
        for by_row in (gradient.sum(axis=1), mask.sum(axis=1))
    )
    return (gradient <= (fraction * totals / np.maximum(counts, 1))[:, None]) & mask


def clean(homogeneous: Mask, mask: Mask) -> Mask:
    """Remove salt and pepper: lone boundary cells, and homogeneous cells with little company."""
    filled = homogeneous | (mask & (_count_neighbours(mask & ~homogeneous) == 0))
    return filled & (_count_neighbours(filled) >= np.minimum(_count_neighbours(mask), 2))


def label_regions(homogeneous: Mask) -> Regions:
    return ndimage.label(homogeneous, output=np.intp)[0] - 1


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _halve(levels: Levels, regions: Regions, count: int, least_gap: float, upper: Mask) -> None:
    bands, cells = levels.shape
    sizes, sums, squares = np.zeros(count), np.zeros((count, bands)), np.zeros((count, bands))
    for cell in range(cells):
        region = regions[cell]
        if region >= 0:
            sizes[region] += 1
            for band in range(bands):
                value = float(levels[band, cell])
                sums[region, band] += value
                squares[region, band] += value * value
    widest, middle = np.zeros(count, dtype=np.intp), np.zeros(count)
    for region in range(count):
        most = -1.0
        for band in range(bands):
            scatter = squares[region, band] - sums[region, band] ** 2 / sizes[region]
            if scatter > most:
                most, widest[region] = scatter, band
        middle[region] = sums[region, widest[region]] / sizes[region]
    above, excess = np.zeros(count), np.zeros(count)
    for cell in range(cells):
        region = regions[cell]
        if region >= 0:
            step = levels[widest[region], cell] - middle[region]
            upper[cell] = step > 0
            above[region] += step > 0
            excess[region] += max(step, 0.0)
    for region in range(count):  # from here on, the gap between the two parts' means
        excess[region] *= 1 / max(above[region], 1) + 1 / max(sizes[region] - above[region], 1)
    for cell in range(cells):
        if upper[cell] and excess[regions[cell]] <= least_gap:
            upper[cell] = False


def split_regions(regions: Regions, levels: Levels, gap: float) -> Regions:
    """Cut each region at the mean of its most varied band, if the two parts' means differ enough.

    `gap` is a part of the band's range. The cut becomes boundary, and the parts are tried again.
    """
    by_band = np.ascontiguousarray(levels.reshape(len(levels), -1))
    for _ in range(3):
        upper = np.zeros(regions.shape, dtype=bool)
        _halve(by_band, regions.ravel(), int(regions.max()) + 1, gap * _LEVELS, upper.ravel())
        if not upper.any():
            break
        inside = regions >= 0
        cut = upper & (_count_neighbours(inside & ~upper) > 0)
        kept = inside & ~cut
        regions = label_regions(kept & (_count_neighbours(kept) > 0))
    return regions


def find_regions(
    image: Image,
    mask: Mask,
    *,
    gradient_bands: int | Sequence[int] = 4,
    fraction: float = 1.0,
    split_gap: float | None = 0.1,
) -> tuple[Regions, list[int]]:
    """The whole first stage. Returns the region map and the bands that gave the gradient.

    `gradient_bands` lists those bands, or says how many to choose. Pixels outside `mask` may
    hold any finite value.
    """
    levels = quantize(image, mask)
    gradients = np.array([roberts_gradient(enhance_contrast(band, mask), mask) for band in levels])
    if isinstance(gradient_bands, int):
        bands = choose_gradient_bands(gradients, mask, gradient_bands)
    else:
        bands = list(gradient_bands)
    if not bands or not all(0 <= band < len(image) for band in bands):
        raise ValueError(f"Gradient bands are numbered 0 to {len(image) - 1}, not {bands}")
    gradient = gradients[bands].sum(axis=0, dtype=np.int32)
    regions = label_regions(clean(below_running_mean(gradient, mask, fraction), mask))
    if split_gap is not None:
        regions = split_regions(regions, levels[bands], split_gap)
    if regions.max() < 0:  # too small or too rough for any interior: each pixel stands alone
        regions[mask] = np.arange(np.count_nonzero(mask))
    return regions, bands


def grow(labels: Regions) -> Regions:
    """Give each cell marked -1 the label of the nearest labelled cell."""
    rows, columns = ndimage.distance_transform_edt(
        labels < 0, return_distances=False, return_indices=True
    )
    return labels.ravel()[rows * labels.shape[1] + columns]


_NEIGHBOURS = (
    (np.s_[..., 1:, :], np.s_[..., :-1, :]),
    (np.s_[..., :-1, :], np.s_[..., 1:, :]),
    (np.s_[..., 1:], np.s_[..., :-1]),
    (np.s_[..., :-1], np.s_[..., 1:]),
)


def _extended(cells: Levels) -> Levels:
    """With the last row and column repeated."""
    taller = np.concatenate([cells, cells[-1:]])
    return np.concatenate([taller, taller[:, -1:]], axis=1)


def _count_neighbours(cells: Mask) -> NDArray[np.uint8]:
    """How many of the four adjoining cells are true."""
    count = np.zeros(cells.shape, dtype=np.uint8)
    for here, there in _NEIGHBOURS:
        count[here] += cells[there].view(np.uint8)
    return count
