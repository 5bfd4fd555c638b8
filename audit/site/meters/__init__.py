"""Builds a meter from its keys."""
