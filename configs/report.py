"""The [report] table: county estimates and the page."""

from cropshare.configs.section import Section


class ReportSettings(Section):
    """What the county report is made from."""
