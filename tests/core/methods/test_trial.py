import numpy as np
import pytest

from cropshare.core.methods.audit import truth_fields
from cropshare.core.methods.catalogue import CLASSIFIERS, CLUSTERERS
from cropshare.core.methods.trial import Trial, score
from tests.core.methods.scenes import patchwork


def drawn_trial():
    samples, classes, mask = patchwork()
    fields = truth_fields(classes.reshape(mask.shape)).ravel()
    return samples, mask, fields, Trial.draw(classes, fields, labels=60)


def test_no_field_is_on_both_sides_and_every_class_is():
    _, _, fields, trial = drawn_trial()
    assert not set(fields[trial.pool]) & set(fields[trial.test])
    assert set(trial.truth[trial.pool]) == set(trial.truth[trial.test]) == {0, 1, 2, 3}


def test_the_scored_labels_never_reach_a_method():
    samples, mask, _, trial = drawn_trial()
    honest = trial.truth.copy()
    trial.truth[trial.test] = (honest[trial.test] + 1) % 4

    supervised, used = trial.classify(CLASSIFIERS["med"](), samples)
    named, _ = trial.cluster(CLUSTERERS["k-means"](4), samples, mask)

    assert (supervised == honest).all() and (named == honest).all()
    assert 60 <= used < 64


def test_a_cluster_of_scored_fields_alone_is_named_after_its_nearest():
    samples, _, fields, trial = drawn_trial()
    assert (trial.name(fields, samples)[0] == trial.truth).all()


def test_an_unlabelled_sample_is_wrong_and_in_no_share():
    found = score(np.array([0, 0, 1, -1]), np.array([0, 1, 1, 1]), 2, weights=[1, 1, 1, 5])
    assert found.accuracy == 0.25
    assert found.mapped_shares.tolist() == [0.25, 0.125]
    assert found.share_error == pytest.approx((0.125 + 0.75) / 2)
