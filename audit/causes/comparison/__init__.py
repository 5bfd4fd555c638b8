"""Reported against recomputed flow, in the bins that the search works on."""
