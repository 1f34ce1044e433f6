"""The survey regression estimator: ground shares of polygons regressed on mapped shares."""

from dataclasses import dataclass

import numpy as np

from cropshare.core.estimators.figures import (
    Figures,
    Floats,
    Indices,
    Places,
    ratio,
    stratified_variance,
    sum_by,
)


@dataclass(frozen=True, slots=True)
class PolygonSample:
    """Surveyed polygons, for one crop. A share's variance is taken to fall as 1 / size."""

    county: Indices
    found: Floats  # (polygon,) the crop's share on the ground
    mapped: Floats  # (polygon, predictor) shares on the map, with no constant column
    size: Floats  # (polygon,) area
    probability: Floats  # (polygon,) of being drawn; only its ratios matter
    stratum: Indices


def with_constant(sample: Floats, counties: Floats) -> tuple[Floats, Floats]:
    """Both sets of predictors after a constant, less those that the sample cannot tell apart."""
    sample, counties = (np.column_stack([np.ones(len(x)), x]) for x in (sample, counties))
    kept = [0]
    for column in range(1, sample.shape[1]):
        if np.linalg.matrix_rank(sample[:, [*kept, column]], rtol=1e-6) > len(kept):
            kept.append(column)
    return sample[:, kept], counties[:, kept]


def regression(sample: PolygonSample, mapped: Floats, land: Floats, places: Places) -> Figures:
    """One crop's area by place, from each county's `mapped` shares, shaped (county, predictor).

    The whole study has the generalised regression estimator and its design-based variance. A
    county takes the fitted value plus its own polygons' mean residual, moved so that counties add
    up. One with no polygon has the fitted value alone, and no interval.
    """
    x, means = with_constant(sample.mapped, mapped)
    weight = sample.size / sample.probability
    to_slopes = np.linalg.solve(x.T * weight @ x, x.T * weight)
    residual = sample.found - x @ (to_slopes @ sample.found)

    # Every estimate is a weighted sum of the ground shares; these are the weights.
    to_total = land @ means @ to_slopes
    member = sample.county == np.arange(len(land))[:, None]
    to_mean = ratio(member * weight, (member @ weight)[:, None])
    to_county = land[:, None] * (to_mean + (means - to_mean @ x) @ to_slopes)
    to_county += np.outer(land / land.sum(), to_total - to_county.sum(axis=0))
    to_place = places @ to_county

    surveyed = member.any(axis=1)
    freedom = np.full(len(places), float(len(x) - surveyed.sum() - x.shape[1] + 1))
    county_residual = ratio(
        sum_by(sample.county, sample.size * residual, len(land)), member @ sample.size
    )
    squares = sample.size @ (residual - county_residual[sample.county]) ** 2
    variance = squares / np.maximum(freedom, 1) * (to_place**2 @ (1 / sample.size))
    variance[(places @ ~surveyed) | (freedom < 1)] = np.nan

    whole = places.all(axis=1)
    leverage = np.minimum(np.einsum("ij,ji->i", x, to_slopes), 0.99)
    terms = to_total * residual / np.sqrt(1 - leverage)
    variance[whole] = stratified_variance(terms, sample.stratum) * (len(x) - 1) / len(x)
    freedom[whole] = len(x) - len(np.unique(sample.stratum)) - x.shape[1] + 1
    return Figures.symmetric(to_place @ sample.found, variance, np.maximum(freedom, 1))
