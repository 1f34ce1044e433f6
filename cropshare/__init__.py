"""Corn and soybean shares from satellite images alone."""

from cropshare._environment import switch_off_telemetry

switch_off_telemetry()
