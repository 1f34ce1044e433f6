"""The Kansas report's checks on ground truth: shrink it, and list the fields that look wrong."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from cropshare.core.methods.ground_sample import cost_matrix
from cropshare.core.methods.samples import Labels, Samples, group_means


@dataclass(frozen=True, slots=True)
class SuspectField:
    """A field whose imagery says one class, and whose truth says another."""

    field: int
    size: int  # samples
    given: int
    looks_like: int
    cluster: int
    agreement: float  # share of the cluster's other fields, by size, that are `looks_like`
    distance_ratio: float  # from its signature to the given class's, over that to `looks_like`


def shrink(truth: Labels, cells: int = 1) -> Labels:
    """Make unknown (-1) every cell of a (row, col) map within `cells` of another value."""
    size = 2 * cells + 1
    pure = ndimage.minimum_filter(truth, size) == ndimage.maximum_filter(truth, size)
    return np.where(pure, truth, -1)


def truth_fields(truth: Labels) -> Labels:
    """Number the connected pieces of each class in a (row, col) map. Unknown cells get -1."""
    fields, count = np.full(truth.shape, -1), 0
    for value in np.unique(truth[truth >= 0]):
        pieces, found = ndimage.label(truth == value)
        fields[pieces > 0] = pieces[pieces > 0] - 1 + count
        count += found
    return fields


def audit_fields(
    samples: Samples, truth: Labels, fields: Labels, clusters: Labels, agreement: float = 0.8
) -> list[SuspectField]:
    """The fields at odds with their imagery, the most doubtful first.

    A field is listed if `agreement` of the other fields in its main cluster are of one other
    class, and its signature is nearer that class's median than its own class's. All four
    arrays run over the same samples; a field has one class, and -1 is no field.
    """
    fields = np.where(truth >= 0, fields, -1)
    if fields.max() < 0:
        return []
    numbers, compact = np.unique(np.append(fields, -1), return_inverse=True)
    fields = compact[:-1] - 1
    signatures, sizes = group_means(samples, fields)
    given = cost_matrix(fields, truth)[:-1].argmax(axis=1)
    overlap = cost_matrix(fields, clusters)[:-1]
    main = np.where(overlap.any(axis=1), overlap.argmax(axis=1), -1)

    votes = np.zeros((overlap.shape[1] + 1, truth.max() + 1))
    np.add.at(votes, (main, given), sizes)
    others, own = votes[main], np.arange(len(sizes))
    others[own, given] -= sizes  # a field does not vouch for itself
    rival = others.argmax(axis=1)
    support = others[own, rival] / np.maximum(others.sum(axis=1), 1)

    medians = np.zeros((votes.shape[1], samples.shape[1]))
    for k in np.unique(given):
        medians[k] = np.median(signatures[given == k], axis=0)
    gaps = cdist(signatures, medians)
    ratio = gaps[own, given] / np.maximum(gaps[own, rival], 1e-6 * gaps.max() + 1e-30)
    listed = np.flatnonzero((main >= 0) & (rival != given) & (support >= agreement) & (ratio > 1))
    return [
        SuspectField(
            int(numbers[f + 1]), int(sizes[f]), int(given[f]), int(rival[f]), int(main[f]),
            float(support[f]), float(ratio[f]),
        )
        for f in listed[np.argsort(-ratio[listed], kind="stable")]
    ]  # fmt: skip
