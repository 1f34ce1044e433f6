"""Scores over many segments, and their Markdown."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchmarks.accuracy.sites import CORN, REST, SOYBEAN, UNKNOWN
from cropshare.core import accuracy
from cropshare.core.crops import Crop


@dataclass(frozen=True)
class Score:
    """Pairs are corn, then soybean. Errors and shares are in points."""

    error: NDArray[np.float64]
    bias: NDArray[np.float64]
    f1: NDArray[np.float64]
    recall: NDArray[np.float64]
    shares: NDArray[np.float64]
    unresolved: float


def score(segments: Iterable[tuple[NDArray[np.float32], NDArray[np.int64]]]) -> Score:
    """Score each segment's (field, Crop) fractions on the fields whose truth is known."""
    known = [(each[truth != UNKNOWN], truth[truth != UNKNOWN]) for each, truth in segments]
    shares = 100 * np.array([fractions.mean(axis=0) for fractions, _ in known])
    true = 100 * np.array(
        [[np.mean(truth == crop) for crop in (CORN, SOYBEAN)] for _, truth in known]
    )
    matrix = sum(
        accuracy.error_matrix(np.minimum(fractions.argmax(axis=1), REST), truth, 3)
        for fractions, truth in known
    )
    return Score(
        error=np.abs(shares[:, :2] - true).mean(axis=0),
        bias=(shares[:, :2] - true).mean(axis=0),
        f1=accuracy.f1(matrix)[:2],
        recall=accuracy.recall(matrix)[:2],
        shares=shares[:, :2].mean(axis=0),
        unresolved=float(shares[:, [Crop.SUMMER_UNRESOLVED, Crop.UNKNOWN]].sum(axis=1).mean()),
    )


def pair(values: Sequence[float] | NDArray[np.floating], style: str = ".1f") -> str:
    return " / ".join("-" if np.isnan(value) else format(value, style) for value in values[:2])


def print_table(title: str, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n## {title}\n")
    for row in (heads, ["---"] * len(heads)):
        print("| " + " | ".join(row) + " |")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
