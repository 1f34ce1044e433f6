import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cropshare.core.methods.growth_stage import GrowthStageClassifier
from cropshare.core.methods.stage_chances import floored

DAYS = np.arange(0.0, 160, 8)


def staggered_fields(seed, count=300, days=DAYS):
    """Two simulated crops that differ in season length, sown up to 15 days early or late."""
    rng = np.random.default_rng(seed)
    crops, leads = rng.integers(2, size=count), rng.uniform(-15, 15, count)
    green = np.exp(-(((days + leads[:, None] - 80) / (30 + 5 * crops[:, None])) ** 2))
    series = np.stack([green, 0.3 - 0.2 * green], axis=-1)
    return (series + rng.normal(0, 0.02, series.shape)).reshape(count, -1), crops, leads


@pytest.mark.parametrize("rule", ["bayes", "table"])
def test_stages_beat_fixed_dates_when_sowing_is_staggered(rule):
    train, test = staggered_fields(0)[:2], staggered_fields(1)[:2]

    def errors(max_lead):
        model = GrowthStageClassifier(DAYS, rule=rule, max_lead=max_lead).fit(*train)
        return 1 - model.score(*test)

    assert errors(18) < errors(0) / 3


def test_stages_follow_the_sowing_date():
    model = GrowthStageClassifier(DAYS).fit(*staggered_fields(0)[:2])
    series, _, leads = staggered_fields(1)
    found = (model.predict_stages(series) - DAYS)[:, 5:15].mean(axis=1)
    assert np.corrcoef(found, leads)[0, 1] > 0.95


def test_stages_never_go_back_even_for_a_season_played_backwards():
    days = np.arange(40.0, 80, 2)
    series, crops, _ = staggered_fields(0, days=days)
    backwards = series.reshape(300, -1, 2)[:, ::-1].reshape(300, -1)
    stages = GrowthStageClassifier(days).fit(series, crops).predict_stages(backwards)
    assert np.diff(stages).min() >= 0


def test_one_missed_cloud_does_not_decide():
    model = GrowthStageClassifier(DAYS).fit(*staggered_fields(0)[:2])
    series, crops, _ = staggered_fields(1)
    series[:, 12:14] = 3
    assert model.score(series, crops) > 0.85


@given(st.integers(0, 999))
def test_the_recursions_agree_with_trying_every_sequence_of_stages(seed):
    days = np.array([50.0, 55, 70])
    samples, crops, _ = staggered_fields(seed, days=days)
    model = GrowthStageClassifier(days).fit(samples, crops)
    series = model._series(samples[:20].astype("f4"))
    paths = np.array(list(itertools.product(range(7), repeat=3)))
    first, second, third = paths.T
    prior = model._start[first] * model._moves[0, second, first] * model._moves[1, third, second]

    def chances(classes):
        fits = [floored(fit) for fit in model._fits(series, classes)]
        return prior[:, None] * np.exp(fits[0][:, first] + fits[1][:, second] + fits[2][:, third])

    expected = np.log(chances(slice(None)).sum(axis=1))
    assert model._log_likelihood(series) == pytest.approx(expected, abs=1e-3)
    by_path, best = (
        chances(slice(1, 2))[0],
        np.ravel_multi_index(model._best_path(series, 1), (7,) * 3),
    )
    assert by_path[best, range(20)] == pytest.approx(by_path.max(axis=0), rel=1e-4)


def test_the_table_rules_out_a_class_whose_stages_would_have_to_go_back():
    days = np.arange(60.0, 66)
    samples, crops, _ = staggered_fields(0, 600, days)
    model = GrowthStageClassifier(days, rule="table", n_iter=10)
    model.fit(samples[crops == 0], crops[crops == 0])
    early, late = model.curves_[0, 0, 2], model.curves_[0, -1, 4]
    series = model._series(
        np.array([np.r_[(early,) * 3 + (late,) * 3], np.r_[(late,) * 3 + (early,) * 3]], dtype="f4")
    )
    [[forwards, backwards]] = model._impossible_dates(series, model._lookup_table())
    assert forwards == 0 < backwards
