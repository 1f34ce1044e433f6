"""Each method by the name that the commands and the study file use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cropshare.core.methods.chain import ChainClustering
from cropshare.core.methods.classifiers import (
    DistanceAndAngle,
    MaximumLikelihood,
    MinimumDistance,
    SpectralAngle,
)
from cropshare.core.methods.growth_stage import GrowthStageClassifier
from cropshare.core.methods.kmeans import GeneralizedKMeans
from cropshare.core.methods.nonparametric import HistogramBayes
from cropshare.core.methods.samples import Labels, Samples
from cropshare.core.methods.sequential import CompositeClustering, SequentialClustering
from cropshare.core.methods.spatial import SpatialClustering

CLUSTERERS: dict[str, Any] = {
    "chain": ChainClustering,
    "sequential": SequentialClustering,
    "k-means": GeneralizedKMeans,
    "composite": CompositeClustering,
    "spatial": SpatialClustering,
}
CLASSIFIERS: dict[str, Any] = {
    "mlh": MaximumLikelihood,
    "med": MinimumDistance,
    "sd": SpectralAngle,
    "med-sd": DistanceAndAngle,
    "histogram": HistogramBayes,
    "growth-stage": GrowthStageClassifier,
}


def make_classifier(name: str, days: NDArray[np.floating[Any]] | None) -> Any:
    return GrowthStageClassifier(days) if name == "growth-stage" else CLASSIFIERS[name]()


def fit_clusterer(model: Any, samples: Samples, mask: NDArray[np.bool_] | None) -> Labels:
    """Fit, telling the methods that use it where the samples lie."""
    if isinstance(model, ChainClustering | SpatialClustering):
        return model.fit(samples, mask=mask).labels_
    return model.fit(samples).labels_
