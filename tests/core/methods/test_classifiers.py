import numpy as np
import pandas as pd
import pytest
import spectral
from hypothesis import given
from hypothesis import strategies as st
from sklearn.neighbors import NearestCentroid

from cropshare.core.methods.classifiers import (
    DistanceAndAngle,
    MaximumLikelihood,
    MinimumDistance,
    SpectralAngle,
)
from cropshare.core.methods.nonparametric import HistogramBayes


def overlapping_classes(seed, features=5, each=60):
    rng = np.random.default_rng(seed)
    parts = [
        rng.uniform(8, 12, features)
        + rng.normal(size=(each, features)) @ rng.normal(size=(features,) * 2)
        for _ in range(4)
    ]
    unseen = rng.normal(10, 3, (1500, features))
    return np.vstack(parts).astype("f4"), np.repeat([1, 2, 3, 4], each), unseen.astype("f4")


def spectral_likelihood(train, classes, unseen):
    training = spectral.create_training_classes(
        train[:, None].astype(float), classes[:, None], True
    )
    spectral.settings.show_progress = False
    return spectral.GaussianClassifier(training).classify_image(unseen[:, None].astype(float))[:, 0]


@given(st.integers(0, 999), st.integers(2, 9))
def test_three_rules_agree_with_scikit_learn_and_spectral_python(seed, features):
    train, classes, unseen = overlapping_classes(seed, features)
    nearest = NearestCentroid().fit(train.astype(float), classes)
    angles = spectral.spectral_angles(unseen[:, None].astype(float), nearest.centroids_)[:, 0]

    for ours, theirs in (
        (MinimumDistance(), nearest.predict(unseen.astype(float))),
        (SpectralAngle(), angles.argmin(axis=1) + 1),
        (MaximumLikelihood(0), spectral_likelihood(train, classes, unseen)),
    ):
        assert (ours.fit(train, classes).predict(unseen) == theirs).all()


@given(st.integers(0, 999))
def test_med_sd_is_the_papers_equation_4(seed):
    train, classes, unseen = overlapping_classes(seed)
    means = np.array([train[classes == k].mean(axis=0, dtype=float) for k in (1, 2, 3, 4)])
    expected = []
    for x in unseen[:100].astype(float):
        d = ((x - means) ** 2).sum(axis=1)
        t = np.arccos(means @ x / np.sqrt((x @ x) * (means**2).sum(axis=1)))
        expected.append(1 + np.argmin((d - d.min()) / np.ptp(d) + (t - t.min()) / np.ptp(t)))

    assert DistanceAndAngle().fit(train, classes).predict(unseen[:100]).tolist() == expected


def test_likelihood_works_with_fewer_samples_than_bands():
    rng = np.random.default_rng(0)
    means = rng.normal(0, 0.7, (3, 70))
    classes = np.repeat([0, 1, 2], [3, 5, 27])
    truth = rng.integers(3, size=300)
    train, unseen = (means[k] + rng.normal(size=(len(k), 70)) for k in (classes, truth))
    train[:, 0] = unseen[:, 0] = 7  # a dead band

    predicted = MaximumLikelihood().fit(train, classes).predict(unseen)

    assert (predicted == truth).mean() > 0.9


def test_a_black_pixel_and_a_single_class_raise_no_warning(recwarn):
    for rule in (SpectralAngle, DistanceAndAngle, MaximumLikelihood, HistogramBayes):
        assert rule().fit([[1, 2]], ["rye"]).predict([[0, 0]]).tolist() == ["rye"]
    assert not recwarn


def test_the_histogram_rule_learns_what_no_gaussian_can():
    points = np.random.default_rng(0).uniform(0, 5, (6000, 2))
    chequer = points.astype(int).sum(axis=1) % 2
    train, test = slice(3000), slice(3000, None)

    def score(rule):
        return rule.fit(points[train], chequer[train]).score(points[test], chequer[test])

    assert score(HistogramBayes()) > 0.9
    assert score(MaximumLikelihood()) < 0.6


def test_likelihood_gives_the_known_score_on_statlog(real_data):
    table = pd.read_csv(real_data("statlog-landsat") / "satellite.csv")
    pixels, classes = table.iloc[:, :36].to_numpy("f4"), pd.factorize(table["classes"])[0] + 1
    train, test = slice(4435), slice(4435, None)

    ours = MaximumLikelihood(0).fit(pixels[train], classes[train]).predict(pixels[test])

    assert (ours == spectral_likelihood(pixels[train], classes[train], pixels[test])).all()
    assert (ours == classes[test]).mean() == pytest.approx(0.857, abs=0.001)
