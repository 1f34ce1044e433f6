"""Each method beside its peers in scikit-learn and Spectral Python, on one input and one thread."""

import logging
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.cluster import KMeans, MiniBatchKMeans
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.metrics import pairwise
from sklearn.naive_bayes import CategoricalNB
from sklearn.neighbors import NearestCentroid
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer, minmax_scale

from benchmarks.methods.claims import Tables
from benchmarks.methods.sites import Site
from cropshare.core.methods.catalogue import CLASSIFIERS, CLUSTERERS, fit_clusterer, make_classifier
from cropshare.core.simulate import Scenario, season_dates, simulate

try:
    import spectral
except ImportError:
    spectral = None

_CLUSTERS = 18  # for the peers: the fewest that any of ours makes
_TRAINING = 6000

Run = Callable[[], object]


def tables(sites: list[Site], large: bool) -> Tables:
    columns = {
        site.name: _ratios(site.features.values, site.ground.classes, site.features.mask, None)
        for site in sites[:1]
    }
    scenarios = {"Simulated, 12 dates": Scenario()}
    if large:
        dates = season_dates(every_days=6)
        scenarios["Simulated, 10 m, 30 dates"] = Scenario(
            shape=(930, 1110), pixel_m=10, dates=dates
        )
    for name, scenario in scenarios.items():
        landscape = simulate(scenario)
        values = np.ascontiguousarray(landscape.observations.reflectance.transpose(2, 0, 1))
        days = np.array([(day - scenario.dates[0]).days for day in scenario.dates])
        mask = np.ones(scenario.shape, dtype=bool)
        columns[name] = _ratios(values.reshape(mask.size, -1), landscape.crops, mask, days)
    rows = [
        {"Method": method} | {name: column[method] for name, column in columns.items()}
        for method in (*CLASSIFIERS, *CLUSTERERS)
    ]
    absent = "" if spectral else " (Spectral Python is absent)"
    yield f"Times as fast as the fastest peer{absent}", rows


def _seconds(*runs: Run, rounds: int) -> list[float]:
    """Each run's least processor time. They take turns, so that a busy spell slows all alike."""
    times = np.empty((rounds, len(runs)))
    for turn, which in np.ndindex(times.shape):
        began = time.process_time()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            runs[which]()
        times[turn, which] = time.process_time() - began
    return times.min(axis=0).tolist()


def _ratios(
    values: np.ndarray, truth: np.ndarray, mask: np.ndarray | None, days: np.ndarray | None
) -> dict[str, str]:
    # The peers' Gaussians need more samples of a class than there are features.
    drawn = np.random.default_rng(0).permutation(np.flatnonzero(truth >= 0))[:_TRAINING]
    drawn = drawn[np.bincount(truth[drawn])[truth[drawn]] > values.shape[1]]
    train, classes = values[drawn], truth[drawn].astype(int)
    peers = _peers(values, train, classes)
    # The fastest peer is picked on one segment's worth: the slow ones take minutes on more.
    heats = _peers(values[:150_000], train, classes)
    distinct = {run for runs in heats.values() for run in runs.values()}
    seconds = dict(zip(distinct, _seconds(*distinct, rounds=1), strict=True))
    ratios = {}
    for name in (*CLASSIFIERS, *CLUSTERERS):
        if name in CLUSTERERS:
            ours = partial(fit_clusterer, CLUSTERERS[name](), values, mask)
        else:
            ours = partial(_fit_and_predict, make_classifier(name, days), train, classes, values)
        kind = "clusterer" if name in CLUSTERERS else name
        fastest = min((seconds[run], peer) for peer, run in heats[kind].items())[1]
        theirs, own = _seconds(peers[kind][fastest], ours, rounds=5 if values.size < 1e8 else 1)
        ratios[name] = f"{theirs / own:.1f} ({fastest})"
    return ratios


def _fit_and_predict(model, train: np.ndarray, classes: np.ndarray, values: np.ndarray) -> object:
    return model.fit(train, classes).predict(values)


def _peers(values: np.ndarray, train: np.ndarray, classes: np.ndarray) -> dict[str, dict[str, Run]]:
    def supervised(model: object) -> Run:
        return partial(_fit_and_predict, model, train, classes, values)

    def means() -> np.ndarray:
        return NearestCentroid().fit(train, classes).centroids_

    def med_sd() -> np.ndarray:
        distances = pairwise.euclidean_distances(values, centres := means(), squared=True)
        angles = np.arccos(pairwise.cosine_similarity(values, centres).clip(-1, 1))
        return (minmax_scale(distances, axis=1) + minmax_scale(angles, axis=1)).argmin(axis=1)

    def spectral_gaussian() -> np.ndarray:
        training = spectral.create_training_classes(train[:, None], classes[:, None] + 1, True)
        return spectral.GaussianClassifier(training).classify_image(values[:, None])

    bins = KBinsDiscretizer(10, encode="ordinal")
    gaussians = {"QDA": supervised(QuadraticDiscriminantAnalysis(reg_param=1e-3))}
    peers: dict[str, dict[str, Run]] = {
        "mlh": gaussians,
        "growth-stage": gaussians,
        "med": {"NearestCentroid": supervised(NearestCentroid())},
        "sd": {"cosine_similarity": lambda: pairwise.cosine_similarity(values, means()).argmax(1)},
        "med-sd": {"pairwise": med_sd},
        "histogram": {"CategoricalNB": supervised(make_pipeline(bins, CategoricalNB()))},
        "clusterer": {
            "KMeans": partial(KMeans(_CLUSTERS, max_iter=10, random_state=0).fit, values),
            "MiniBatchKMeans": partial(MiniBatchKMeans(_CLUSTERS, random_state=0).fit, values),
        },
    }
    if spectral:
        spectral.settings.show_progress = False
        logging.getLogger("spectral").setLevel(logging.ERROR)
        gaussians["GaussianClassifier"] = spectral_gaussian
        peers["sd"]["spectral_angles"] = lambda: spectral.spectral_angles(
            values[:, None], means()
        ).argmin(axis=2)
        peers["clusterer"]["spectral.kmeans"] = lambda: spectral.kmeans(
            values[:, None], _CLUSTERS, 3
        )
    return peers
