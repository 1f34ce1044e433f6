"""Readers that turn imagery and tables into observations."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cropshare.configs.study import Study
    from cropshare.tasks.sources.base import Source
    from cropshare.tasks.sources.description import Description


def open_source(study: "Study", workspace: Path | None) -> "Source":
    """Open the imagery, series or catalogue that a study names.

    `workspace` is a folder in which to remember what was learned about the files, and to keep
    downloads. Raises InputError if nothing in the source can be used.
    """
    from cropshare.tasks.sources import opening

    return opening.open_source(study, workspace)


def describe(study: "Study") -> "Description":
    """What the study's source holds, and what is missing. A source that cannot run is no error."""
    from cropshare.tasks.sources import description

    return description.describe(study)
