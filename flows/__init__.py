"""Whole runs: a study, its counties, and the schedule."""
