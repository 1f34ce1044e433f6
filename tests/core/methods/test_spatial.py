import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cropshare.core.methods import regions
from cropshare.core.methods.audit import audit_fields, shrink, truth_fields
from cropshare.core.methods.spatial import SpatialClustering, link_signatures
from tests.core.methods.scenes import patchwork, purity


def everywhere(cells):
    return np.ones(np.shape(cells), dtype=bool)


def test_contrast_enhancement_turns_a_ramp_into_a_step():
    ramp = np.array([[0, 0, 10, 50, 60, 60]], dtype=np.uint8)
    assert regions.enhance_contrast(ramp, everywhere(ramp)).tolist() == [[0, 0, 0, 60, 60, 60]]


@given(st.integers(0, 999))
def test_the_gradient_is_roberts(seed):
    band = np.random.default_rng(seed).integers(64, size=(5, 6))
    expected = abs(band[:-1, :-1] - band[1:, 1:]) + abs(band[:-1, 1:] - band[1:, :-1])
    found = regions.roberts_gradient(band.astype(np.uint8), everywhere(band))
    assert (found[:-1, :-1] == expected).all()


def test_the_threshold_is_the_mean_of_ten_rows_above_and_below():
    gradient = np.random.default_rng(0).integers(9, size=(40, 7)) * np.arange(40)[:, None]
    cutoffs = [gradient[max(row - 10, 0) : row + 11].mean() for row in range(40)]
    found = regions.below_running_mean(gradient, everywhere(gradient), 0.8)
    assert (found == (gradient <= 0.8 * np.array(cutoffs)[:, None])).all()


def test_cleaning_removes_salt_and_pepper():
    tidy = np.zeros((7, 10), dtype=bool)
    tidy[:, :5] = True
    noisy = tidy.copy()
    noisy[3, 2], noisy[3, 8] = False, True
    assert (regions.clean(noisy, everywhere(noisy)) == tidy).all()


def test_a_misregistered_band_is_not_chosen_for_the_gradient():
    samples, _, mask = patchwork()
    image = samples.T.reshape(3, *mask.shape)
    image = np.concatenate([np.roll(image[:1], (5, 5), (1, 2)), image])
    assert regions.find_regions(image, mask, gradient_bands=3)[1] == [1, 2, 3]


@given(st.integers(0, 999))
def test_the_splitting_kernel_agrees_with_a_plain_version(seed):
    rng = np.random.default_rng(seed)
    levels, labels = rng.integers(64, size=(3, 90), dtype=np.uint8), np.arange(90) % 6 - 1
    expected = np.zeros(90, dtype=bool)
    for region in range(5):
        values = levels[:, labels == region]
        band = values[values.var(axis=1).argmax()]
        upper = band > band.mean()
        expected[labels == region] = upper & (band[upper].mean() - band[~upper].mean() > 35.01)

    found = np.zeros(90, dtype=bool)
    regions._halve(levels, labels, 5, 35.01, found)

    assert (found == expected).all()


def test_two_fields_that_came_out_as_one_are_split():
    levels = np.full((1, 6, 10), 20, dtype=np.uint8)
    levels[..., 5:] = 40
    whole = np.zeros((6, 10), dtype=np.intp)
    assert regions.split_regions(whole, levels, 0.1)[0].tolist() == [0] * 5 + [-1] + [1] * 4
    assert (regions.split_regions(whole, levels, 0.5) == 0).all()


def test_linking_weighs_signatures_by_area():
    # Weighted, 0 and 4 make 3.96, which lies within reach of 9. Their plain mean would not.
    signatures = np.array([[0.0], [4.0], [9.0]])
    assert link_signatures(signatures, [1, 99, 1], 1, 0.5, 6.0)[1] == [3, 2, 1]
    assert link_signatures(signatures, [99, 1, 99], 1, 0.5, 6.0)[1] == [3, 2]


@pytest.mark.parametrize("features", [2, 20])
def test_linking_finds_separate_groups_despite_twins(features):
    rng = np.random.default_rng(0)
    groups = np.tile(np.arange(200) % 5, 2)
    points = np.tile(rng.normal(size=(200, features)), (2, 1)) + 30 * groups[:, None]
    linked, history = link_signatures(points, np.ones(400), 5, 0.7, np.inf)
    assert purity(linked, groups) == 1 and history[-1] == 5


def test_fields_are_found_whole_and_a_tiny_cluster_is_grown_over():
    samples, classes, mask = patchwork()
    samples.reshape(*mask.shape, 3)[4:9, 4:9] = 60
    mask[30:, :7] = False
    inside = mask.ravel()

    model = SpatialClustering(5, min_share=0.02).fit(samples[inside], mask=mask)

    assert set(model.labels_) == {0, 1, 2, 3}
    assert purity(model.labels_, classes[inside]) > 0.92  # a boundary cell may go either way
    interior = model.regions_ >= 0
    assert purity(model.labels_[interior], classes[inside][interior]) == 1


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (3, 3)])
def test_tiny_and_flat_images_are_labelled(shape):
    count = shape[0] * shape[1]
    for samples in (np.ones((count, 2)), np.random.default_rng(0).random((count, 2))):
        assert SpatialClustering().fit(samples, mask=np.ones(shape, bool)).labels_.min() == 0


def test_shrinking_drops_the_cells_at_field_edges():
    assert shrink(np.array([[1, 1, 1, 2, 2, 2, -1]])).tolist() == [[1, 1, -1, -1, 2, -1, -1]]


def test_the_audit_lists_the_one_mislabelled_field():
    samples, classes, mask = patchwork()
    fields = truth_fields(classes.reshape(mask.shape)).ravel()
    clusters = SpatialClustering(4).fit(samples, mask=mask).labels_
    assert fields.max() == 19
    assert audit_fields(samples, classes, fields, clusters) == []

    wrong = np.where(fields == 7, 3, classes)
    [suspect] = audit_fields(samples, wrong, fields, clusters)

    assert (suspect.field, suspect.size) == (7, 144)
    assert (suspect.given, suspect.looks_like) == (3, classes[fields == 7][0])
