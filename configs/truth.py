"""The [truth] table: how `evaluate` reads labels. Estimation never sees it."""

from typing import Literal

from pydantic import Field

from cropshare.configs.section import Section

TruthClass = Literal[
    "corn", "soybean", "other_summer", "small_grain", "permanent_vegetation", "non_vegetated",
    "other", "unknown",
]  # fmt: skip


class TruthSettings(Section):
    """Column and code mappings for a truth file."""

    id_column: str | None = None
    crop_column: str | None = None
    segment_column: str | None = None
    codes: dict[str, TruthClass] = Field(default_factory=dict)  # matched exactly, case and all
    cdl: bool = False  # whether numbers that `codes` lacks are surely Cropland Data Layer codes
    sheet: str | None = None
    encoding: str | None = None
    layer: str | None = None
