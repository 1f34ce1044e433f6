"""What can be learned from one date alone: its cloud and snow, its range and its haziness."""

from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from cropshare.core.observations import Observations, Quality
from cropshare.core.series import quantile_of_seen

HAZE_CELL_PX = 32

# Air molecules add about this much to blue, red and the haze axis at the top of the atmosphere.
_TOA_BLUE, _TOA_RED, TOA_YELLOWNESS = 0.065, 0.02, 0.05


@dataclass(frozen=True, slots=True)
class SceneCheck:
    quality: NDArray[np.uint8]  # (sample,) the product's mask plus the spectral tests
    yellowness: NDArray[np.float32]  # (cell row, cell column) medians; NaN where none is clear
    negative_share: float  # of the looks that the product calls clear
    overbright_share: float
    blank_share: float  # too near zero for any surface, as after scaling twice
    inverted_share: float  # far brighter in red than in NIR, as when the bands are swapped
    darkest_canopy: float | None = None  # the lowest red of any closed canopy


def yellowness(blue: NDArray[np.float32], red: NDArray[np.float32]) -> NDArray[np.float32]:
    """Distance off the plane that soil and leaves span: near zero unless the air is hazy."""
    return blue - np.float32(0.5) * red


def check_scene(observations: Observations, look: int) -> SceneCheck:
    """Test one date for cloud and snow, and measure its range and haze."""
    bands = dict(zip(observations.bands, observations.reflectance[look], strict=True))
    layout = observations.layout
    quality = np.where(layout.inside, observations.quality[look], np.uint8(Quality.MISSING))
    clear = quality == Quality.CLEAR
    looks = max(int(np.count_nonzero(clear)), 1)
    negative, overbright, blank, inverted = _count_oddities(bands["red"], bands["nir"], clear)

    cloud = _is_cloud(bands, observations.level == "toa")
    if layout.grid:
        cloud = _grown(cloud.reshape(layout.grid.shape)).ravel()
    quality[clear & cloud] = Quality.CLOUD
    if "green" in bands and "swir1" in bands:
        snow = (bands["green"] > 0.25) & (bands["green"] > 2.3 * bands["swir1"])
        quality[clear & snow] = Quality.SNOW

    darkest = _darkest_canopy(bands["red"], bands["nir"], quality)
    return SceneCheck(
        quality=quality,
        yellowness=_cell_yellowness(bands, quality, layout.grid.shape if layout.grid else None),
        negative_share=negative / looks,
        overbright_share=overbright / looks,
        blank_share=blank / looks,
        inverted_share=inverted / looks,
        darkest_canopy=darkest if darkest < np.inf else None,
    )


@numba.njit(cache=True, nogil=True)
def _darkest_canopy(
    reds: NDArray[np.float32], nirs: NDArray[np.float32], quality: NDArray[np.uint8]
) -> float:
    darkest = np.float32(np.inf)
    for sample in range(len(quality)):
        closed = nirs[sample] - reds[sample] > np.float32(0.33) and not quality[sample]
        darkest = min(darkest, reds[sample] if closed else darkest)
    return float(darkest)


@numba.njit(cache=True, nogil=True)
def _count_oddities(
    reds: NDArray[np.float32], nirs: NDArray[np.float32], clear: NDArray[np.bool_]
) -> tuple[int, int, int, int]:
    negative = overbright = blank = inverted = 0
    for sample in range(len(clear)):
        red, nir, seen = reds[sample], nirs[sample], clear[sample]
        # Lakes often come out of atmospheric correction a little below zero.
        land = (nir > np.float32(0.05)) | (nir < np.float32(-0.04))
        negative += seen & land & (min(red, nir) < np.float32(-0.01))
        overbright += seen & (nir > np.float32(1.6))
        blank += seen & (abs(nir) < np.float32(0.0005)) & (abs(red) < np.float32(0.0005))
        inverted += seen & (red > np.float32(0.2)) & (red > nir + nir)
    return negative, overbright, blank, inverted


def _is_cloud(bands: dict[str, NDArray[np.float32]], toa: bool) -> NDArray[np.bool_]:
    """Bright and white. Soil can be as bright, but it is redder."""
    red = bands["red"]
    white = (red > 0.38 + toa * _TOA_RED) & (bands["nir"] < 1.25 * red)
    if "blue" not in bands:
        return white
    blue = bands["blue"]
    off_plane = yellowness(blue, red) > 0.085 + toa * TOA_YELLOWNESS
    return (off_plane & (blue > 0.2 + toa * _TOA_BLUE)) | (white & np.isnan(blue))


def _grown(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Add a pixel all round cloud, whose edge is thin, but not round a lone bright roof."""
    core = np.zeros_like(mask)
    core[:-1, :-1] = mask[:-1, :-1] & mask[1:, :-1] & mask[:-1, 1:] & mask[1:, 1:]
    if not core.any():
        return mask
    for first, rest in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        for into, source in ((rest, first), (rest, first), (first, rest)):
            core[into] |= core[source].copy()
    return mask | core


def _cell_yellowness(
    bands: dict[str, NDArray[np.float32]], quality: NDArray[np.uint8], shape: tuple[int, int] | None
) -> NDArray[np.float32]:
    cells = (
        (1, 1) if shape is None else (-(-shape[0] // HAZE_CELL_PX), -(-shape[1] // HAZE_CELL_PX))
    )
    if "blue" not in bands:
        return np.full(cells, np.nan, dtype=np.float32)

    def thinned(values: NDArray) -> NDArray:
        return values if shape is None else values.reshape(shape)[::4, ::4]

    # Open water is bluer than land on the clearest day.
    land = (thinned(quality) == Quality.CLEAR) & (thinned(bands["nir"]) > 0.1)
    values = np.where(land, yellowness(thinned(bands["blue"]), thinned(bands["red"])), np.nan)
    if shape is None:
        return quantile_of_seen(values, 0.5).reshape(cells)
    side = HAZE_CELL_PX // 4
    padded = np.full((cells[0] * side, cells[1] * side), np.nan, dtype=np.float32)
    padded[: values.shape[0], : values.shape[1]] = values
    by_cell = padded.reshape(cells[0], side, cells[1], side).swapaxes(1, 2).reshape(*cells, -1)
    enough = (~np.isnan(by_cell)).sum(axis=-1) >= 6
    return np.where(enough, quantile_of_seen(by_cell, 0.5), np.float32(np.nan))
