"""Readers that turn imagery and tables into observations."""
