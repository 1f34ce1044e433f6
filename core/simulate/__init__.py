"""Simulated landscapes with known truth, for the demo and the tests."""

from cropshare.core.simulate.covers import Cover
from cropshare.core.simulate.field_table import FieldTable, field_table
from cropshare.core.simulate.landscape import Landscape, simulate
from cropshare.core.simulate.scenario import Scenario, season_dates, with_bad_weather

__all__ = [
    "Cover",
    "FieldTable",
    "Landscape",
    "Scenario",
    "field_table",
    "season_dates",
    "simulate",
    "with_bad_weather",
]
