"""Finds when a balance shifted, and whose flow the shift follows. Arrays in and out, with no tables."""
