"""Dates, times and time zones in cells."""
