"""The classic profiles: what each summer crop looks like, stage by stage, wherever it grows.

They only seed a segment's references. So each figure comes with how far a field strays from its
crop, how far a whole place strays from the classic, and how far one crop may stray alone.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cropshare.core.adaptive import growth as stages
from cropshare.core.adaptive.growth import Growth
from cropshare.core.calendar import Calendar, SummerCrop
from cropshare.core.crops import Crop

CROP_OF: dict[SummerCrop, Crop] = {
    "corn": Crop.CORN,
    "soybean": Crop.SOYBEAN,
    "rice": Crop.OTHER_SUMMER,
    "cotton": Crop.OTHER_SUMMER,
    "sorghum": Crop.OTHER_SUMMER,
    "broadleaf": Crop.OTHER_SUMMER,
    "spring_grain": Crop.SMALL_GRAIN,
}

# Corn is an upright, deep canopy, full of shadow: dark in SWIR, and dimming in NIR once it tassels.
# Soybean's flat leaves are brighter in both, stay so, and then drop at once. Rice stands in water,
# and ripens golden. Cotton and the other broadleaves are paler green than soybean.
# fmt: off
_CLASSIC: dict[str, tuple[float, ...]] = {
    #                  corn   soy    rice   cotton sorghum broadleaf grain  | own scatter
    "green_up":       (0,     0,     0,     0,     0,     0,     0,          0),
    "senescence":     (0,     0,     0,     0,     0,     0,     0,          0),
    "rise_days":      (22,    28,    24,    27,    21,    26,    22,         6),
    "fall_days":      (20,    16,    22,    15,    27,    20,    20,         5),
    "aftermath":      (0.21,  0.20,  0.21,  0.28,  0.22,  0.24,  0.20,       0.055),
    "green_up nir":   (0.32,  0.33,  0.26,  0.40,  0.33,  0.36,  0.30,       0.015),
    "green_up swir1": (0.29,  0.305, 0.18,  0.36,  0.33,  0.31,  0.25,       0.02),
    "early green":    (0.050, 0.054, 0.053, 0.070, 0.072, 0.078, 0.055,      0.002),
    "early red":      (0.032, 0.032, 0.029, 0.040, 0.045, 0.040, 0.035,      0.002),
    "early nir":      (0.425, 0.48,  0.40,  0.56,  0.50,  0.56,  0.42,       0.015),
    "early swir1":    (0.182, 0.228, 0.155, 0.26,  0.24,  0.20,  0.16,       0.007),
    "late green":     (0.053, 0.049, 0.061, 0.065, 0.072, 0.075, 0.065,      0.002),
    "late red":       (0.035, 0.028, 0.033, 0.039, 0.050, 0.042, 0.050,      0.002),
    "late nir":       (0.39,  0.475, 0.425, 0.505, 0.44,  0.52,  0.37,       0.015),
    "late swir1":     (0.178, 0.212, 0.15,  0.228, 0.23,  0.19,  0.15,       0.006),
    "canopy swir2":   (0.08,  0.097, 0.072, 0.108, 0.115, 0.09,  0.075,      0.005),
    "canopy red_edge1": (0.066, 0.083, 0.084, 0.12, 0.105, 0.12, 0.09,       0.004),
    "canopy red_edge2": (0.28, 0.365, 0.28,  0.43,  0.35,  0.42,  0.29,      0.008),
    "senescence green": (0.066, 0.076, 0.103, 0.075, 0.085, 0.085, 0.095,    0.011),
}
# fmt: on
FEATURES = tuple(_CLASSIC)
GREEN_UP, SENESCENCE = 0, 1

# Causes that move several features together, each by one standard deviation among fields.
_CAUSES: dict[str, dict[str, float]] = {
    "a thin stand": {
        "nir": -0.03, "red": 0.006, "green": 0.005, "swir1": 0.007, "swir2": 0.01,
        "red_edge1": 0.008, "red_edge2": -0.014,
    },
    "a bright variety": {
        "nir": 0.035, "green": 0.003, "swir1": 0.012, "swir2": 0.004, "red_edge1": 0.005,
        "red_edge2": 0.024,
    },
    "haze left over": {"green": 0.004, "red": 0.003, "red_edge1": 0.004},
    "slow to close": {
        "early nir": -0.012, "early red": 0.005, "early green": 0.005, "early swir1": 0.009,
        "canopy swir2": 0.005, "canopy red_edge1": 0.003,
    },
    "early to fade": {
        "late nir": -0.012, "late red": 0.004, "late green": 0.004, "late swir1": 0.003,
        "canopy red_edge1": 0.002, "fall_days": 2,
    },
    "pale soil": {
        "green_up nir": 0.045, "green_up swir1": 0.045, "early swir1": 0.005, "early nir": 0.012,
        "senescence green": 0.005,
    },
}  # fmt: skip
# Drought, flood, weeds or a field's edge: too far out for a bell curve, so a component of its own.
_POOR_STAND = {
    "nir": -0.07, "red": 0.024, "green": 0.018, "swir1": 0.02, "swir2": 0.028, "red_edge1": 0.026,
    "red_edge2": -0.036, "green_up": 2, "senescence": -2, "rise_days": 4, "fall_days": 4,
    "aftermath": 0.03,
}  # fmt: skip
_POOR_SHARE, _POOR_SCATTER = 0.12, 1.6
# How far one crop may stray from its profile alone, in units of the scatter among its fields.
_LEEWAY, _TIMING_LEEWAY = 0.35, 0.6
# No year is further off its calendar than this, once screening has shifted the calendar.
_FARTHEST_DAYS = 21
# What a sensor, an atmosphere or a year does to every crop in a place alike.
_PLACE_CAUSES: list[dict[str, float]] = [
    {"green_up": 12, "senescence": 9},
    {"senescence": 9},
    {"nir": 0.018, "red_edge2": 0.012},
    {"swir1": 0.01, "swir2": 0.007},
    {"green": 0.008, "red": 0.008, "red_edge1": 0.006},
    {"red_edge1": 0.01},
    {"red_edge2": 0.015},
    # A dry summer.
    {"late green": 0.005, "late red": 0.005, "canopy red_edge1": 0.006, "late swir1": 0.005},
]


@dataclass(frozen=True, slots=True)
class Seeds:
    """A component for each planting of a calendar, and another for poor corn or soybean."""

    crops: NDArray[np.intp]  # (component,) values of Crop
    planting: NDArray[np.intp]  # (component,) its place in the calendar
    part: NDArray[np.float64]  # (component,) its share of that planting
    shares: NDArray[np.float64]  # (planting,) the region's usual mix
    means: NDArray[np.float64]  # (component, feature)
    scales: NDArray[np.float64]  # (component, feature) standard deviations among fields
    leeway: NDArray[np.float64]  # (component, feature) standard deviations of its own offset
    correlation: NDArray[np.float64]  # (feature, feature) among fields
    place: NDArray[np.float64]  # (feature, feature) covariance of a whole segment's offset
    farthest: NDArray[np.float64]  # (feature,) the limit of that offset

    def of_features(self, used: NDArray[np.bool_]) -> "Seeds":
        square = np.ix_(used, used)
        return replace(
            self,
            means=self.means[:, used],
            scales=self.scales[:, used],
            leeway=self.leeway[:, used],
            correlation=self.correlation[square],
            place=self.place[square],
            farthest=self.farthest[used],
        )


def _effect(cause: dict[str, float]) -> NDArray[np.float64]:
    """A bare band name stands for that band in the closed canopy."""

    def size(feature: str) -> float:
        stage, _, band = feature.partition(" ")
        return cause.get(feature, cause.get(band, 0) * (stage in ("early", "late", "canopy")))

    return np.array([size(feature) for feature in FEATURES])


def seeds_for(calendar: Calendar) -> Seeds:
    table = np.array(list(_CLASSIC.values()))
    effects = np.array([_effect(cause) for cause in _CAUSES.values()])
    own = table[:, -1].copy()
    timing = np.arange(len(own)) <= SENESCENCE
    own[timing] = 1  # the calendar gives their means and scales
    covariance = effects.T @ effects + np.diag(own**2)
    scatter = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(scatter, scatter)
    correlation[GREEN_UP, SENESCENCE] = correlation[SENESCENCE, GREEN_UP] = 0.65

    means, scales, owners, parts = [], [], [], []
    for number, planting in enumerate(calendar.plantings):
        mean, scale = table[:, list(CROP_OF).index(planting.crop)].copy(), scatter.copy()
        window = planting.green_up
        same_crop = [p for p in calendar.plantings if p.crop == planting.crop]
        main = max(same_crop, key=lambda p: p.usual_share)
        # A late sowing has less summer left: its season is shorter, and its canopy thinner.
        delay = np.clip(window.middle - main.green_up.middle, 0, 40)
        mean += _effect(_CAUSES["a thin stand"]) * delay / 40
        mean[GREEN_UP] = window.middle
        mean[SENESCENCE] = window.middle + planting.green_days - 0.25 * delay
        scale[GREEN_UP] = max((window.last - window.first) / 3.2, 5)
        scale[SENESCENCE] = np.hypot(0.7 * scale[GREEN_UP], 7)
        poor = _POOR_SHARE if planting.crop in ("corn", "soybean") else 0
        means.append(mean)
        scales.append(scale)
        owners.append(number)
        parts.append(1 - poor)
        if poor:
            means.append(mean + _effect(_POOR_STAND))
            scales.append(scale * np.where(timing, 1.2, _POOR_SCATTER))
            owners.append(number)
            parts.append(poor)

    place = np.array([*(_effect(cause) for cause in _PLACE_CAUSES), *(0.6 * effects)])
    return Seeds(
        crops=np.array(
            [CROP_OF[calendar.plantings[owner].crop] for owner in owners], dtype=np.intp
        ),
        planting=np.array(owners),
        part=np.array(parts),
        shares=np.array([planting.usual_share for planting in calendar.plantings]),
        means=np.array(means),
        scales=np.array(scales),
        leeway=np.array(scales) * np.where(timing, _TIMING_LEEWAY, _LEEWAY),
        correlation=correlation,
        place=place.T @ place + np.diag((0.6 * own) ** 2),
        farthest=np.where(timing, _FARTHEST_DAYS, np.inf),
    )


def features_of(
    growth: Growth, bands: tuple[str, ...]
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """(target, feature) values, NaN where unseen, and the errors that gaps add to them."""
    by_stage = growth.reflectance
    early, late = by_stage[:, stages.EARLY_CANOPY], by_stage[:, stages.LATE_CANOPY]
    spectra = {
        "green_up": by_stage[:, stages.GREEN_UP],
        "early": early,
        "late": late,
        "canopy": (np.where(np.isnan(early), late, early) + np.where(np.isnan(late), early, late))
        / 2,
        "senescence": by_stage[:, stages.SENESCENCE],
    }
    rose = ~(growth.trough >= 0.55)
    timing = {
        "green_up": (growth.green_up, rose),
        "senescence": (growth.senescence, growth.senescence_gap > 0),
        "rise_days": (growth.rise_days, rose & (growth.green_up_gap <= 21)),
        "fall_days": (growth.fall_days, growth.senescence_gap <= 21),
        "aftermath": (growth.aftermath, growth.last_look > growth.senescence + 20),
    }
    features = np.full((len(by_stage), len(FEATURES)), np.nan, dtype=np.float32)
    for column, name in enumerate(FEATURES):
        stage, _, band = name.partition(" ")
        if not band:
            features[:, column] = np.where(timing[name][1], timing[name][0], np.nan)
        elif band in bands:
            features[:, column] = spectra[stage][:, bands.index(band)]
    # A few levels, not a formula: fields with the same errors share their arithmetic.
    errors = np.zeros_like(features)
    for column, gap in ((GREEN_UP, growth.green_up_gap), (SENESCENCE, growth.senescence_gap)):
        errors[:, column] = np.select([gap > 75, gap > 48, gap > 30], [25, 14, 8], 0)
    return features, errors
