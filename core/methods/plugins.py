"""The other papers' methods as parts of the pipeline, each chosen by a line of the study file."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from cropshare.core.methods.catalogue import make_classifier
from cropshare.core.methods.chain import ChainClustering
from cropshare.core.methods.kmeans import nearest_centre
from cropshare.core.methods.regions import find_regions, grow
from cropshare.core.methods.samples import Labels, Samples, as_samples
from cropshare.core.methods.sequential import CompositeClustering


def make_targets(
    name: Literal["chain", "composite", "spatial"],
    features: NDArray[np.float32],
    inside: NDArray[np.bool_],
) -> NDArray[np.int32]:
    """Region numbers, (row, col), from (feature, row, col). A region need not be connected."""
    regions = np.zeros(inside.shape, dtype=np.int32)
    if not inside.any():
        return regions
    if name == "spatial":
        # Two crops may differ on a few dates only, so every date takes part in the gradient.
        interiors, _ = find_regions(features, inside, gradient_bands=range(len(features)))
        return grow(interiors).astype(np.int32)
    regions[inside] = _cluster(name, as_samples(features[:, inside].T), 24, inside)
    return regions


def cluster_targets(name: Literal["chain", "composite"], features: NDArray[np.float32]) -> Labels:
    """A cluster number, from 0, for each row of (target, feature)."""
    if not len(features):
        return np.zeros(0, dtype=np.intp)
    count = int(np.clip(np.sqrt(len(features)), 2, 40))
    return _cluster(name, as_samples(features), count, None)


def classify_targets(
    name: Literal["mlh", "med", "sd", "med-sd", "growth-stage"],
    series: NDArray[np.float32],
    days: NDArray[np.floating[Any]],
    classic: NDArray[np.integer[Any]],
) -> Labels:
    """A class for each (target, date, feature), learned from the classic targets.

    `classic` is -1 for the other targets. So is the result, if there is nothing to learn from.
    """
    known = classic >= 0
    if not known.any():
        return np.full(len(series), -1, dtype=np.intp)
    samples = series.reshape(len(series), -1)
    model = make_classifier(name, days)
    return model.fit(samples[known], classic[known]).predict(samples).astype(np.intp)


def _cluster(name: str, samples: Samples, count: int, mask: NDArray[np.bool_] | None) -> Labels:
    if name == "composite":
        # A list of targets has no runs of like samples to seed from, so it needs more rounds.
        return CompositeClustering(count, plain_iter=10 if mask is None else 2).fit_predict(samples)
    if name != "chain":
        raise ValueError(f"There is no clusterer called {name!r}.")
    chain = ChainClustering(aim=count).fit(samples, mask=mask)
    labels, debris = chain.labels_, chain.labels_ < 0
    labels[debris] = nearest_centre(samples[debris], chain.cluster_centers_)[0]
    return labels
