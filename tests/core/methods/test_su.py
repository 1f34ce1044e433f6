import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from cropshare.core.methods.kmeans import GeneralizedKMeans, farthest_point_seeds, nearest_centre
from cropshare.core.methods.samples import group_means
from cropshare.core.methods.separability import boundary_map, divergence_matrix, merge_classes
from cropshare.core.methods.sequential import CompositeClustering, SequentialClustering
from tests.core.methods.scenes import patchwork, purity

seeds = st.integers(0, 999)


@given(seeds, st.integers(1, 300), st.integers(1, 11))
def test_nearest_centre_and_group_means_agree_with_plain_numpy(seed, count, features):
    rng = np.random.default_rng(seed)
    samples, centres = (rng.normal(size=(n, features)).astype("f4") for n in (count, 5))
    variances = rng.uniform(0.5, 2, 5)
    expected = cdist(samples, centres, "sqeuclidean") / variances

    labels, costs = nearest_centre(samples, centres, variances)
    means, sizes = group_means(samples, labels - 1, 4)

    assert (labels == expected.argmin(axis=1)).all()
    assert costs == pytest.approx(expected.min(axis=1), rel=1e-4)
    for k in np.flatnonzero(sizes):
        assert means[k] == pytest.approx(samples[labels == k + 1].mean(axis=0), abs=1e-5)


@given(seeds, st.integers(1, 900), st.integers(1, 12), st.floats(0, 1))
def test_likely_labels_change_nothing_however_wrong(seed, count, clusters, wrong):
    rng = np.random.default_rng(seed)
    centres, likely = rng.normal(0, 4, (clusters, 5)), rng.integers(clusters, size=count)
    samples = (centres[likely] + rng.normal(size=(count, 5))).astype("f4")
    likely[rng.random(count) < wrong] = 0
    expected = cdist(samples, centres, "sqeuclidean")

    labels, costs = nearest_centre(samples, centres, likely=likely)

    assert (labels == expected.argmin(axis=1)).all()
    assert costs == pytest.approx(expected.min(axis=1), rel=1e-4)


@given(seeds)
def test_seeds_are_the_farthest_points(seed):
    samples = np.random.default_rng(seed).normal(size=(80, 4)).astype("f4")
    chosen = [0]
    while len(chosen) < 6:
        chosen.append(cdist(samples, samples[chosen]).min(axis=1).argmax())
    assert (farthest_point_seeds(samples, 6) == samples[chosen]).all()


@given(seeds)
def test_the_plain_phase_agrees_with_scikit_learn(seed):
    samples = np.random.default_rng(seed).normal(size=(300, 4)).astype("f4")
    theirs = KMeans(5, init=samples[:5], max_iter=8, tol=0).fit(samples.astype(float))

    ours = GeneralizedKMeans(5, init=samples[:5], plain_iter=8, scaled_iter=0, tol=0).fit(samples)

    assert (ours.labels_ == theirs.labels_).all()
    assert ours.cluster_centers_ == pytest.approx(theirs.cluster_centers_, abs=1e-5)


def test_scaling_by_variance_gives_a_wide_cluster_back_its_edge():
    rng = np.random.default_rng(0)  # the report's figure 2-2
    angle, radius = rng.uniform(0, 2 * np.pi, 900), 4 * np.sqrt(rng.random(900))
    wide = radius[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    samples = np.vstack([wide, rng.normal((5.5, 0), 0.2, (900, 2))])
    truth = np.repeat([0, 1], 900)

    def errors(scaled_iter):
        model = GeneralizedKMeans(2, init=[[0, 0], [5.5, 0]], scaled_iter=scaled_iter)
        return (model.fit_predict(samples) != truth).sum()

    assert errors(0) > 50
    assert errors(5) < errors(0) / 10


def plain_sequential(samples, most, spread, hold=6):
    classes, held = [], []

    def mean(members):
        return samples[members].mean(axis=0, dtype=float)

    def scatter(members):
        return ((samples[members] - mean(members)) ** 2).sum()

    for index, sample in enumerate(samples):
        fits = [
            (gap, k)
            for k, members in enumerate(classes)
            if (gap := ((sample - mean(members)) ** 2).sum())
            <= 4 * min(spread**2, (scatter(members) + hold * spread**2) / len(members))
        ]
        if fits:
            classes[min(fits)[1]].append(index)
            continue
        held.append(index)
        if len(held) == hold and scatter(held) > (hold - 1) * spread**2:
            held.pop(0)
        elif len(held) == hold:
            classes.append(held)
            held = []
        if len(classes) > most:
            gaps = cdist(*[[mean(members) for members in classes]] * 2) + 1e9 * np.eye(most + 1)
            keep, drop = sorted(np.unravel_index(gaps.argmin(), gaps.shape))
            classes[keep] += classes.pop(drop)
    return {frozenset(members) for members in classes}


@given(seeds, st.integers(1, 5))
def test_the_sequential_kernel_agrees_with_a_plain_version(seed, most):
    samples = np.random.default_rng(seed).normal(size=(150, 2)).cumsum(axis=0).astype("f4")

    labels = SequentialClustering(most, spread=1.5).fit_predict(samples)

    found = {frozenset(np.flatnonzero(labels == k)) for k in range(labels.max() + 1)}
    assert found == plain_sequential(samples, most, 1.5)


def test_five_like_samples_are_null_and_six_found_a_class():
    for run, expected in ((5, -1), (6, 1)):
        samples = np.r_[np.zeros(20), np.full(run, 9.0)][:, None]
        assert SequentialClustering(spread=1).fit_predict(samples)[-1] == expected


def test_shuffled_rows_are_not_all_taken_for_one_class():
    rng = np.random.default_rng(0)
    samples = rng.normal(size=(6, 40))[rng.integers(6, size=900)] + rng.normal(size=(900, 40))
    assert (SequentialClustering().fit_predict(samples) == 0).mean() < 0.5


def test_an_extra_seed_finds_the_road_that_the_sequential_pass_misses():
    samples, classes, _ = patchwork()
    road = np.arange(30, len(samples), 600)
    samples[road], classes[road] = 90, 4

    assert (SequentialClustering(5, spread=2).fit_predict(samples)[road] == -1).all()
    assert purity(CompositeClustering(5, spread=2).fit_predict(samples), classes) == 1


def test_merging_joins_the_nearest_means_and_leaves_the_null_class():
    samples = np.array([[0], [0], [1], [10], [12], [50]], dtype="f4")
    labels = np.array([0, 0, 1, 2, 3, -1])
    assert merge_classes(samples, labels, 3).tolist() == [0, 0, 0, 1, 2, -1]
    assert merge_classes(samples, labels, 2).tolist() == [0, 0, 0, 1, 1, -1]


def test_divergence_matches_the_formula_for_one_band():
    samples = np.array([[-1], [0], [1], [3], [5], [7]], dtype="f4")  # means 0, 5; variances 1, 4
    expected = (4 / 1 + 1 / 4 - 2) / 2 + 25 * (1 / 1 + 1 / 4) / 2
    found = divergence_matrix(samples, np.repeat([0, 1], 3), regularization=0)
    assert found == pytest.approx(np.array([[0, expected], [expected, 0]]))


def test_the_boundary_map_marks_field_edges_and_not_the_masks():
    samples, classes, mask = patchwork(noise=0.1, side=30)
    grid = classes.reshape(mask.shape)
    edge = (np.diff(grid, axis=0, append=grid[-1:]) != 0) | (
        np.diff(grid, axis=1, append=grid[:, -1:]) != 0
    )
    mask[3:8, 3:8] = False
    assert ((boundary_map(samples[mask.ravel()], mask) > 0) == edge[mask]).all()
