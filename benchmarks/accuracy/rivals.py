"""The yardsticks: a mixture with no labels, and a forest with them."""

import numpy as np
from numpy.typing import NDArray
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GroupKFold

from benchmarks.accuracy.sites import REST, UNKNOWN, Site
from cropshare.core.crops import Crop
from cropshare.core.labels import whole
from cropshare.core.series import fill_gaps


def _series(site: Site) -> NDArray[np.float32]:
    """(field, date, band), after the same screening and haze correction as ours, gaps filled."""
    targets = site.run("cs1b").targets
    bands = [fill_gaps(band, targets.days) for band in targets.reflectance.transpose(2, 0, 1)]
    return np.nan_to_num(np.stack(bands, axis=-1))


def forest_fractions(site: Site) -> NDArray[np.float32]:
    """Each field's label from a forest that saw no label in its block; five spatial folds."""
    series, known = _series(site), site.truth != UNKNOWN
    features = series.reshape(len(series), -1)
    blocks = np.unique(site.blocks, axis=0, return_inverse=True)[1].ravel()
    labels = np.full(len(features), REST)
    for train, test in GroupKFold(5).split(features, groups=blocks):
        train = train[known[train]]
        forest = RandomForestClassifier(200, random_state=0).fit(features[train], site.truth[train])
        labels[test] = forest.predict(features[test])
    return whole(labels)


def mixture_fractions(site: Site) -> NDArray[np.float32]:
    """Six Gaussians on eight principal components, each named by the textbook rule.

    A cluster with a strong summer season is corn if its SWIR1 at its peak is below 0.2, and
    soybean if not.
    """
    series, bands = _series(site), site.observations.bands
    scores = PCA(8, random_state=0).fit_transform(series.reshape(len(series), -1).astype(float))
    chances = GaussianMixture(6, random_state=0, reg_covar=1e-4).fit(scores).predict_proba(scores)
    means = np.tensordot(chances.T / (chances.sum(axis=0)[:, None] + 1e-9), series, axes=1)
    red, nir, swir = (means[..., bands.index(band)] for band in ("red", "nir", "swir1"))
    ndvi = (nir - red) / (nir + red + 1e-9)
    peak = ndvi.argmax(axis=1)
    is_crop = (ndvi.max(axis=1) > 0.65) & (np.ptp(ndvi, axis=1) > 0.45)
    crop = np.where(swir[np.arange(len(peak)), peak] < 0.2, Crop.CORN, Crop.SOYBEAN)
    return (chances @ whole(np.where(is_crop, crop, Crop.OTHER_SUMMER))).astype(np.float32)
