"""Equations on numpy arrays, in SI."""
