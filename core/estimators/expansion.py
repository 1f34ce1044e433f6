"""Direct expansion of a stratified sample of segments."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cropshare.core.estimators.figures import (
    Figures,
    Floats,
    Indices,
    Places,
    rake,
    ratio,
    stratified_variance,
    sum_by,
)
from cropshare.core.estimators.regression import PolygonSample
from cropshare.core.estimators.small_area import eblup

# Below this effective number of segments, a county's own spread says next to nothing.
FEWEST_FOR_OWN_VARIANCE = 1.5


@dataclass(frozen=True, slots=True)
class SegmentSample:
    """Segments drawn at random within strata, and cut into one piece for each county touched."""

    stratum: Indices  # (segment,)
    probability: Floats  # (segment,) of being drawn
    piece_segment: Indices  # (piece,)
    piece_county: Indices  # (piece,)
    piece_area: Floats  # (piece, class); a row adds up to the piece's land


def direct_expansion(sample: SegmentSample, land: Floats, places: Places) -> Figures:
    """Each county's land times its weighted sample shares, shaped (place, class).

    Every county must hold a piece. The variance is the linearised one of a stratified sample
    without replacement, scaled to be unbiased in counties with few segments, on the degrees of
    freedom of Bell and McCaffrey. A county with a single segment borrows the others' spread.
    """
    county, segment = sample.piece_county, sample.piece_segment
    piece_land = sample.piece_area.sum(axis=1)
    expanded = piece_land / sample.probability[segment]
    weight = expanded / sum_by(county, expanded, len(land))[county]
    share = ratio(sample.piece_area, piece_land[:, None])
    mean = sum_by(county, weight[:, None] * share, len(land))

    # A county's variance in share is `unit_variance` times the variance between its segments.
    unsampled = 1 - sample.probability[segment]
    unit_variance = sum_by(county, unsampled * weight**2, len(land))
    lonely = 1 / sum_by(county, weight**2, len(land)) < FEWEST_FOR_OWN_VARIANCE
    scale, freedom = np.zeros(len(land)), np.ones(len(land))
    for index in np.flatnonzero(~lonely & (unit_variance > 0)):
        own = county == index
        scale[index], freedom[index] = _small_sample_terms(sample, segment[own], weight[own])

    residual = share - mean[county]
    terms = ((land * scale)[county] * weight * np.sqrt(unsampled))[:, None] * residual
    variance = np.empty((len(places), share.shape[1]))
    shape = (len(sample.stratum), len(land))
    for column in range(share.shape[1]):
        by_county = sparse.csr_array((terms[:, column], (segment, county)), shape=shape)
        by_place = (by_county @ sparse.csr_array(places.T)).toarray()
        variance[:, column] = stratified_variance(by_place, sample.stratum)

    spread, pooled_freedom = _pooled_spread(county, weight, residual, mean, lonely)
    size = land**2 * unit_variance
    borrowed = places @ (size * lonely)
    variance += np.where(borrowed[:, None] > 0, borrowed[:, None] * spread, 0)
    wobble = places @ (size**2 * ~lonely / freedom) + borrowed**2 / pooled_freedom
    place_freedom = np.maximum(ratio((places @ size) ** 2, wobble), 1)
    return Figures.symmetric(places @ (land[:, None] * mean), variance, place_freedom[:, None])


def small_area_expansion(sample: SegmentSample, land: Floats, places: Places) -> Figures:
    """As `direct_expansion` for the whole study, for a sample that misses some counties.

    A county's shares lie between its own segments' and the study's, by the nested-error model
    with no predictor, and are raked to add up. Some county must hold two pieces or more.
    """
    pooled = replace(sample, piece_county=np.zeros_like(sample.piece_county))
    study = direct_expansion(pooled, land.sum(keepdims=True), np.ones((1, 1), dtype=bool))
    size, segment = sample.piece_area.sum(axis=1), sample.piece_segment
    design = np.empty((len(size), 0)), size, sample.probability[segment], sample.stratum[segment]
    wanted = np.vstack([np.eye(len(land), dtype=bool), places])
    figures = Figures.side_by_side(
        [
            eblup(
                PolygonSample(sample.piece_county, area / size, *design),
                np.empty((len(land), 0)),
                land,
                wanted,
            )
            for area in sample.piece_area.T
        ]
    )
    counties = rake(np.maximum(figures.area[: len(land)], 0), land, study.area[0])
    errors = (part[len(land) :] for part in (figures.se, figures.below, figures.above))
    return Figures(places @ counties, *errors).with_errors_of(study, places)


def _small_sample_terms(
    sample: SegmentSample, segment: Indices, weight: Floats
) -> tuple[float, float]:
    """What to scale one county's residuals by, and its degrees of freedom."""
    stratum = sample.stratum[segment]
    size = np.bincount(sample.stratum)[stratum]
    unsampled = 1 - sample.probability[segment]
    centring = np.eye(len(size)) - (stratum[:, None] == stratum) * (size > 1) / size
    centring *= unsampled * size / np.maximum(size - 1, 1)
    to_residuals = np.diag(weight) - np.outer(weight, weight)
    form = to_residuals @ centring @ to_residuals
    expected = np.trace(form)
    return np.sqrt((unsampled * weight**2).sum() / expected), expected**2 / (form**2).sum()


def _pooled_spread(
    county: Indices, weight: Floats, residual: Floats, mean: Floats, lonely: Places
) -> tuple[Floats, float]:
    """The variance of shares between the segments of a county, and its degrees of freedom."""
    effective = 1 / sum_by(county, weight**2, len(mean))
    freedom = (effective - 1)[~lonely].sum()
    if freedom >= min(lonely.sum(), 10) and freedom > 0:
        squares = sum_by(county, weight[:, None] * residual**2, len(mean)) * effective[:, None]
        return squares[~lonely].sum(axis=0) / freedom, max(freedom, 1)
    if len(mean) == 1:
        return np.full(mean.shape[1], np.nan), 1
    # Collapsed strata: differences between counties stand in, which errs on the wide side.
    return mean.var(axis=0, ddof=1), len(mean) - 1
