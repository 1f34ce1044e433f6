import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cropshare.core.methods.chain import ChainClustering
from tests.core.methods.scenes import patchwork, purity


def plain_chain(rows, threshold, norm, search, strip_ratio):
    """The paper's flowchart, with the search order updated after each scan line."""
    members, order, labels, computed = [], [], [], 0
    for row in rows:
        before, strips, scatter = [len(m) for m in members], [[row[0]]], 0.0
        for pixel in row[1:]:
            if strip_ratio:
                computed += 1
                gap = np.linalg.norm(pixel - np.mean(strips[-1], axis=0), norm)
                scatter += gap**2 * len(strips[-1]) / (len(strips[-1]) + 1)
            if strip_ratio and scatter <= (strip_ratio * threshold) ** 2:
                strips[-1].append(pixel)
            else:
                strips.append([pixel])
                scatter = 0.0
        for strip in strips:
            gaps = {}
            for k in order:
                computed += 1
                gaps[k] = np.linalg.norm(np.mean(strip, axis=0) - np.mean(members[k], axis=0), norm)
                if search != "full" and gaps[k] < threshold / 2:
                    break
            if gaps and min(gaps.values()) < threshold:
                chosen = min(gaps, key=gaps.get)
            else:
                chosen = len(members)
                members.append([])
                order.append(chosen)
            members[chosen] += strip
            labels += [chosen] * len(strip)
        before += [0] * len(members)
        grown = [(len(m) - b) * (search == "growth") for m, b in zip(members, before, strict=False)]
        order.sort(key=lambda k: (-grown[k], -len(members[k])))
    return np.array(labels), computed


@given(
    st.integers(0, 999),
    st.sampled_from(["euclidean", "l1"]),
    st.sampled_from(["population", "growth", "full"]),
    st.sampled_from([0.0, 1.0]),
)
def test_the_kernel_agrees_with_the_flowchart(seed, metric, search, strip_ratio):
    rows = np.random.default_rng(seed).normal(size=(6, 20, 3)).cumsum(axis=1).astype("f4")
    expected, computed = plain_chain(rows, 3, 1 if metric == "l1" else 2, search, strip_ratio)

    chain = ChainClustering(
        3, metric=metric, search=search, strip_ratio=strip_ratio, debris=0, update_every=20
    ).fit(rows.reshape(-1, 3), mask=np.ones((6, 20), bool))

    assert chain.n_distances_ == computed
    assert purity(chain.labels_, expected) == purity(expected, chain.labels_) == 1


def test_each_short_cut_saves_distances_and_keeps_the_fields():
    samples, classes, mask = patchwork()
    counts = []
    for search, strip_ratio in (("full", 0), ("population", 0), ("population", 1)):
        chain = ChainClustering(8, search=search, strip_ratio=strip_ratio).fit(samples, mask=mask)
        assert purity(chain.labels_, classes) == 1
        counts.append(chain.n_distances_)
    assert counts[0] > counts[1] > counts[2]


def test_spikes_become_debris_and_leave_the_search_early():
    samples, _, _ = patchwork()
    spikes = np.arange(0, len(samples), 50)
    samples[spikes] = np.random.default_rng(1).uniform(100, 900, (len(spikes), 3))
    settings = {"search": "full", "update_every": 60}

    periodic = ChainClustering(8, debris_every=1, **settings).fit(samples)
    at_end = ChainClustering(8, debris_every=None, **settings).fit(samples)

    for chain in (periodic, at_end):
        assert np.flatnonzero(chain.labels_ < 0).tolist() == spikes.tolist()
    assert periodic.n_distances_ < at_end.n_distances_ / 3


def test_debris_never_exceeds_its_share():
    samples = np.random.default_rng(0).standard_t(2, (5000, 3))
    labels = ChainClustering(update_every=50, debris_every=1).fit_predict(samples)
    assert 0.04 < (labels < 0).mean() <= 0.05


def test_the_default_threshold_follows_the_units():
    samples, _, mask = patchwork()
    counts, scaled = (ChainClustering().fit(samples * k, mask=mask) for k in (1, 2**-13))
    assert (counts.labels_ == scaled.labels_).all()


def test_a_threshold_in_the_wrong_units_is_refused(monkeypatch):
    monkeypatch.setattr("cropshare.core.methods.chain.MOST_CLUSTERS", 500)
    with pytest.raises(ValueError, match="over 500 clusters"):
        ChainClustering(1e-4).fit(patchwork()[0])
