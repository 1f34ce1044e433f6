"""The [truth] table: how `evaluate` reads labels. Estimation never sees it."""

from cropshare.configs.section import Section


class TruthSettings(Section):
    """Column and code mappings for a truth file."""
