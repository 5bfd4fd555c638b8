"""Checks that each signal is in the unit that the site file states."""
