"""A study: everything that a run is told."""

from datetime import date
from typing import Literal

from cropshare.configs.report import ReportSettings
from cropshare.configs.section import Section, StudyPath
from cropshare.configs.source import SegmentSettings, SourceSettings
from cropshare.configs.truth import TruthSettings
from cropshare.core.observations import Level


class Study(Section):
    format: Literal[1] = 1
    region: str | None = None
    season: int | None = None
    until: date | None = None
    level: Level | None = None
    aoi: StudyPath | None = None
    counties: StudyPath | None = None
    source: SourceSettings = SourceSettings()
    segments: SegmentSettings = SegmentSettings()
    truth: TruthSettings = TruthSettings()
    report: ReportSettings = ReportSettings()
