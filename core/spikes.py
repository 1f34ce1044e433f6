"""Temporal tests for the thin cloud and shadow that a single date does not betray."""

import numba
import numpy as np
from numpy.typing import NDArray

from cropshare.core.observations import Observations, Quality
from cropshare.core.scene import yellowness
from cropshare.core.series import quantile_of_seen, spread_sample

_CLEAR, _CLOUD, _SHADOW = int(Quality.CLEAR), int(Quality.CLOUD), int(Quality.SHADOW)

# Rises in yellowness. Haze up to the first can be corrected; a patch above the second is cloud.
_THICKEST_HAZE, _PATCH = 0.075, 0.03


def flag_spikes(
    observations: Observations,
    days: NDArray[np.float64],
    quality: NDArray[np.uint8],
    clear_air_yellowness: float,
) -> None:
    """Mark cloud and shadow in (date, sample) `quality`, in place."""
    bands, reflectance = observations.bands, observations.reflectance
    red, nir = bands.index("red"), bands.index("nir")
    if "blue" in bands:
        chosen = spread_sample(observations.layout.inside, 2000)
        values = yellowness(observations.band("blue")[:, chosen], reflectance[:, red, chosen])
        values[quality[:, chosen] != _CLEAR] = np.nan
        by_date = quantile_of_seen(values, 0.4)
        usual = np.fmin(quantile_of_seen(by_date, 0.4), clear_air_yellowness + 0.075)
        date_rise = np.nan_to_num(by_date - usual).astype(np.float32)
        _flag_whitening(reflectance, bands.index("blue"), red, date_rise, quality)
    _flag_dips_and_flashes(reflectance, red, nir, days.astype(np.float32), quality)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _flag_whitening(
    reflectance: NDArray[np.float32],
    blue: int,
    red: int,
    date_rise: NDArray[np.float32],
    quality: NDArray[np.uint8],
) -> None:
    """Cloud: whiter than the sample usually is, beyond what the whole date shares."""
    looks, samples = quality.shape
    usual = np.full(samples, np.inf, dtype=np.float32)
    half, none = np.float32(0.5), np.float32(0)
    # The second pass leaves out the cloud that lifted the first mean.
    for _ in range(2):
        total, count = np.zeros(samples, dtype=np.float32), np.zeros(samples, dtype=np.float32)
        for look in range(looks):
            blues, reds, flags = reflectance[look, blue], reflectance[look, red], quality[look]
            rise = date_rise[look]
            for sample in range(samples):
                value = blues[sample] - half * reds[sample] - rise
                used = (flags[sample] == _CLEAR) & (value < usual[sample] + np.float32(0.015))
                total[sample] += value if used else none
                count[sample] += np.float32(used)
        usual = total / count
    for look in range(looks):
        blues, reds, flags = reflectance[look, blue], reflectance[look, red], quality[look]
        limit = np.float32(min(max(date_rise[look], 0) + _PATCH, _THICKEST_HAZE))
        for sample in range(samples):
            whiter = blues[sample] - half * reds[sample] - usual[sample] > limit
            flags[sample] = _CLOUD if whiter & (flags[sample] == _CLEAR) else flags[sample]


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _flag_dips_and_flashes(
    reflectance: NDArray[np.float32],
    red: int,
    nir: int,
    days: NDArray[np.float32],
    quality: NDArray[np.uint8],
) -> None:
    """Compare each look with the clear ones either side.

    Shadow darkens both bands and cloud brightens both. A harvest or a hay cut moves them apart,
    and so is left alone.
    """
    looks, samples = quality.shape
    chunk = 1024  # keeps the following looks in the processor's cache
    following = np.empty((looks + 1, 3, chunk), dtype=np.float32)
    previous = np.empty((3, chunk), dtype=np.float32)
    for start in range(0, samples, chunk):
        stop = min(start + chunk, samples)
        following[looks], previous[:] = np.nan, np.nan
        for look in range(looks - 1, -1, -1):
            reds, nirs = reflectance[look, red, start:stop], reflectance[look, nir, start:stop]
            flags, here, later = quality[look, start:stop], following[look], following[look + 1]
            for at in range(stop - start):
                clear = flags[at] == _CLEAR
                here[0, at] = reds[at] if clear else later[0, at]
                here[1, at] = nirs[at] if clear else later[1, at]
                here[2, at] = days[look] if clear else later[2, at]
        for look in range(looks):
            reds, nirs = reflectance[look, red, start:stop], reflectance[look, nir, start:stop]
            flags, later = quality[look, start:stop], following[look + 1]
            for at in range(stop - start):
                if flags[at] != _CLEAR:
                    continue
                span = later[2, at] - previous[2, at]
                low_nir = min(previous[1, at], later[1, at])
                high_red = max(previous[0, at], later[0, at])
                darker = nirs[at] < 0.68 * low_nir and reds[at] < 0.9 * high_red + 0.005
                if span <= 80 and low_nir > 0.12 and darker:
                    flags[at] = _SHADOW
                    continue
                brighter = reds[at] > high_red + 0.08 and nirs[at] > low_nir + 0.02
                # Only over leaves: bare soil brightens this much by drying alone.
                if span <= 50 and high_red < 0.1 and brighter:
                    flags[at] = _CLOUD
                    continue
                previous[0, at], previous[1, at], previous[2, at] = reds[at], nirs[at], days[look]
