"""How many ground points each mapped class needs."""

import numpy as np

from cropshare.core.crops import Crop
from cropshare.core.estimators.figures import Z_95, Floats, Indices

FEWEST_PER_STRATUM = 20
FEWEST_PER_SMALL_STRATUM = 5  # one with under 1% of the land
# Sizing for a crop that covers less than this would take thousands of points.
SMALLEST_TARGET_SHARE = 0.05


def expected_precision(area: Floats, points: Indices, accuracy: float) -> dict[Crop, float]:
    """Each target crop's 95% margin as a share of its area, if the map is as accurate as said."""
    targets, variance = _relative_variances(area, accuracy)
    margins = Z_95 * np.sqrt(variance.T @ (1 / np.maximum(points, 1)))
    return dict(zip(targets, margins.tolist(), strict=True))


def allocate(area: Floats, available: Indices, total: int, accuracy: float) -> Indices:
    """Spread `total` points over the classes of `Crop`: a floor for each, then Neyman's rule.

    `available` is the number of pixels or rows in each class, which no allocation exceeds.
    """
    points = np.minimum(available, _floors(area))
    if points.sum() > total:
        points = np.minimum(points, total // np.count_nonzero(available))
    variance = _relative_variances(area, accuracy)[1].sum(axis=1) + 1e-12
    for _ in range(min(total, available.sum()) - points.sum()):
        gain = variance / np.maximum(points * (points + 1), 1e-9)
        points[np.argmax(np.where(points < available, gain, -1))] += 1
    return points


def points_for_precision(area: Floats, precision: float, accuracy: float) -> int:
    """About the fewest points whose allocation gives the target crops this relative margin."""
    variance = _relative_variances(area, accuracy)[1]
    spread = np.sqrt(variance.sum(axis=1) + 1e-12) * (area > 0)
    needed = (Z_95 / precision) ** 2 * (variance[area > 0].T @ (1 / spread[area > 0])).max()
    return int(np.maximum(np.ceil(needed * spread), _floors(area)).sum())


def _floors(area: Floats) -> Indices:
    large = area >= 0.01 * area.sum()
    return np.where(large, FEWEST_PER_STRATUM, FEWEST_PER_SMALL_STRATUM) * (area > 0)


def _relative_variances(area: Floats, accuracy: float) -> tuple[list[Crop], Floats]:
    """The crops to size for, and what one point in each class adds to their relative variance."""
    share = area / area.sum()
    crops = [Crop.CORN, Crop.SOYBEAN]
    as_mapped = np.eye(len(Crop))[:, crops]
    as_mapped[Crop.SUMMER_UNRESOLVED] = 0.5
    seen = 1 - share[Crop.UNKNOWN]
    crop_share = share @ as_mapped / seen
    as_mapped[Crop.UNKNOWN] = crop_share
    large = (crop_share >= SMALLEST_TARGET_SHARE) | (crop_share == crop_share.max())
    # A wrong pixel is taken to be like any pixel of the study.
    typical = np.maximum(crop_share, SMALLEST_TARGET_SHARE)
    rates = accuracy * as_mapped + (1 - accuracy) * typical
    variance = share[:, None] ** 2 * rates * (1 - rates) / typical**2
    return [crop for crop, kept in zip(crops, large, strict=True) if kept], variance[:, large]
