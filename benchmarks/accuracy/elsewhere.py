"""Places with no label for each field, or with one crop only: each has its own question."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.scoring import pair, score
from benchmarks.accuracy.sites import CORN, UNKNOWN, Site, open_site
from benchmarks.prepare import Case
from cropshare.core.crops import Crop


def nebraska_totals(data: Path) -> list[float]:
    fields = pd.read_csv(data / "nebraska-fields" / "class_totals_2019.csv", index_col="crop")[
        "fields"
    ]
    return [100 * fields[crop] / fields.sum() for crop in ("corn", "soybeans")]


def rows(data: Path, cases: dict[str, Case], nebraska: Site) -> Iterator[Sequence[object]]:
    yield (
        nebraska.name,
        "share of fields",
        pair(100 * nebraska.run().enumeration.shares),
        pair(nebraska_totals(data)),
    )

    flanders = open_site(cases["flanders-2018"])
    maize = 100 * np.mean(flanders.truth[flanders.truth != UNKNOWN] == CORN)
    found = score([(flanders.fractions(), flanders.truth)])
    yield flanders.name, "share of registered parcels", pair(found.shares), pair([maize, 0])

    for name, case in cases.items():
        if name.startswith("kansas"):
            listed = pd.read_csv(case.source.with_name("cdl_shares.csv"))
            true = [100 * listed.loc[listed["cdl_code"] == code, "share"].sum() for code in (1, 5)]
            yield (
                name,
                "share of one field",
                pair(100 * open_site(case).run().enumeration.shares),
                pair(true),
            )

    seasons = []
    for name, case in cases.items():
        if name.startswith("mato-grosso"):
            results = open_site(case).run()
            soybean = results.enumeration.fractions.argmax(axis=1) == Crop.SOYBEAN
            both = soybean & (results.classification.second_corn > 0.5)
            truth = pd.read_csv(case.truth, dtype=str).set_index("id")["crop"]
            seasons.append(pd.Series(both, truth.loc[results.screening.layout.ids].to_numpy()))
    double = pd.concat(seasons)
    for where, crops, true in (
        ("its samples", ["soybean"], 100),
        ("forest and pasture", ["forest", "pasture"], 0),
    ):
        yield (
            "mato-grosso",
            f"soybean then corn, in {where}",
            f"{100 * double.loc[crops].mean():.1f}",
            true,
        )
