"""Typed settings, and the bundled crop calendars."""
