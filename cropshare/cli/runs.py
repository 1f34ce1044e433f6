"""The commands that estimate."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from cropshare.configs.study import Study

Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="A study file, a folder of imagery, a data cube or a table of series.",
    ),
]


def _option(metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def run(
    source: Source,
    out: Annotated[Path, _option("DIR", "The output folder. A rerun reuses what is in it.")],
    region: Annotated[str | None, _option("NAME", "The crop calendar. Default: by place.")] = None,
    season: Annotated[int | None, _option("YEAR", "The year of harvest.")] = None,
    until: Annotated[str | None, _option("DATE", "Use nothing later than YYYY-MM-DD.")] = None,
    level: Annotated[str | None, _option("surface|toa", "The kind of reflectance.")] = None,
    aoi: Annotated[Path | None, _option("FILE", "The outline of the area to estimate.")] = None,
    counties: Annotated[Path | None, _option("FILE", "County outlines to report on.")] = None,
    method: Annotated[str | None, _option("NAME", "adaptive (the default) or cs1b.")] = None,
    workers: Annotated[int | None, _option("N", "Segments to work on at once.")] = None,
) -> None:
    """Estimate crop shares, and write tables, maps and a report."""
    from cropshare.configs.study import load_study

    flags = {"region": region, "season": season, "until": until, "level": level, "aoi": aoi}
    run_and_show(
        load_study(source, counties=counties, method=method, workers=workers, **flags), out
    )


def run_and_show(study: "Study", out: Path) -> None:
    from cropshare.cli.display import ProgressWatcher, show_finished
    from cropshare.flows.study import run_study

    with ProgressWatcher() as watcher:
        finished = run_study(study, out, watcher)
    show_finished(finished)
    if finished.run.failed:
        raise typer.Exit(1)
