"""The [source] and [segments] tables: where the data is, and how it is cut up."""

from cropshare.configs.section import Section, StudyPath


class SourceSettings(Section):
    path: StudyPath | None = None


class SegmentSettings(Section):
    """How an area is cut into segments."""
