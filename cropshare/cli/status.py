"""The `status` command."""

from pathlib import Path
from typing import Annotated

import typer


def status(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's output folder.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON alone.")] = False,
) -> None:
    """Show what the latest run did with each stage of each segment."""
    from cropshare.cli.display import plain_console
    from cropshare.tasks.record import Status, read_record

    latest = read_record(folder, Status)
    if as_json:
        typer.echo(latest.model_dump_json(indent=1))
        return
    console = plain_console()
    for segment in latest.segments:
        by_state: dict[str, list[str]] = {}
        for name, stage in segment.stages.items():
            by_state.setdefault(stage.state, []).append(name)
        parts = [
            f"{state}: {'all stages' if len(by_state) == 1 else ', '.join(names)}"
            for state, names in by_state.items()
        ]
        console.print(f"{segment.segment_id}  {'; '.join(parts)}")
        if segment.failure:
            console.print(f"  {segment.failure}")
    if latest.finished is None:
        console.print("The latest run has not finished.")
