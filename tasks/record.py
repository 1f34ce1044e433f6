"""The run record (run.json), and the state of the latest attempt (status.json)."""

import json
from datetime import date, datetime
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ValidationError

from cropshare.core.errors import InputError
from cropshare.data_contracts.rules import Check
from cropshare.tasks.files import write_text

STAGES = (
    "screen",
    "normalize",
    "transform",
    "stratify",
    "target",
    "label",
    "classify",
    "enumerate",
)
RECORD_FORMAT = 1

State = Literal["computed", "cached", "failed", "waiting"]


class StageStatus(BaseModel):
    state: State = "waiting"
    reason: str | None = None


class SegmentStatus(BaseModel):
    """What the latest run did with one segment."""

    segment_id: str
    stages: dict[str, StageStatus]
    maps: StageStatus = StageStatus()
    dates_checked: int = 0  # dates whose own work was done afresh
    donors: tuple[str, ...] = ()

    @property
    def failure(self) -> str | None:
        steps = [*self.stages.values(), self.maps]
        return next((step.reason for step in steps if step.state == "failed"), None)

    @property
    def is_done(self) -> bool:
        return self.maps.state in ("computed", "cached")


class Status(BaseModel):
    format: int = RECORD_FORMAT
    started: datetime
    finished: datetime | None = None
    segments: list[SegmentStatus]


class SegmentRecord(BaseModel):
    segment_id: str
    failure: str | None = None
    keys: dict[str, str] = {}  # of each stage that has a result
    checks: tuple[Check, ...] = ()
    notices: tuple[str, ...] = ()
    inputs: dict[str, str] = {}
    centre: tuple[float, float] | None = None
    design: dict[str, Any] | None = None
    donors: tuple[str, ...] = ()


class RunRecord(BaseModel):
    format: int = RECORD_FORMAT
    software: str
    finished: datetime
    folder: Path  # where the run was written, so that paths can follow if it is moved
    settings: dict[str, Any]
    kind: Literal["imagery", "series"]
    region: str
    season: int
    as_of: date
    level: str
    notices: tuple[str, ...] = ()
    segments: list[SegmentRecord]


Stored = TypeVar("Stored", Status, RunRecord)
_FILE_NAMES = {Status: "status.json", RunRecord: "run.json"}


def write_record(folder: Path, record: Status | RunRecord) -> None:
    write_text(folder / _FILE_NAMES[type(record)], record.model_dump_json(indent=1))


def read_record(folder: Path, kind: type[Stored]) -> Stored:
    path = folder / _FILE_NAMES[kind]
    again = f"Run `cropshare run SOURCE --out {folder}`"
    if not path.is_file():
        raise InputError(folder, f"it holds no finished run ({path.name} is missing)", again)
    try:
        plain = json.loads(path.read_bytes())
        if plain["format"] <= RECORD_FORMAT:
            return kind.model_validate(plain)
    except (ValueError, ValidationError, KeyError, TypeError) as error:
        raise InputError(path, "it is damaged", f"{again}, which reuses what is sound") from error
    raise InputError(path, f"it is in format {plain['format']}", "Upgrade cropshare to read it")
