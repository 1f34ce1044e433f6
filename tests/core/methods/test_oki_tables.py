"""Table 2 of Oki and others (2006). Each list is a true class's pixels, by mapped class."""

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from cropshare.core import accuracy

TEST_PIXELS = [41, 379, 139, 64, 85, 100, 136]
USERS_ACCURACY = {
    "mlh": [100, 63.0, 76.0, 79.5, 87.6, 100, 100],
    "med": [46.1, 98.6, 99.1, 87.5, 98.8, 84.0, 100],
    "sd": [48.6, 98.0, 100, 61.5, 100, 74.1, 100],
    "med-sd": [43.2, 96.9, 100, 100, 98.8, 75.8, 100],
}
TABLE_2 = {
    "mlh": (70.1, 0.583, [[1, 22, 18], [0, 369, 1, 9], [0, 0, 139], [0, 5, 24, 35],
                          [0, 0, 0, 0, 85], [0, 80, 0, 0, 12, 8], [0, 110, 1, 0, 0, 0, 25]]),
    "med": (91.2, 0.890, [[41], [19, 350, 0, 9, 1], [29, 5, 105], [0, 0, 1, 63],
                          [0, 0, 0, 0, 85], [0, 0, 0, 0, 0, 100], [0, 0, 0, 0, 0, 19, 117]]),
    "sd": (87.5, 0.846, [[34, 0, 0, 0, 0, 7], [35, 339, 0, 0, 0, 5], [0, 7, 92, 40], [0, 0, 0, 64],
                         [0, 0, 0, 0, 85], [0, 0, 0, 0, 0, 100], [1, 0, 0, 0, 0, 23, 112]]),
    "med-sd": (90.5, 0.881, [[35, 0, 0, 0, 0, 6], [30, 346, 0, 0, 1, 2], [15, 11, 113],
                             [0, 0, 0, 64], [0, 0, 0, 0, 85], [0, 0, 0, 0, 0, 100],
                             [1, 0, 0, 0, 0, 24, 111]]),
}  # fmt: skip


@pytest.mark.parametrize("method", TABLE_2)
def test_the_error_matrices_give_the_printed_accuracy_and_nearly_the_kappa(method):
    overall, kappa, columns = TABLE_2[method]
    matrix = np.array([np.pad(column, (0, 7 - len(column))) for column in columns]).T
    assert matrix.sum(axis=0).tolist() == TEST_PIXELS

    assert round(100 * accuracy.overall_accuracy(matrix), 1) == overall
    assert (100 * accuracy.precision(matrix)).round(1).tolist() == USERS_ACCURACY[method]

    # The printed margins confirm the cells, yet each printed kappa is a little above Cohen's.
    mapped, true = np.indices(matrix.shape).reshape(2, -1)
    cohens = cohen_kappa_score(mapped, true, sample_weight=matrix.ravel())
    assert accuracy.kappa(matrix) == pytest.approx(cohens)
    assert 0.002 < kappa - cohens < 0.007
