"""Write what a run hands over: its tables, its county estimates, its page and its record."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cropshare.tasks.files import folder_name
from cropshare.tasks.outputs.segment import SEGMENT_FILES
from cropshare.tasks.outputs.tables import RunTables, run_tables, write_tables
from cropshare.tasks.record import write_record
from cropshare.tasks.results import Run

if TYPE_CHECKING:
    from cropshare.tasks.counties.estimates import CountyEstimates


@dataclass(frozen=True, slots=True)
class Published:
    tables: RunTables
    counties: "CountyEstimates | None"


def publish(run: Run) -> Published:
    """Call it under the folder's lock."""
    tables = run_tables(run)
    write_tables(run.folder, tables)
    write_record(run.folder, run.record)
    _remove_stale_maps(run)
    return Published(tables, None)


def _remove_stale_maps(run: Run) -> None:
    """An earlier map of a segment that has since failed or gone would pass for a current one."""
    current = {folder_name(segment.segment_id) for segment in run.succeeded}
    for folder in (run.folder / "segments").glob("*/"):
        if folder.name not in current:
            for name in SEGMENT_FILES:
                (folder / name).unlink(missing_ok=True)
            if not any(folder.iterdir()):
                folder.rmdir()
