"""Reads an export's values, with their units and quality."""
