"""Checks a bundle against its own contents."""
