"""Checks against the standards' ranges of use."""
