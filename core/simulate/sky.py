"""What comes between the ground and the sensor on one date."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from cropshare.core.observations import BANDS
from cropshare.core.simulate.scenario import Scenario
from cropshare.core.simulate.texture import smooth_pattern

# By band, in the order of BANDS.
_WAVELENGTH_UM = np.array([0.48, 0.56, 0.66, 0.705, 0.74, 0.78, 0.85, 1.61, 2.2], dtype=np.float32)
_CLOUD = np.array([0.58, 0.57, 0.58, 0.59, 0.60, 0.61, 0.62, 0.48, 0.35], dtype=np.float32)
_LIGHT_IN_SHADOW = np.array([0.6, 0.5, 0.45, 0.42, 0.38, 0.36, 0.35, 0.28, 0.25], dtype=np.float32)

_HAZE_EXPONENT, _CLEAN_AIR_EXPONENT = -1.3, -4.0
_CLEAN_AIR_BLUE = 0.065
_EXTINCTION_PER_PATH = 2.5  # so that haze brightens dark ground and dims the brightest
_CLOUD_SIZE_M = 900.0
_SHADOW_OFFSET_M = (-600.0, -450.0)  # south, east: the morning sun stands in the south-east
_EDGE_OPACITY = 0.3


@dataclass(frozen=True, slots=True)
class Sky:
    """Each is a (row, column) image."""

    haze: NDArray[np.float32]  # path reflectance in blue
    opacity: NDArray[np.float32]  # of cloud: 0 where there is none
    shadow: NDArray[np.bool_]  # on ground that cloud does not hide


def draw_sky(scenario: Scenario, when: date) -> Sky:
    shape = scenario.shape
    haze = np.full(shape, scenario.haze.get(when, 0.0), dtype=np.float32)
    if haze.any():
        pattern = smooth_pattern(scenario.random("haze", when), shape, max(shape) / 2)
        haze *= np.maximum(1 + scenario.haze_variation * pattern, 0)

    opacity = _cloud_opacity(scenario, when)
    shadow = np.zeros(shape, dtype=np.bool_)
    if scenario.shadows and opacity.any():
        offset = np.round(np.array(_SHADOW_OFFSET_M) / scenario.pixel_m)
        shadow = ndimage.shift(opacity, offset, order=0) > 0
    if scenario.always_clouded:
        rows, columns = (round(side * scenario.always_clouded**0.5) for side in shape)
        opacity[:rows, :columns] = 1
    return Sky(haze, opacity, shadow & (opacity == 0))


def _cloud_opacity(scenario: Scenario, when: date) -> NDArray[np.float32]:
    cover = scenario.clouds.get(when, 0.0)
    if not 0 < cover < 1:
        return np.full(scenario.shape, cover >= 1, dtype=np.float32)
    rng, size_px = scenario.random("cloud", when), _CLOUD_SIZE_M / scenario.pixel_m
    depth = smooth_pattern(rng, scenario.shape, size_px)
    depth += 0.25 * smooth_pattern(rng, scenario.shape, size_px / 4)
    depth -= np.quantile(depth, 1 - cover)
    return np.where(depth > 0, np.minimum(_EDGE_OPACITY + 1.5 * depth, 1), 0)


def seen_through(
    sky: Sky, ground: NDArray[np.float32], bands: tuple[str, ...], scenario: Scenario, when: date
) -> NDArray[np.float32]:
    """What the sensor records of (band, row, column) surface reflectance."""
    chosen = np.array([BANDS.index(band) for band in bands])[:, None, None]
    relative_wavelength = _WAVELENGTH_UM[chosen] / _WAVELENGTH_UM[0]
    seen = ground
    if sky.shadow.any():
        seen = np.where(sky.shadow, seen * _LIGHT_IN_SHADOW[chosen], seen)
    if sky.haze.any():
        seen = _scattered(seen, sky.haze * relative_wavelength**_HAZE_EXPONENT)
    if sky.opacity.any():
        rng = scenario.random("cloud tops", when)
        tops = 1 + 0.1 * smooth_pattern(rng, scenario.shape, _CLOUD_SIZE_M / scenario.pixel_m)
        seen = seen + sky.opacity * (_CLOUD[chosen] * tops - seen)
    if scenario.level == "toa":
        seen = _scattered(seen, _CLEAN_AIR_BLUE * relative_wavelength**_CLEAN_AIR_EXPONENT)
    return seen


def _scattered(beneath: NDArray[np.float32], path: NDArray[np.float32]) -> NDArray[np.float32]:
    return beneath * np.exp(-_EXTINCTION_PER_PATH * path) + path
