"""Measure each paper's claim on real data, and each method's speed beside its peers.

    python -m benchmarks.methods DATA [--only nagy su kansas oki speed] [--large]

It prints the tables of docs/methods.md.
"""

import argparse
import tempfile
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.methods import claims, speed
from benchmarks.methods.sites import load_sites

PAPERS = {"nagy": claims.nagy, "su": claims.su, "kansas": claims.kansas, "oki": claims.oki}


def markdown(rows: list[dict[str, object]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the four other papers' methods.")
    parser.add_argument("data", type=Path, help="the folder that holds a folder for each set")
    parts = [*PAPERS, "speed"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--large", action="store_true", help="also time 10 m pixels on 30 dates")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sites = load_sites(arguments.data, Path(scratch))
    if not sites:
        parser.error(f"{arguments.data} holds none of the data sets")
    with threadpool_limits(1):
        for part in arguments.only:
            tables = (
                speed.tables(sites, arguments.large) if part == "speed" else PAPERS[part](sites)
            )
            for title, rows in tables:
                print(
                    f"{title}\n\n{markdown(rows) if rows else 'Its data is absent.'}\n", flush=True
                )


if __name__ == "__main__":
    main()
