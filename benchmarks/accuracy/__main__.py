"""Score cropshare on real data, and print the tables of docs/accuracy.md."""

import argparse
import tempfile
from itertools import chain
from pathlib import Path

from benchmarks.accuracy import elsewhere, painted, trials
from benchmarks.accuracy.scoring import print_table
from benchmarks.accuracy.sites import open_site
from benchmarks.prepare import prepare

TABLES = ("methods", "elsewhere", "removed", "spoiled", "season", "borders")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds a folder for each data set")
    parser.add_argument("--mixes", type=int, default=200)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=TABLES)
    arguments = parser.parse_args()
    data, count = arguments.data, arguments.mixes
    with tempfile.TemporaryDirectory() as scratch:
        cases = {case.name: case for case in prepare(data, Path(scratch))}
        labelled = [open_site(cases[name]) for name in ("arkansas-2021", "argentina-2020")]
        nebraska = open_site(cases["nebraska-2019"])
        pattern = next((data / "format-cdl").rglob("CDL_2014_17105.tif"))
        tables = {
            "methods": (
                f"{count} mixes of 300 fields (corn / soybean)",
                ("Set", "Fields", "Method", "Error", "Bias", "F1"),
                chain(*(trials.methods(site, count) for site in labelled)),
            ),
            "elsewhere": (
                "Other places",
                ("Set", "Measure", "Estimate, %", "Truth, %"),
                elsewhere.rows(data, cases, nebraska),
            ),
            "removed": (
                "With one crop removed",
                ("Set", "Removed", "Still found, %", "Recall of the other", "Unresolved, %"),
                chain(*map(trials.one_crop_removed, labelled)),
            ),
            "spoiled": (
                "With dates or bands spoiled",
                ("Set", "Change", "Mean move", "Largest move", "Most unresolved, %", "Warned"),
                chain(*map(trials.spoiled_dates, labelled)),
            ),
            "season": (
                "Within the season",
                ("Set", "Until", "Error", "Unresolved, %"),
                chain(
                    *(trials.within_season(site, max(count // 5, 1)) for site in labelled),
                    trials.within_season(nebraska, 1, elsewhere.nebraska_totals(data)),
                ),
            ),
            "borders": (
                "Border pixels, on simulated imagery",
                ("Borders", "Error", "Bias", "Error in a mixed pixel"),
                painted.border_rows(pattern, labelled[0], cases["arkansas-2021"].truth),
            ),
        }
        for name in arguments.only:
            print_table(*tables[name])


if __name__ == "__main__":
    main()
