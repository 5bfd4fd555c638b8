"""Quantities and units as people type them."""
