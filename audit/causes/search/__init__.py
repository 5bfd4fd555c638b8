"""Fits and ranks the candidate causes."""
